"""Read a model's definitions. They may call each other, so what each depends on must be known before it is read."""

from collections.abc import Mapping
from dataclasses import replace

from sympy import Basic, Dummy, Symbol

from symq.algebra.linalg.graphs import reachable
from symq.errors import InputError, located
from symq.language.names import is_name
from symq.language.queries import Query
from symq.language.vocabulary import Vocabulary
from symq.models.written import Originals, as_written


def read_definitions(table: Mapping[str, object], vocabulary: Vocabulary, originals: Originals) -> dict[str, Basic]:
    """Those with queries are provisional: only the whole model's names tell n(t) and G(N) from products."""

    def read(name: str, words: Vocabulary) -> Basic:
        with located(key=f"define.{name}"):
            if not is_name(name):
                raise InputError("a name is made of letters, digits and _")
            return _definition(table[name], words, originals)

    names = frozenset((name, frozenset[str]()) for name in table)
    outline = replace(vocabulary, definitions=names, is_quiet=True, is_outline=True)
    outlines = {name: read(name, outline) for name in table}
    known = replace(vocabulary, definitions=dependencies(outlines))
    return {name: read(name, replace(known, is_quiet=outlines[name].has(Query, Symbol("G")))) for name in table}


def dependencies(definitions: Mapping[str, Basic]) -> frozenset[tuple[str, frozenset[str]]]:
    """Each definition with the names that it uses outside queries, itself or through other definitions."""
    direct = {
        name: {s.name for s in expr.xreplace(dict.fromkeys(expr.atoms(Query), Dummy())).free_symbols if not s.is_Dummy}
        for name, expr in definitions.items()
    }
    uses = {name: reachable(direct[name], lambda other: direct.get(other, set())) for name in definitions}
    return frozenset((name, frozenset(used)) for name, used in uses.items())


def _definition(raw: object, vocabulary: Vocabulary, originals: Originals) -> Basic:
    """A definition may use queries, and may as well use `p` or `P` as a parameter."""
    try:
        return as_written(raw, vocabulary, originals)
    except InputError as error:
        try:
            return as_written(raw, replace(vocabulary, queries=frozenset(), matrices=frozenset()), originals)
        except InputError:
            raise error from None
