"""Any value that a user may give, text, number or SymPy object, as an expression in plain symbols."""

from fractions import Fraction
from math import isnan
from numbers import Integral

import sympy
from sympy import Basic, Expr, S, Symbol
from sympy.core.function import AppliedUndef

from symq.algebra.nodes import If
from symq.algebra.numeric.fixed_point import FixedPoint
from symq.algebra.numeric.inverse_laplace import InverseLaplace
from symq.algebra.unevaluated import FROM_SYMPY
from symq.errors import InputError
from symq.language.names import canonical_name
from symq.language.parser import parse
from symq.language.printing import as_choices
from symq.language.queries import StateProbability
from symq.language.vocabulary import PLAIN, Vocabulary

Originals = dict[str, Symbol]


def name_of(key: object, originals: Originals | None = None) -> str:
    if isinstance(key, Symbol):
        return str(as_written(key, originals=originals).name)
    if not isinstance(key, str):
        raise InputError(f"expected a name, not {key!r}")
    return canonical_name(key)


def as_written(value: object, vocabulary: Vocabulary = PLAIN, originals: Originals | None = None) -> Basic:
    """`value` in plain symbols with canonical names. The caller's own symbols are noted in `originals`."""
    if isinstance(value, str):
        return parse(value, vocabulary)
    if isinstance(value, Basic):
        return _from_sympy(value, {} if originals is None else originals)
    if isinstance(value, bool):
        return S(value)
    if isinstance(value, Integral | Fraction):
        return sympy.Rational(int(value.numerator), int(value.denominator))
    if isinstance(value, float) and not isnan(value):
        return parse(repr(float(value)))
    raise InputError(f"expected an expression or a number, not {_described(value)}")


def _described(value: object) -> str:
    return "a table" if isinstance(value, dict) else "a list" if isinstance(value, list | tuple) else repr(value)


def _from_sympy(expr: Basic, originals: Originals) -> Basic:
    if expr in (FixedPoint.variable, InverseLaplace.variable):
        return expr
    if isinstance(expr, Symbol):
        name = canonical_name(expr.name)
        if originals.setdefault(name, expr) != expr:
            raise InputError(f"two different SymPy symbols are both named {name}; give them the same assumptions")
        return Symbol(name)
    if expr.is_Float:
        return parse(repr(float(expr)))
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
