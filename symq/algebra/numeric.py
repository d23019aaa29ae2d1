"""Numbers from formulas: exact rationals for as long as possible, then ball arithmetic."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any

import flint
import mpmath
import sympy
from flint import acb, arb, fmpq, fmpz
from sympy import Basic, Expr, S

from symq import limits
from symq.algebra.nodes import If, Special
from symq.algebra.roots import Root, ranked_roots
from symq.errors import LimitReached, Unsupported

Number = Any  # fmpq, or acb where the value is not known to be rational
Point = Mapping[Expr, Expr]
Hook = Callable[[Basic, "Evaluator"], Number]

PRECISIONS = (128, 512, 2048, 8192)
RELATIONS = {"==": {0}, "!=": {-1, 1}, "<": {-1}, "<=": {-1, 0}, ">": {1}, ">=": {0, 1}}
_EXACT_BITS = 2_000_000
_SERIES_TERMS = 20_000
_QUIET_TERMS = 12
_ZERO_TERMS = 200
_APPROXIMATE_BITS = 30


class Imprecise(ArithmeticError):
    """A comparison cannot be settled at the working precision."""


class Evaluator:
    """Evaluates at one point and at flint's current precision. `hook` gives values to nodes that it does not know."""

    def __init__(self, values: Mapping[Expr, Number], hook: Hook | None = None) -> None:
        self.values = values
        self.hook = hook
        self.known: dict[Basic, Number] = dict(values)

    def with_value(self, symbol: Expr, value: Number) -> Evaluator:
        return Evaluator({**self.values, symbol: value}, self.hook)

    def __call__(self, expr: Basic) -> Number:
        if expr.is_Rational:
            return fmpq(expr.p, expr.q)
        if expr not in self.known:
            self.known[expr] = self._evaluate(expr)
        return self.known[expr]

    def truth(self, condition: Basic) -> bool:
        if condition is S.true or condition is S.false:
            return bool(condition)
        if condition.is_Relational:
            return sign(self(condition.lhs) - self(condition.rhs)) in RELATIONS[condition.rel_op]
        if isinstance(condition, sympy.Not):
            return not self.truth(condition.args[0])
        if isinstance(condition, sympy.And | sympy.Or):
            return (all if isinstance(condition, sympy.And) else any)(map(self.truth, condition.args))
        raise Unsupported("this condition cannot be evaluated numerically")

    def integer(self, expr: Expr) -> int:
        value = self(expr)
        if not isinstance(value, fmpq) or value.q != 1:
            raise Unsupported("a bound of a sum or a product is not a whole number")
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
            if isinstance(expr.base, sympy.factorial) and expr.exp.is_negative and _is_pole(self(expr.base.args[0])):
                return fmpq(0)
            return _power(self(expr.base), self(expr.exp))
        if isinstance(expr, If):
            return self(expr.args[1] if self.truth(expr.args[0]) else expr.args[2])
        if isinstance(expr, sympy.Piecewise):
            return self(next((value for value, condition in expr.args if self.truth(condition)), S.NaN))
        if isinstance(expr, sympy.Sum | sympy.Product | sympy.Integral):
            return self._over_range(expr)
        if isinstance(expr, sympy.hyper):
            upper, lower = ([acb(self(a)) for a in side] for side in (expr.ap, expr.bq))
            return _hypergeometric(upper, lower, acb(self(expr.argument)))
        if expr in _CONSTANTS:
            return _CONSTANTS[expr]()
        if expr in (S.NaN, S.ComplexInfinity, S.Infinity, S.NegativeInfinity):
            raise ZeroDivisionError("the value is not a finite number")
        if expr.func in _FUNCTIONS:
            return _FUNCTIONS[expr.func](*map(self, expr.args))
        if isinstance(expr, Root):
            return _root(self.integer(expr.rank), [self(c) for c in expr.coefficients])
        if isinstance(expr, Special):
            return expr.numerical(self)
        if self.hook:
            return self.hook(expr, self)
        raise Unsupported(f"{expr.name if expr.is_Symbol else expr.func.__name__} has no numerical value")

    def _over_range(self, expr: Expr) -> Number:
        *inner, (index, low, high) = expr.limits
        body = expr.func(expr.function, *inner) if inner else expr.function
        if isinstance(expr, sympy.Integral):
            return self._integral(body, index, low, high)
        first = self.integer(low)
        if high is S.Infinity:
            if isinstance(expr, sympy.Product):
                raise Unsupported("an infinite product cannot be evaluated")
            # Exact powers of fractions would grow with every term, and the sum is a ball in any case.
            rounded = {
                s: v if _is_whole(v) or body.has(If, sympy.Min, sympy.Max) else acb(v) for s, v in self.values.items()
            }
            return _series(Evaluator({**rounded, index: fmpq(i)}, self.hook)(body) for i in count(first))
        last = self.integer(high)
        if last - first > limits.TERMS:
            raise LimitReached(f"a sum or a product has more terms than the limit of {limits.TERMS}")
        combine, result = (operator.add, fmpq(0)) if isinstance(expr, sympy.Sum) else (operator.mul, fmpq(1))
        for i in range(first, last + 1):
            result = combine(result, self.with_value(index, fmpq(i))(body))
            if isinstance(result, fmpq) and result.height_bits() > 20_000:
                result = acb(result)
        return result

    def _integral(self, body: Expr, variable: Expr, low: Expr, high: Expr) -> Number:
        """Quadrature to about twenty digits; the radius is mpmath's estimate of its error, widened."""

        def integrand(x: Any) -> Any:
            return to_mpf(self.with_value(variable, acb(arb(x)))(body))

        with mpmath.workdps(30):
            ends = [mpmath.inf * int(sympy.sign(end)) if end.is_infinite else to_mpf(self(end)) for end in (low, high)]
            value, error = mpmath.quad(integrand, ends, error=True)
            if error > 1e-20 * (1 + abs(value)):
                raise Unsupported("an integral does not settle numerically")
            return acb(arb(arb(value), arb(1000 * error + 1e-24 * abs(value))))


