"""The inverse of a Laplace transform that has no closed inverse, as an object with numerical values."""

from __future__ import annotations

from functools import lru_cache
from math import ceil
from typing import Any

import flint
import mpmath
import sympy
from flint import acb, arb, arb_poly, fmpq, fmpz_poly
from sympy import Dummy, Expr

from symq.algebra.field import collect
from symq.algebra.nodes import Binding
from symq.algebra.normal import normalize
from symq.algebra.numeric import Evaluator, Imprecise, to_mpf
from symq.errors import Unsupported

_DEGREES = (20, 34, 60)
_WORK = 3_000_000
"""Delays times terms up to which a transform is inverted delay by delay."""


class InverseLaplace(Binding):
    """InverseLaplace(F, t) is the function of t > 0, continuous from the right, whose Laplace transform is F."""

    variable = Dummy("s", positive=True)
    is_approximate = True
    is_real = True

    @property
    def time(self) -> Expr:
        return self.args[1]

    def _eval_derivative(self, symbol: Expr) -> Expr:
        """Away from its jumps; both ways to invert pass over the impulses that these leave."""
        moved = self.body.diff(symbol)
        along = InverseLaplace(self.variable * self.body, self.time) * self.time.diff(symbol)
        return along + (InverseLaplace(moved, self.time) if moved != 0 else 0)

    def numerical(self, evaluate: Any) -> Any:
        values = {symbol: _rational(evaluate(symbol)) for symbol in self.body.free_symbols - {self.variable}}
        body, time = self.body.xreplace(values), _rational(evaluate(self.time))
        if time < 0:
            return fmpq(0)
        exact = _by_delays(body, time)
        return acb(arb(*_by_de_hoog(body, time))) if exact is None else exact


def _rational(value: Any) -> Expr:
    if isinstance(value, fmpq):
        return sympy.Rational(int(value.p), int(value.q))
    mantissa, exponent = value.real.mid().man_exp()
    return sympy.Integer(int(mantissa)) * sympy.Integer(2) ** int(exponent)


def _by_delays(transform: Expr, time: Expr) -> Any:
    """For a rational function of s and u = exp(−gs); None for any other.

    Such a function has kinks, at which the usual methods converge slowly. But its series in u is a sum of delayed
    rational transforms, of which only those with a delay up to t count, and each is inverted by its series in 1/s.
    """
    s = InverseLaplace.variable
    field, (value, _) = normalize([transform, s])
    if len(field.generators) != 2 or not isinstance(shift := field.generators[1], sympy.exp):
        return None
    if not (step := shift.args[0] / s).is_Rational:
        return None
    above, below = (
        {
            power: fmpz_poly([part.to_dict().get((i, 0), 0) for i in range(part.degrees()[0] + 1)])
            for (power,), part in collect(side, [1]).items()
        }
        for side in (value.num, value.den)
    )
    top = max(below)
    order, count = below[top].degree(), int(time / step) + 1
    if max(above) > top or any(part.degree() > order for part in below.values()):
        return None
    lift = max(0, max(part.degree() for part in above.values()) - order)
    reach = max((float(abs(root).upper()) for root, _ in below[top].complex_roots()), default=0.0)
    size = max(
        abs(float(c / below[top][order])) ** (1 / max(1, order - i))
        for part in below.values()
        for i, c in enumerate(map(fmpq, part.coeffs()))
    )
    length = ceil(6 * (reach + size) * float(time)) + flint.ctx.prec // 2 + lift
    if count * length > _WORK:
        return None

    def in_reciprocal(part: Any, degree: int) -> Any:
        return arb_poly([part[degree - i] for i in range(degree + 1)])

    inverse = _reciprocal(in_reciprocal(below[top], order), length)
    earlier = {top - power: in_reciprocal(part, order) for power, part in below.items() if power != top}
    series: dict[int, Any] = {}
    total = arb(0)
    for j in range(count):
        known = [part * series[j - lag] for lag, part in earlier.items() if j - lag in series]
        if known or top - j in above:
            given = in_reciprocal(above.get(top - j, fmpz_poly()), order + lift)
            series[j] = ((given - sum(known, arb_poly())) * inverse).truncate(length)
            total += _original(series[j].coeffs()[lift + 1 :], length - lift - 1, time - j * step)
    if not total.rad() < 1e-20 * abs(total.mid()) + 1e-120:
        raise Imprecise
    return acb(total)


def _reciprocal(polynomial: Any, length: int) -> Any:
    """1/polynomial as a power series, by Newton's iteration."""
    inverse, known = arb_poly([1 / polynomial[0]]), 1
    while known < length:
        known = min(2 * known, length)
        inverse = (inverse * (2 - (polynomial * inverse).truncate(known))).truncate(known)
    return inverse


def _original(coefficients: list[Any], length: int, time: Expr) -> Any:
    """Σ c(n)·tⁿ/n!. If the series was cut off, its last terms stand for the rest."""
    terms, power, t = [], arb(1), arb(fmpq(time.p, time.q))
    for n, coefficient in enumerate(coefficients):
        terms.append(coefficient * power)
        power *= t / (n + 1)
    rest = sum((abs(term) for term in terms[length - 8 :]), arb(0))
    return sum(terms, arb(0)) + arb(0, rest.upper())


@lru_cache(maxsize=256)
def _by_de_hoog(transform: Expr, time: Expr) -> tuple[str, float]:
    """The value by de Hoog's method, which needs the transform only where Re s > 0, and an estimate of its error."""
    if time == 0:
        raise ZeroDivisionError("numerical inversion needs t > 0")

    def image(s: Any) -> Any:
        with flint.ctx.workprec(2 * mpmath.mp.prec):
            value = acb(Evaluator({InverseLaplace.variable: acb(arb(s.real), arb(s.imag))})(transform))
        return mpmath.mpc(to_mpf(value), to_mpf(acb(value.imag)))

    previous = None
    with mpmath.workdps(30):
        for degree in _DEGREES:
            try:
                value = mpmath.invertlaplace(image, mpmath.mpf(time.p) / time.q, method="dehoog", degree=degree)
            except Imprecise:
                break
            if previous is not None and abs(value - previous) < 1e-11 * abs(value):
                return str(value), float(abs(value - previous) + 1e-25 * abs(value))
            previous = value
    raise Unsupported("numerical inversion does not settle to ten digits here, as happens near a jump or a kink")
