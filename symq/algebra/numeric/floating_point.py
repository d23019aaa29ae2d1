"""Elementary formulas on NumPy arrays, with a running bound on the rounding error."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy
import sympy
from sympy import Basic, Expr

from symq.algebra.numeric.balls import RELATIONS

Rounded = tuple[Any, Any]
"""Arrays of values, and of bounds on their absolute errors."""
_EPSILON, _UNDERFLOW = 2.0**-52, 5e-324
_ELEMENTARY = (sympy.Add, sympy.Mul, sympy.Pow, sympy.exp, sympy.log, sympy.Symbol, sympy.Rational)
_LOGIC = (sympy.And, sympy.Or, sympy.Not, sympy.Rel, sympy.logic.boolalg.BooleanAtom)


def all_of(flags: list[Any]) -> Any:
    """The elementwise conjunction of Boolean arrays."""
    return reduce(numpy.logical_and, flags, numpy.True_)


class RunningError:
    """Running error analysis. An error is NaN or infinite where nothing is known of the value."""

    def __init__(self, columns: Mapping[Expr, Any]) -> None:
        self.known: dict[Expr, Rounded] = {
            symbol: (x, numpy.where((x == numpy.floor(x)) & (abs(x) < 2**53), 0, _EPSILON * abs(x)))
            for symbol, x in columns.items()
        }

    def is_typed(self, symbol: Expr) -> Any:
        x = self.known[symbol][0]
        whole = x == numpy.floor(x) if symbol.is_integer else True
        return numpy.isfinite(x) & whole & (x > 0 if symbol.is_positive else x >= 0 if symbol.is_nonnegative else True)

    def __call__(self, expr: Expr) -> Rounded:
        if expr not in self.known:
            value, error = self._operation(expr)
            self.known[expr] = value, error + (expr != 0) * (_EPSILON * abs(value) + _UNDERFLOW)
        return self.known[expr]

    def _operation(self, expr: Expr) -> Rounded:
        if expr.is_Rational:
            return numpy.float64(float(expr)), 0.0
        parts = [self(argument) for argument in expr.args]
        if expr.is_Add:
            rounding = len(parts) * _EPSILON * sum(abs(x) for x, _ in parts)
            return sum(x for x, _ in parts), sum(error for _, error in parts) + rounding
        if expr.is_Mul:
            return reduce(_product, parts)
        (x, error), *exponent = parts
        if isinstance(expr, sympy.exp):
            return numpy.exp(x), numpy.exp(x) * numpy.expm1(error)
        log_error = -numpy.log1p(-error / abs(x))
        if isinstance(expr, sympy.log):
            return numpy.log(x), log_error
        ((y, y_error),) = exponent
        spread = abs(y) * log_error + y_error * (abs(numpy.log(abs(x))) + log_error)
        return x**y, abs(x**y) * numpy.expm1(spread)

    def truth(self, condition: Basic) -> tuple[Any, Any]:
        """Where the condition certainly holds, and where it certainly does not."""
        if condition.is_Relational:
            gap, error = self(condition.lhs - condition.rhs)
            sides = {1: gap > error, -1: gap < -error}
            yes, no = ([x for s, x in sides.items() if (s in RELATIONS[condition.rel_op]) is b] for b in (True, False))
            return reduce(numpy.logical_or, yes, numpy.False_), reduce(numpy.logical_or, no, numpy.False_)
        parts = [self.truth(part) for part in condition.args]
        if isinstance(condition, sympy.Not):
            return parts[0][::-1]
        if isinstance(condition, sympy.And):
            return all_of([yes for yes, _ in parts]), ~all_of([~no for _, no in parts])
        if isinstance(condition, sympy.Or):
            return ~all_of([~yes for yes, _ in parts]), all_of([no for _, no in parts])
        return numpy.bool_(bool(condition)), numpy.bool_(not condition)


def _product(left: Rounded, right: Rounded) -> Rounded:
    (x, dx), (y, dy) = left, right
    return x * y, abs(x) * dy + abs(y) * dx + dx * dy + _EPSILON * abs(x * y) + _UNDERFLOW


def is_elementary(expr: Basic) -> bool:
    """Whether `RunningError` can compute a formula, or decide a condition."""
    return all(isinstance(node, _ELEMENTARY + _LOGIC) for node in sympy.preorder_traversal(expr))