def _series(terms: Iterator[Number]) -> Number:
    """Add until the terms have long been negligible. The radius for the rest is an estimate, not a bound."""
    total, quiet, zeros = acb(0), 0, 0
    tolerance = arb(2) ** (-min(flint.ctx.prec, 400) + 8)
    for _, term in zip(range(_SERIES_TERMS), terms, strict=False):
        total += term
        if term == 0:
            zeros += 1
        else:
            quiet, zeros = (quiet + 1 if abs(acb(term)).mid() < tolerance * abs(total).mid() else 0), 0
        if quiet >= _QUIET_TERMS or (zeros >= _ZERO_TERMS and total != 0):
            return total + arb(0, (tolerance * abs(total) * _SERIES_TERMS).upper())
    raise Unsupported(f"a series does not settle within {_SERIES_TERMS} terms")


def _root(rank: int, coefficients: list[Number]) -> Number:
    try:
        return ranked_roots(coefficients)[rank - 1]
    except IndexError:
        raise ZeroDivisionError("the polynomial has too few roots") from None
    except ValueError:
        raise Imprecise from None


def _hypergeometric(upper: list[Number], lower: list[Number], argument: Number) -> Number:
    if (len(upper), len(lower)) == (2, 1):
        return argument.hypgeom_2f1(*upper, *lower)
    if (len(upper), len(lower)) == (1, 1):
        return argument.hypgeom_1f1(*upper, *lower)
    return argument.hypgeom(upper, lower)


def _is_whole(value: Number) -> bool:
    return isinstance(value, fmpq) and value.q == 1


def _is_pole(value: Number) -> bool:
    return _is_whole(value) and value < 0


def _power(base: Number, exponent: Number) -> Number:
    if isinstance(base, fmpq) and base == 0 and not _is_whole(exponent):
        return fmpq(0) ** sign(exponent)
    if not _is_whole(exponent):
        if exponent == fmpq(1, 2) and isinstance(base, fmpq) and base.p.is_square() and base.q.is_square():
            return fmpq(base.p.isqrt(), base.q.isqrt())
        return acb(base) ** acb(exponent)
    if isinstance(base, fmpq) and base.height_bits() * abs(exponent.p) > _EXACT_BITS:
        base = acb(base)
    return base ** int(exponent.p)


def _factorial(x: Number) -> Number:
    if _is_pole(x):
        raise ZeroDivisionError("the factorial of a negative whole number")
    return fmpq(fmpz.fac_ui(int(x.p))) if _is_whole(x) and x < 50_000 else acb(x + 1).gamma()


def _rising(x: Number, length: Number) -> Number:
    if not _is_whole(length) or not 0 <= length < 5000:
        return acb(x).rising(acb(length))
    result = fmpq(1)
    for i in range(int(length.p)):
        result = result * (x + i)
    return result


def _binomial(top: Number, bottom: Number) -> Number:
    return fmpq(0) if _is_pole(bottom) else _rising(top - bottom + 1, bottom) / _factorial(bottom)


def _floor(x: Number) -> Number:
    whole = x.floor() if isinstance(x, fmpq) else x.real.floor().unique_fmpz()
    if whole is None:
        raise Imprecise
    return fmpq(whole)


def _extreme(direction: int) -> Callable[..., Number]:
    def pick(best: Number, *others: Number) -> Number:
        for other in others:
            best = other if sign(other - best) == direction else best
        return best

    return pick


def _on_balls(method: str) -> Callable[[Number], Number]:
    return lambda x: acb(getattr(acb(x), method)())


_CONSTANTS = {S.Exp1: lambda: acb(1).exp(), S.Pi: acb.pi, S.ImaginaryUnit: lambda: acb(0, 1)}
_FUNCTIONS: dict[Any, Callable[..., Number]] = {
    **{getattr(sympy, name): _on_balls(name) for name in ("sin", "cos", "sinh", "cosh", "atan", "atanh", "erf")},
    sympy.exp: lambda x: fmpq(1) if x == 0 else acb(x).exp(),
    sympy.log: lambda x: fmpq(0) if x == 1 else acb(x).log(),
    sympy.Abs: lambda x: abs(x) if isinstance(x, fmpq) else acb(abs(x)),
    sympy.factorial: _factorial,
    sympy.gamma: lambda x: _factorial(x - 1),
    sympy.binomial: _binomial,
    sympy.RisingFactorial: _rising,
    sympy.FallingFactorial: lambda x, length: _rising(x - length + 1, length),
    sympy.besseli: lambda order, x: acb(x).bessel_i(acb(order)),
    sympy.floor: _floor,
    sympy.ceiling: lambda x: -_floor(-x),
    sympy.Mod: lambda x, modulus: x - modulus * _floor(x / modulus),
    sympy.Min: _extreme(-1),
    sympy.Max: _extreme(1),
}


