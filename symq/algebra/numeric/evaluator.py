"""Rigorous numbers from formulas: exact rationals for as long as possible, then ball arithmetic.

What is computed here may prove or refute. Where there is no enclosure it raises NoEnclosure; `estimates` goes on.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import flint
import mpmath
import sympy
from flint import acb, arb, fmpq
from sympy import Basic, Expr, S

from symq import limits
from symq.algebra.nodes import If, Special, free_symbols, parts_of
from symq.algebra.normal_form import canonical
from symq.algebra.numeric import balls
from symq.algebra.numeric.balls import PRECISIONS, RELATIONS, Imprecise, Number, sign, to_mpf, to_rational
from symq.algebra.numeric.enclosures import enclose_integral, enclose_series
from symq.algebra.roots import Root, ranked_roots
from symq.errors import LimitReached, Unsupported

Point = Mapping[Expr, Expr]

_EXACT_SUM_BITS, _LARGEST_EXACT = 20_000, 10**6
_VALUE_BITS, _MOST_BITS = 64, 2**17
_BELOW_FLOATS = arb(2) ** -1100


class Evaluator:
    """Encloses values at one point and at flint's current precision."""

    def __init__(self, values: Mapping[Expr, Number]) -> None:
        self.values = values
        self.known: dict[Basic, Number] = dict(values)
        self._outer: tuple[Expr, Evaluator] | None = None
        self._partial: dict[Basic, list[Number]] = {}

    def at(self, values: Mapping[Expr, Number]) -> Self:
        """An evaluator of the same kind at another point."""
        return type(self)(values)

    def with_value(self, symbol: Expr, value: Number) -> Self:
        """An evaluator with one more symbol bound."""
        inner = self.at({**self.values, symbol: value})
        inner._outer = symbol, self
        return inner

    def __call__(self, expr: Basic) -> Number:
        if expr.is_Rational:
            return fmpq(expr.p, expr.q)
        if expr not in self.known:
            owner = self._owner(expr)
            self.known[expr] = self._evaluate(expr) if owner is self else owner(expr)
        return self.known[expr]

    def _owner(self, expr: Basic) -> Evaluator:
        """The outermost evaluator that knows all the symbols, so that the terms of a sum share what is constant."""
        owner: Evaluator = self
        while owner._outer and owner._outer[0] not in free_symbols(expr):
            owner = owner._outer[1]
        return owner

    def truth(self, condition: Basic) -> bool:
        """The truth value of a condition at the point."""
        if condition is S.true or condition is S.false:
            return bool(condition)
        if condition.is_Relational:
            return self.compare(condition.lhs, condition.rhs) in RELATIONS[condition.rel_op]
        if isinstance(condition, sympy.Not):
            return not self.truth(condition.args[0])
        if isinstance(condition, sympy.And | sympy.Or):
            return (all if isinstance(condition, sympy.And) else any)(map(self.truth, condition.args))
        raise Unsupported("this condition cannot be evaluated numerically")

    def compare(self, left: Expr, right: Expr) -> int:
        """The sign of left − right. A tie between irrational values must be shown by exact algebra."""
        try:
            return sign(self(left) - self(right))
        except Imprecise:
            exact = {symbol: to_rational(value) for symbol, value in self.values.items() if isinstance(value, fmpq)}
            is_last = flint.ctx.prec >= PRECISIONS[-1] and all(abs(x) < _LARGEST_EXACT for x in exact.values())
            if is_last and canonical((left - right).xreplace(exact)) == 0:
                return 0
            raise

    def integer(self, expr: Expr) -> int:
        """The value of an expression that must be an integer."""
        value = self(expr)
        if not balls.is_integer(value):
            raise Unsupported("a bound of a sum or a product is not an integer")
        return int(value.p)

    def _evaluate(self, expr: Basic) -> Number:
        if expr.is_Add:
            return sum(map(self, expr.args), fmpq(0))
        if expr.is_Mul:
            result = fmpq(1)
            for argument in expr.args:
                result = result * self(argument)
            return result
        if expr.is_Pow:
            is_reciprocal = isinstance(expr.base, sympy.factorial) and expr.exp.is_negative
            if is_reciprocal and balls.is_negative_integer(self(expr.base.args[0])):
                return fmpq(0)
            return balls.power(self(expr.base), self(expr.exp))
        if isinstance(expr, If):
            return self(expr.args[1] if self.truth(expr.args[0]) else expr.args[2])
        if isinstance(expr, sympy.Piecewise):
            return self(next((value for value, condition in expr.args if self.truth(condition)), S.NaN))
        if isinstance(expr, sympy.Sum | sympy.Product | sympy.Integral):
            return self._over_range(expr)
        if isinstance(expr, sympy.hyper):
            return self._hypergeometric(expr)
        if expr in balls.CONSTANTS:
            return balls.CONSTANTS[expr]()
        if expr in (S.NaN, S.ComplexInfinity, S.Infinity, S.NegativeInfinity):
            raise ZeroDivisionError("the value is not a finite number")
        if expr.func in balls.FUNCTIONS:
            return balls.FUNCTIONS[expr.func](*map(self, expr.args))
        if isinstance(expr, Root):
            return _root(self.integer(expr.rank), [self(c) for c in expr.coefficients])
        return self._special(expr)

    def _hypergeometric(self, expr: Expr) -> Number:
        upper, lower = ([acb(self(a)) for a in side] for side in (expr.ap, expr.bq))
        value = balls.hypergeometric(upper, lower, argument := acb(self(expr.argument)))
        if value.is_finite() or argument != 1 or len(upper) < 3:
            return value
        # FLINT stops short of the edge of convergence. There the factorials of the terms often cancel.
        k = sympy.Dummy(integer=True, nonnegative=True)
        above, below = (
            sympy.Mul(*(sympy.factorial(a + k - 1) / sympy.factorial(a - 1) for a in side))
            for side in (expr.ap, [*expr.bq, S.One])
        )
        return self._series(canonical(above / below), k, 0)

    def _special(self, expr: Basic) -> Number:
        if isinstance(expr, Special):
            return expr.enclosure(self)
        raise Unsupported(f"{expr.name if expr.is_Symbol else expr.func.__name__} has no numerical value")

    def _over_range(self, expr: Expr) -> Number:
        body, index, low, high = parts_of(expr)
        if isinstance(expr, sympy.Integral):
            return self._integral(body, index, low, high)
        first, is_sum = self.integer(low), isinstance(expr, sympy.Sum)
        if high is not S.Infinity:
            return self._owner(body)._finite(body, index, first, self.integer(high), is_sum=is_sum)
        if not is_sum:
            raise Unsupported("an infinite product cannot be evaluated")
        # Exact powers of fractions would grow with every term, and the sum is a ball in any case.
        has_ties = body.has(If, sympy.Min, sympy.Max, sympy.floor, sympy.ceiling, sympy.Mod)
        rounded = {s: v if has_ties or balls.is_integer(v) else acb(v) for s, v in self.values.items()}
        return self.at(rounded)._series(body, index, first)

    def _finite(self, body: Expr, index: Expr, first: int, last: int, *, is_sum: bool) -> Number:
        """The partial results are kept, since the terms of an outer sum ask for one after another."""
        if last - first > limits.TERMS:
            raise LimitReached(f"a sum or a product has more terms than the limit of {limits.TERMS}")
        partial = self._partial.setdefault((body, index, first, is_sum), [fmpq(int(not is_sum))])
        for i in range(first + len(partial) - 1, last + 1):
            term = self.with_value(index, fmpq(i))(body)
            result = partial[-1] + term if is_sum else partial[-1] * term
            partial.append(
                acb(result) if isinstance(result, fmpq) and result.height_bits() > _EXACT_SUM_BITS else result
            )
        return partial[max(0, last - first + 1)]

    def _series(self, term: Expr, index: Expr, first: int) -> Number:
        return enclose_series(term, index, first, self)

    def _integral(self, function: Expr, x: Expr, low: Expr, high: Expr) -> Number:
        return enclose_integral(function, x, low, high, self)


