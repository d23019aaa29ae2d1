"""Whatever a user writes, text, number or SymPy object, as an expression in plain symbols."""

import re
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from math import isnan
from numbers import Integral

import sympy
from sympy import Basic, Dummy, Expr, S, Symbol
from sympy.core.function import AppliedUndef

from symq.algebra.linalg.graphs import reachable
from symq.algebra.nodes import If
from symq.algebra.numeric.disc_roots import DiscRoot
from symq.algebra.numeric.fixed_point import FixedPoint
from symq.algebra.numeric.inverse_laplace import InverseLaplace
from symq.algebra.unevaluated import FROM_SYMPY
from symq.errors import InputError, located
from symq.language.names import canonical_name, is_name
from symq.language.parser import parse
from symq.language.printing import as_choices
from symq.language.queries import Average, Query, StateProbability
from symq.language.vocabulary import PLAIN, Vocabulary

Originals = dict[str, Symbol]
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,30}(\.[0-9]{1,30}|/[1-9][0-9]{0,30})?")


def name_of(key: object, originals: Originals | None = None) -> str:
    """The canonical name for a key that is text or a SymPy symbol."""
    if isinstance(key, Symbol):
        return str(as_written(key, originals=originals).name)
    if not isinstance(key, str):
        raise InputError(f"expected a name, not {key!r}")
    return canonical_name(key)


def as_written(value: object, vocabulary: Vocabulary = PLAIN, originals: Originals | None = None) -> Basic:
    """`value` in plain symbols with canonical names. The caller's own symbols are noted in `originals`."""
    if isinstance(value, str):
        # The parser would read the same, but a large matrix has many thousands of these.
        return _rational(Fraction(value)) if _PLAIN_NUMBER.fullmatch(value) else parse(value, vocabulary)
    if isinstance(value, Basic):
        return _from_sympy(value, {} if originals is None else originals)
    if isinstance(value, bool):
        return S(value)
    if isinstance(value, Integral | Fraction):
        return _rational(value)
    if isinstance(value, float) and not isnan(value):
        return as_written(repr(float(value)))
    raise InputError(f"expected an expression or a number, not {_described(value)}")


def _rational(value: Integral | Fraction) -> Expr:
    return sympy.Rational(int(value.numerator), int(value.denominator))


def _described(value: object) -> str:
    return "a table" if isinstance(value, dict) else "a list" if isinstance(value, list | tuple) else repr(value)


def _from_sympy(expr: Basic, originals: Originals) -> Basic:
    if expr in (FixedPoint.variable, DiscRoot.variable, InverseLaplace.variable, Average.variable):
        return expr
    if isinstance(expr, Symbol):
        name = canonical_name(expr.name)
        if originals.setdefault(name, expr) != expr:
            raise InputError(f"two different SymPy symbols are both named {name}; give them the same assumptions")
        return Symbol(name)
    if expr.is_Float:
        return as_written(repr(float(expr)))
    if isinstance(expr, sympy.Piecewise):
        result: Expr = S.Zero
        for value, condition in reversed(as_choices(expr)):
            result = If(_from_sympy(condition, originals), _from_sympy(value, originals), result)
        return result
    if isinstance(expr, sympy.Indexed):
        return StateProbability(*(_from_sympy(index, originals) for index in expr.indices))
    if isinstance(expr, sympy.ITE):
        return _from_sympy(expr.to_nnf(), originals)
    arguments = [_from_sympy(argument, originals) for argument in expr.args]
    if isinstance(expr, AppliedUndef):
        if expr.name not in ("p", "P", "pi", "π"):
            raise InputError(f"the function {expr.name} has no definition; state probabilities are written p(…)")
        return StateProbability(*arguments)
    return FROM_SYMPY.get(expr.func, expr.func)(*arguments) if arguments else expr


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
