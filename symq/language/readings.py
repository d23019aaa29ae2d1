"""Text with two readings: which one is taken, and the note that says so.

A name before a bracket is a call or a product. `a/b c` may or may not have c in the denominator. `30min` has no unit.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from lark import Token, Tree

from symq.errors import InputError, suggestion
from symq.language.functions import MATHEMATICS
from symq.language.names import GREEK, canonical_name
from symq.language.vocabulary import Vocabulary

_ARGUMENT_LETTERS = frozenset("ijkmnstuxyz")
_UNITS = re.compile(r"ms|(sec|second|min|minute|hr|hour|day|week|month|year)s?")


@dataclass(frozen=True)
class Bracket:
    """A name, and the tokens in the bracket after it."""

    head: Token
    opener: Token
    inside: Sequence[Token]

    @staticmethod
    def after(head: Token, rest: Sequence[Token]) -> Bracket:
        depth, inside = 0, []
        for token in rest:
            depth += (token in "([{") - (token in ")]}")
            if depth == 0:
                break
            inside.append(token)
        return Bracket(head, rest[0], inside[1:])

    @property
    def name(self) -> str:
        return canonical_name(self.head)

    @property
    def names(self) -> set[str]:
        return {canonical_name(token) for token in self.inside if token.type == "NAME"}

    @property
    def is_touching(self) -> bool:
        return self.opener.start_pos == self.head.end_pos

    @property
    def is_shift(self) -> bool:
        """Whether it holds a name plus or minus a number."""
        return [token.type for token in self.inside] in (["NAME", "PLUS", "NUMBER"], ["NAME", "MINUS", "NUMBER"])

    @property
    def has_sum(self) -> bool:
        return any(token.type in ("PLUS", "MINUS") for token in self.inside)

    def note(self, *, is_call: bool) -> str:
        argument = "".join(f" {token} " if token.type in ("PLUS", "MINUS") else token for token in self.inside)
        call, product = f"{self.head}({argument})", f"{self.head}*({argument})"
        if is_call:
            return f"{call} is read as the value of {self.head} at {argument}; for the product write {product}"
        return f"{call} is read as the product {product}, not as a function; write the * to confirm it"


def read_bracket(bracket: Bracket, vocabulary: Vocabulary) -> tuple[str, str]:
    """The name's terminal in the grammar, and a note if another reading could have been meant."""
    name, names, state = bracket.name, bracket.names, set(vocabulary.state)
    is_tight = bracket.is_touching and bracket.opener == "("
    uses = vocabulary.uses.get(name, frozenset())
    is_built_in = name in vocabulary.random and not names & state - {name}
    is_built_in |= name in vocabulary.queries and (
        vocabulary.is_outline or not (len(bracket.inside) == 1 and names & uses)
    )
    if is_tight and name in vocabulary.uses and not is_built_in:
        if uses & state or vocabulary.is_outline:
            return _read_definition(bracket, vocabulary)
        if len(bracket.inside) == 1 and names and names <= uses & _ARGUMENT_LETTERS:
            return "DEFINITION", ""
    if _is_call(bracket, vocabulary):
        return "FUNCTION", ""
    is_doubtful = is_tight and (len(bracket.inside) == 1 or (bracket.is_shift and names <= state | uses))
    return "NAME", bracket.note(is_call=False) if is_doubtful else ""


def _read_definition(bracket: Bracket, vocabulary: Vocabulary) -> tuple[str, str]:
    """A definition that depends on the state is a function of it, and in a query also of time."""
    if len(bracket.inside) == 1 or "," in bracket.inside or vocabulary.is_outline:
        return "DEFINITION", ""
    is_factor = bracket.has_sum and bracket.names <= vocabulary.parameters
    may_be_time = bool(vocabulary.random) and not bracket.names & vocabulary.random and not is_factor
    is_call = bracket.is_shift or may_be_time
    return "DEFINITION" if is_call else "NAME", "" if is_call and not bracket.names else bracket.note(is_call=is_call)


def _is_call(bracket: Bracket, vocabulary: Vocabulary) -> bool:
    name, names, touching, has_commas = bracket.name, bracket.names, bracket.is_touching, "," in bracket.inside
    if name in vocabulary.queries:
        if name not in vocabulary.parameters or name == "E" or has_commas or names & vocabulary.random:
            return True
        return name in ("p", "rate") and touching and not names & vocabulary.real_parameters
    if name in vocabulary.random:
        if touching and len(bracket.inside) == 1 and names == {name}:
            raise InputError(
                f"{name} is the state, so it cannot also be the time or the number of steps; "
                f"write {name}(t) or {name}(k), or {name}^2 for the square"
            )
        return touching and not names & vocabulary.random
    if name in vocabulary.parameters or (name in vocabulary.uses and name not in MATHEMATICS and not has_commas):
        return False
    if name in MATHEMATICS or name in vocabulary.laws or (name in vocabulary.matrices and bracket.opener == "["):
        return True
    stem = name.partition("_")[0]
    if has_commas or (touching and len(stem) > 1 and stem not in GREEK):
        known, head = [*(vocabulary.laws or MATHEMATICS), *vocabulary.queries], bracket.head
        raise InputError(f"there is no function '{head}' (for a product write {head}*(…)){suggestion(name, known)}")
    return False


def unit_notes(tokens: Sequence[Token]) -> Iterator[str]:
    """A note for each name that stands where a unit would, as in `100/30min`."""
    for before, token in pairwise(tokens):
        if token.type == "NAME" and (before.type == "NUMBER" or before == "/") and _UNITS.fullmatch(token):
            yield unit_note(token)


def unit_note(name: str) -> str:
    """Says that a name which looks like a unit is read as a parameter."""
    return f"{name} is read as the name of a parameter; symq has no units, so give all times and rates in one unit"


def division_note(text: str) -> str:
    """Says that a/b c is read as (a/b)·c."""
    shown = " ".join(text.split())
    shown = shown if len(shown) <= 60 else shown[:59] + "…"
    return f'in "{shown}", a/b c is read as (a/b)*c; put a whole denominator in brackets, or write the * to confirm it'


def has_loose_denominator(tree: Tree[Token]) -> bool:
    """Whether a factor without a sign of multiplication follows a divisor, as in 1/2mu."""
    pairs = (pairwise(part.children) for part in tree.find_data("multiply"))
    return any((a.data, b.data) == ("divisor", "adjacent") for each in pairs for a, b in each)  # type: ignore[union-attr]