def sign(value: Number) -> int:
    """The sign of a real value. A ball around zero counts as zero only at the highest precision."""
    if isinstance(value, fmpq):
        return int(value > 0) - int(value < 0)
    if not value.imag.contains(0):
        raise ZeroDivisionError("the value is not real")
    if value.real > 0 or value.real < 0:
        return 1 if value.real > 0 else -1
    if value.is_zero() or (flint.ctx.prec >= PRECISIONS[-1] and value.is_finite()):
        return 0
    raise Imprecise


def to_mpf(value: Number) -> Any:
    """The midpoint of the real part, at mpmath's current precision."""
    if isinstance(value, fmpq):
        return mpmath.mpf(int(value.p)) / int(value.q)
    if not value.is_finite():
        raise ZeroDivisionError("the value is not a finite number")
    mantissa, exponent = value.real.mid().man_exp()
    return mpmath.ldexp(int(mantissa), int(exponent))


def refine(compute: Callable[[Evaluator], Any], point: Point, hook: Hook | None = None) -> Any:
    """Run `compute` at rising precision until it stops raising Imprecise."""
    for precision in PRECISIONS:
        with flint.ctx.workprec(precision):
            try:
                constants = Evaluator({})
                return compute(Evaluator({symbol: constants(value) for symbol, value in point.items()}, hook))
            except Imprecise:
                continue
    raise ZeroDivisionError("the value is not defined, or cannot be computed accurately")


def holds_at(condition: Basic, point: Point) -> bool:
    return bool(refine(lambda evaluate: evaluate.truth(condition), point))


def sign_at(expr: Expr, point: Point) -> int:
    return int(refine(lambda evaluate: sign(evaluate(expr)), point))


def is_zero_at(expr: Expr, point: Point) -> bool:
    """Whether a value, real or complex, cannot be told from zero at 600 digits."""

    def compute(evaluate: Evaluator) -> bool:
        value = acb(evaluate(expr))
        if value.contains(0) and flint.ctx.prec < PRECISIONS[2]:
            raise Imprecise
        return bool(value.contains(0))

    return bool(refine(compute, point))


@dataclass(frozen=True)
class Value:
    """A real number to at least eighteen digits, and exactly where it is known to be rational.

    One that `is_rough` comes from numerical inversion, and has about ten digits.
    """

    approximate: Any
    exact: Expr | None = None
    is_rough: bool = False

    def __float__(self) -> float:
        return float(self.approximate)

    def digits(self, significant: int = 10) -> str:
        return str(mpmath.nstr(self.approximate, significant)).removesuffix(".0")


def is_approximate(expr: Basic) -> bool:
    """Whether its values come from numerical inversion, which is good to about ten digits."""
    return any(special.is_approximate for special in expr.atoms(Special))


def value_at(expr: Expr, point: Point, hook: Hook | None = None, bits: int = 64) -> Value:
    """The value of `expr`. Raises ZeroDivisionError where it is undefined or not real."""
    if expr is S.Infinity or expr is S.NegativeInfinity:
        return Value(mpmath.inf if expr is S.Infinity else -mpmath.inf, expr)

    bits = _APPROXIMATE_BITS if is_approximate(expr) else bits

    def compute(evaluate: Evaluator) -> Value:
        value = evaluate(expr)
        with mpmath.workdps(60):
            if isinstance(value, fmpq):
                return Value(to_mpf(value), sympy.Rational(int(value.p), int(value.q)))
            if value.is_finite() and not value.imag.contains(0):
                raise ZeroDivisionError("the value is not real")
            if value.is_finite() and value.real.rel_accuracy_bits() >= bits:
                return Value(to_mpf(value), is_rough=bits == _APPROXIMATE_BITS)
            if value.is_finite() and flint.ctx.prec >= PRECISIONS[2] and abs(value) < 1e-100:
                return Value(mpmath.mpf(0))
        raise Imprecise

    result: Value = refine(compute, point, hook)
    return result


def gap_at(left: Expr, right: Expr, point: Point, bits: int = PRECISIONS[1]) -> int:
    """The sign of left − right where that is beyond rounding error at a precision of `bits` or more, else 0."""

    def compute(evaluate: Evaluator) -> int:
        gap = evaluate(left) - evaluate(right)
        try:
            return sign(gap)
        except Imprecise:
            if (
                flint.ctx.prec >= bits
                and gap.is_finite()
                and abs(gap) < (1e-9 if is_approximate(left - right) else 1e-15)
            ):
                return 0
            raise

    return int(refine(compute, point))
