"""A result as a function on NumPy arrays.

An elementary formula is computed in floating point, together with a running bound on its rounding error. Wherever
that bound is too large, or it is not certain that the formula applies, the point is done again in exact or ball
arithmetic, as `--at` would do it.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import reduce
from math import inf, isfinite
from numbers import Integral
from typing import TYPE_CHECKING, Any

import sympy
from sympy import Basic, Expr

from symq.algebra.assumptions.cases import Gap, Reason, ends, leaves
from symq.algebra.nodes import by_name
from symq.algebra.numeric.balls import RELATIONS
from symq.errors import InputError, NoSteadyState, Unsupported, warn

try:
    import numpy
except ImportError:
    raise Unsupported("a function on arrays needs NumPy: pip install numpy") from None

if TYPE_CHECKING:
    from symq.solution import Result

Rounded = tuple[Any, Any]
"""Arrays of values, and of bounds on their absolute errors."""

_EPSILON, _UNDERFLOW = 2.0**-52, 5e-324
_TOLERANCE, _NEGLIGIBLE = 1e-11, 1e-300
_ELEMENTARY = (sympy.Add, sympy.Mul, sympy.Pow, sympy.exp, sympy.log, sympy.Symbol, sympy.Rational)
_LOGIC = (sympy.And, sympy.Or, sympy.Not, sympy.Rel, sympy.logic.boolalg.BooleanAtom)


def array_function(result: Result, names: tuple[str, ...]) -> Callable[..., Any]:
    answer, known = result.answer, {symbol.name: symbol for symbol in by_name(result.answer.symbols)}
    if missing := known.keys() - set(names or known):
        raise InputError(f"the formula also depends on {', '.join(sorted(missing))}", key=result.query)
    if answer.in_parameters.is_Matrix:
        raise Unsupported("ask for one entry of the matrix", key=result.query)
    # A parameter that has cancelled from the formula can still make the model another one, by being 0.
    unused = {value.name: value for value in answer.names.values.values() if value.is_Symbol}
    symbols = [(unused | {s.name: s for s in answer.free} | known).get(name) for name in names or known]
    in_floats = _in_floats(result)

    def function(*arrays: Any) -> Any:
        if len(arrays) != len(symbols):
            raise InputError(f"the function takes {', '.join(names or known)}", key=result.query)
        arrays = numpy.broadcast_arrays(*map(numpy.asarray, arrays))
        given = {symbol: array for symbol, array in zip(symbols, arrays, strict=True) if symbol is not None}
        columns = {symbol: array.astype(float) for symbol, array in given.items()}
        shape = arrays[0].shape if arrays else ()
        with numpy.errstate(all="ignore"):
            values, is_done = in_floats(columns) if in_floats else (numpy.nan, False)
        values = numpy.array(numpy.broadcast_to(values, shape), dtype=float)
        for place in map(tuple, numpy.argwhere(~numpy.broadcast_to(is_done, shape))):
            numbers = {s: int(x) if isinstance(x := array[place], Integral) else float(x) for s, array in given.items()}
            values[place] = _exactly(result, numbers)
        return values[()]

    function.__doc__ = f"{result.query} as a function of {', '.join(names or known)}."
    return function


def _exactly(result: Result, floats: Mapping[Expr, float]) -> float:
    """A float stands for the shortest decimal that gives it, so 0.1 is one tenth."""
    if not all(isfinite(value) or value == inf for value in floats.values()):
        return numpy.nan
    point = {symbol: sympy.oo if value == inf else sympy.Rational(repr(value)) for symbol, value in floats.items()}
    try:
        with suppress(InputError, NoSteadyState):
            # Building the model at each point is slow, and needed only outside the formula's conditions.
            number = None if inf in floats.values() else result.number_at(point)
            if number is None and (inf in floats.values() or not result.answer.excludes(point)):
                at = {symbol.name: value for symbol, value in point.items()}
                number = result.solution.result(result.query, set=result.given, at=at).number
            if getattr(number, "is_rough", False):
                warn(f"{result.query} is computed numerically")
            return numpy.nan if number is None or isinstance(number, list) else float(number)
    except Unsupported as error:
        warn(f"{result.query} is given as NaN where it could not be computed: {error.cause}")
    return numpy.nan


def _in_floats(result: Result) -> Callable[[Mapping[Expr, Any]], tuple[Any, Any]] | None:
    """What gives the values, and where they are certain. None unless the formula and its conditions are elementary."""
    answer = result.answer
    divisors = [*answer.divisors, *(divisor for leaf in leaves(answer.tree) for divisor in leaf.value.context.divisors)]
    divisors = [divisor for divisor in divisors if divisor.free_symbols <= answer.symbols]
    admitted = sympy.And(*result.solution.instance.conditions, *answer.ranges)
    domain = sympy.And(answer.domain, admitted)
    nodes = (node for part in (domain, *divisors) for node in sympy.preorder_traversal(part))
    if not all(isinstance(node, _ELEMENTARY + _LOGIC) for node in nodes):
        return None
    if not all(isinstance(node, _ELEMENTARY) for node in sympy.preorder_traversal(answer.in_parameters)):
        return None
    is_complete = not any(isinstance(end, Gap) and end.why.reason is Reason.UNSOLVED for end in ends(answer.tree))

    def compute(columns: Mapping[Expr, Any]) -> tuple[Any, Any]:
        floats = _Floats(columns)
        (value, error), (inside, outside) = floats(answer.in_parameters), floats.truth(domain)
        is_typed = _all([floats.is_typed(symbol) for symbol in columns])
        is_defined = _all([abs(size) > bound for size, bound in map(floats, divisors)])
        is_accurate = numpy.isfinite(value) & (error <= _TOLERANCE * abs(value) + _NEGLIGIBLE)
        is_done = is_typed & ((inside & is_defined & is_accurate) | (outside & floats.truth(admitted)[0] & is_complete))
        return numpy.where(inside, value, numpy.nan), is_done

    return compute


def _all(flags: list[Any]) -> Any:
    return reduce(numpy.logical_and, flags, numpy.True_)


class _Floats:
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
            return _all([yes for yes, _ in parts]), ~_all([~no for _, no in parts])
        if isinstance(condition, sympy.Or):
            return ~_all([~yes for yes, _ in parts]), _all([no for _, no in parts])
        return numpy.bool_(bool(condition)), numpy.bool_(not condition)


def _product(left: Rounded, right: Rounded) -> Rounded:
    (x, dx), (y, dy) = left, right
    return x * y, abs(x) * dy + abs(y) * dx + dx * dy + _EPSILON * abs(x * y) + _UNDERFLOW
