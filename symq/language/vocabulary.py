"""What the parsers must know of a model."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from symq.language.names import canonical_name

_WORD = re.compile(r"[A-Za-z][A-Za-z0-9_]*")


@dataclass(frozen=True)
class Notation:
    """An author's symbol, and its `meaning` in plain form. A subscript that the meaning uses is a placeholder."""

    head: str
    indices: tuple[str, ...]
    arguments: tuple[str, ...]
    meaning: str

    @property
    def names(self) -> set[str]:
        return set(map(canonical_name, _WORD.findall(self.meaning)))

    def filled(self, values: Mapping[str, str]) -> str:
        return _WORD.sub(
            lambda m: f"({values[name]})" if (name := canonical_name(m[0])) in values else m[0], self.meaning
        )


@dataclass(frozen=True)
class Vocabulary:
    """It tells a call from a product, and gives LaTeX symbols their meanings."""

    queries: frozenset[str] = frozenset()
    parameters: frozenset[str] = frozenset()
    real_parameters: frozenset[str] = frozenset()
    random: frozenset[str] = frozenset()
    matrices: frozenset[str] = field(default_factory=frozenset)
    laws: frozenset[str] = frozenset()
    defined_matrices: frozenset[str] = frozenset()
    notation: tuple[Notation, ...] = ()
    state: tuple[str, ...] = ()
    definitions: frozenset[tuple[str, frozenset[str]]] = frozenset()
    """Each definition, with the names that it depends on."""
    is_quiet: bool = False
    """No note is given on a text with two readings, as for one that will be read again with all the model's names."""
    is_outline: bool = False
    """The text is read only to learn which names it uses."""

    @cached_property
    def uses(self) -> dict[str, frozenset[str]]:
        return dict(self.definitions)

    @cached_property
    def stems(self) -> frozenset[str]:
        """The names, without their subscripts."""
        names = (
            *self.queries,
            *self.parameters,
            *self.random,
            *self.matrices,
            *self.laws,
            *(n.head for n in self.notation),
        )
        return frozenset(name.partition("_")[0] for name in names)


PLAIN = Vocabulary()
