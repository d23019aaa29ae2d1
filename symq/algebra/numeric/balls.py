"""Exact rationals and complex balls: their signs, and the elementary functions on them.

A ball is an enclosure: the true value lies in it. Nothing here estimates.
"""

from collections.abc import Callable
from typing import Any

import flint
import mpmath
import sympy
from flint import acb, arb, fmpq, fmpz
from sympy import Expr, S

from symq.algebra.unevaluated import Mod, ceiling, floor
from symq.errors import Unsupported

Number = Any  # fmpq, or acb where the value is not known to be rational

PRECISIONS = (128, 512, 2048, 8192)
RELATIONS = {"==": {0}, "!=": {-1, 1}, "<": {-1}, "<=": {-1, 0}, ">": {1}, ">=": {0, 1}}
_EXACT_BITS = 2_000_000


class Imprecise(ArithmeticError):
    """A comparison cannot be settled at the working precision."""


class NoEnclosure(Unsupported):
    """The error of a series, an integral or an inversion has no bound, or none that is tight enough."""


def sign(value: Number) -> int:
    """The sign of a real value. A ball around zero has none, however small it is."""
    if isinstance(value, fmpq):
        return int(value > 0) - int(value < 0)
    if not value.imag.contains(0):
        raise ZeroDivisionError("the value is not real")
    if value.real > 0 or value.real < 0:
        return 1 if value.real > 0 else -1
    if value.is_zero():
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


def to_rational(value: Number) -> Expr:
    """A rational as it is, and a ball as the midpoint of its real part."""
    if isinstance(value, fmpq):
        return sympy.Rational(int(value.p), int(value.q))
    mantissa, exponent = value.real.mid().man_exp()
    return S(int(mantissa)) * S(2) ** int(exponent)


def is_integer(value: Number) -> bool:
    """Whether the value is exactly an integer. A ball never is."""
    return isinstance(value, fmpq) and value.q == 1


def is_negative_integer(value: Number) -> bool:
    """Whether the value is exactly one of −1, −2, …."""
    return is_integer(value) and value < 0


def power(base: Number, exponent: Number) -> Number:
    """The principal value of base^exponent. It stays exact where it is rational and not too long."""
    if isinstance(base, fmpq) and base == 0 and not is_integer(exponent):
        return fmpq(0) ** sign(exponent)
    if not is_integer(exponent):
        if exponent == fmpq(1, 2) and isinstance(base, fmpq) and base.p.is_square() and base.q.is_square():
            return fmpq(base.p.isqrt(), base.q.isqrt())
        return acb(base) ** acb(exponent)
    if isinstance(base, fmpq) and base.height_bits() * abs(exponent.p) > _EXACT_BITS:
        base = acb(base)
    return base ** int(exponent.p)


def hypergeometric(upper: list[Number], lower: list[Number], argument: Number) -> Number:
    """An enclosure of pFq(upper; lower; argument)."""
    if (len(upper), len(lower)) == (2, 1):
        return argument.hypgeom_2f1(*upper, *lower)
    if (len(upper), len(lower)) == (1, 1):
        is_far = 1000 < lower[0].real < 1e10 and abs(argument) < lower[0].real and lower[0].imag.is_zero()
        return _kummer_series(upper[0], lower[0], argument) if is_far else argument.hypgeom_1f1(*upper, *lower)
    return argument.hypgeom(upper, lower)


def _kummer_series(a: Number, b: Number, z: Number) -> Number:
    """₁F₁(a; b; z) for |z| < b, with a geometric bound on the tail. For a large b, FLINT's methods lose every digit."""
    total, term, k = acb(0), acb(1), 0
    while True:
        ratio = (1 + abs(a - 1) / (k + 1)) * abs(z) / (b.real + k)
        if ratio < 1 and (rest := (abs(term) / (1 - ratio)).upper()) < arb(2) ** -flint.ctx.prec:
            return total + acb(arb(0, rest), 0 if term.imag.is_zero() and z.imag.is_zero() else arb(0, rest))
        if not term.is_finite():
            return term
        total, term, k = total + term, term * (a + k) * z / ((b + k) * (k + 1)), k + 1


def _factorial(x: Number) -> Number:
    if is_negative_integer(x):
        raise ZeroDivisionError("the factorial of a negative integer")
    return fmpq(fmpz.fac_ui(int(x.p))) if is_integer(x) and x < 50_000 else acb(x + 1).gamma()


def _rising(x: Number, length: Number) -> Number:
    if not is_integer(length) or not 0 <= length < 5000:
        return acb(x).rising(acb(length))
    result = fmpq(1)
    for i in range(int(length.p)):
        result = result * (x + i)
    return result


def _binomial(top: Number, bottom: Number) -> Number:
    return fmpq(0) if is_negative_integer(bottom) else _rising(top - bottom + 1, bottom) / _factorial(bottom)


def _floor(x: Number) -> Number:
    whole = x.floor() if isinstance(x, fmpq) else x.real.floor().unique_fmpz()
    if whole is None:
        raise Imprecise
    return fmpq(whole)


def _extreme(direction: int) -> Callable[..., Number]:
    def pick(best: Number, *others: Number) -> Number:
        for other in others:
            try:
                best = other if sign(other - best) == direction else best
            except Imprecise:
                best = acb(best).union(acb(other))
        return best

    return pick


def _on_balls(method: str) -> Callable[[Number], Number]:
    return lambda x: acb(getattr(acb(x), method)())


CONSTANTS = {S.Exp1: lambda: acb(1).exp(), S.Pi: acb.pi, S.ImaginaryUnit: lambda: acb(0, 1)}
FUNCTIONS: dict[Any, Callable[..., Number]] = {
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
    **dict.fromkeys([sympy.floor, floor], _floor),
    **dict.fromkeys([sympy.ceiling, ceiling], lambda x: -_floor(-x)),
    **dict.fromkeys([sympy.Mod, Mod], lambda x, modulus: x - modulus * _floor(x / modulus)),
    sympy.Min: _extreme(-1),
    sympy.Max: _extreme(1),
}