def _root(rank: int, coefficients: list[Number]) -> Number:
    try:
        return ranked_roots(coefficients)[rank - 1]
    except IndexError:
        raise ZeroDivisionError("the polynomial has too few roots") from None
    except ValueError:
        raise Imprecise from None


def with_rising_precision(compute: Callable[[Evaluator], Any], point: Point, kind: type[Evaluator] = Evaluator) -> Any:
    """Run `compute` at rising precision until it stops raising Imprecise."""
    for precision in PRECISIONS:
        with flint.ctx.workprec(precision):
            try:
                constants = kind({})
                return compute(kind({symbol: constants(value) for symbol, value in point.items()}))
            except Imprecise:
                continue
    raise ZeroDivisionError("the value is not defined, or cannot be computed accurately")


def holds_at(condition: Basic, point: Point) -> bool:
    """Decide a condition at a point rigorously, raising the precision as needed."""
    return bool(with_rising_precision(lambda evaluate: evaluate.truth(condition), point))


def sign_at(expr: Expr, point: Point) -> int:
    """The sign of `expr` at a point. Irrational coordinates are put in exactly, since balls could never show a zero."""
    expr = expr.xreplace({symbol: value for symbol, value in point.items() if not value.is_Rational})
    return int(with_rising_precision(lambda evaluate: evaluate.compare(expr, S.Zero), point))


def is_zero_at(expr: Expr, point: Point) -> bool:
    """Whether a value, real or complex, is zero to 600 decimals, however many digits cancel on the way."""
    precision = PRECISIONS[0]
    while precision <= _MOST_BITS:
        with flint.ctx.workprec(precision), suppress(Imprecise):
            value = acb(Evaluator({symbol: Evaluator({})(value) for symbol, value in point.items()})(expr))
            if not value.contains(0) or abs(value) < arb(2) ** -2000:
                return bool(value.contains(0))
            if not value.is_finite() and precision >= PRECISIONS[-1]:
                break
        precision *= 4
    raise ZeroDivisionError("the value is not defined, or cannot be computed accurately")


@dataclass(frozen=True)
class Real:
    """A number to show. It is a `Value` or an `Estimate`, and only a `Value` is evidence of anything."""

    approximate: Any
    exact: Expr | None = None
    is_rough: ClassVar[bool]

    def __float__(self) -> float:
        return float(self.approximate)

    def digits(self, significant: int = 10) -> str:
        """The value as a decimal."""
        return str(mpmath.nstr(self.approximate, significant)).removesuffix(".0")


class Value(Real):
    """A number whose digits come from an enclosure. It is `exact` where it is known to be rational."""

    is_rough = False


def value_at(expr: Expr, point: Point, bits: int = _VALUE_BITS) -> Value:
    """To eighteen digits by default. Raises ZeroDivisionError where `expr` is undefined or not real."""
    if expr is S.Infinity or expr is S.NegativeInfinity:
        return Value(mpmath.inf if expr is S.Infinity else -mpmath.inf, expr)

    def compute(evaluate: Evaluator) -> Value:
        value = evaluate(expr)
        with mpmath.workdps(60):
            if isinstance(value, fmpq):
                return Value(to_mpf(value), to_rational(value))
            if value.is_finite() and not value.imag.contains(0):
                raise ZeroDivisionError("the value is not real")
            if value.is_finite() and value.real.rel_accuracy_bits() >= bits:
                return Value(to_mpf(value))
            if value.is_finite() and value.contains(0) and abs(value) < _BELOW_FLOATS:
                return Value(mpmath.mpf(0))
        raise Imprecise

    result: Value = with_rising_precision(compute, point)
    return result


def gap_at(left: Expr, right: Expr, point: Point, bits: int = PRECISIONS[1]) -> int:
    """The sign of left − right if an enclosure shows it. 0 if they are equal, or too close to tell at `bits` bits."""
    bits = PRECISIONS[0] if left.has(sympy.Integral) or right.has(sympy.Integral) else bits

    def compute(evaluate: Evaluator) -> int:
        first, second = evaluate(left), evaluate(right)
        try:
            return sign(first - second)
        except Imprecise:
            size = abs(acb(first)) + abs(acb(second))
            if flint.ctx.prec >= bits and abs(first - second) < 1e-20 * (1 if size.contains(0) else size):
                return 0
            raise

    return int(with_rising_precision(compute, point))
