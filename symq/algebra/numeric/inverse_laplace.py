"""The inverse of a Laplace transform that has no closed inverse, as an object with numerical values."""

from functools import lru_cache
from math import ceil
from typing import Any

import flint
import mpmath
import sympy
from flint import acb, arb, arb_poly, arb_series, fmpq, fmpz_poly
from sympy import Dummy, Expr

from symq.algebra.nodes import Binding, by_name, named_argument
from symq.algebra.normal_form import normalize
from symq.algebra.numeric.balls import Imprecise, NoEnclosure, to_mpf, to_rational
from symq.algebra.numeric.estimates import Estimator
from symq.algebra.polys.field import collect
from symq.errors import Unsupported

_DEGREES = (20, 34, 60)
_WORK = 6_000_000
"""Delays times terms up to which a transform is inverted delay by delay."""


class InverseLaplace(Binding):
    """InverseLaplace(F, t) is the function of t > 0, continuous from the right, whose Laplace transform is F."""

    variable = Dummy("s", positive=True)
    is_real = True

    time = named_argument(1)

    def _eval_derivative(self, symbol: Expr) -> Expr:
        """Away from its jumps; both ways to invert pass over the impulses that these leave."""
        moved = self.body.diff(symbol)
        along = InverseLaplace(self.variable * self.body, self.time) * self.time.diff(symbol)
        return along + (InverseLaplace(moved, self.time) if moved != 0 else 0)

    def enclosure(self, evaluate: Any) -> Any:
        values = [evaluate(part) for part in (self.time, *self._parameters)]
        found = self._by_delays(values) if all(isinstance(value, fmpq) for value in values) else None
        if found is None:
            raise NoEnclosure("numerical inversion has no bound on its error")
        return found

    def estimate(self, evaluate: Any) -> Any:
        values = [evaluate(part) for part in (self.time, *self._parameters)]
        found = self._by_delays(values)
        return acb(arb(*_by_de_hoog(*self._at(values)))) if found is None else found

    @property
    def _parameters(self) -> list[Expr]:
        return by_name(self.body.free_symbols - {self.variable})

    def _at(self, values: list[Any]) -> tuple[Expr, Expr]:
        time, *others = map(to_rational, values)
        return self.body.xreplace(dict(zip(self._parameters, others, strict=True))), time

    def _by_delays(self, values: list[Any]) -> Any:
        transform, time = self._at(values)
        return fmpq(0) if time < 0 else _by_delays(transform, time)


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
    size = max(
        abs(float(c / below[top][order])) ** (1 / max(1, order - i))
        for part in below.values()
        for i, c in enumerate(map(fmpq, part.coeffs()))
    )
    # On the circle of this radius in 1/s the denominator's first term outweighs the others.
    radius = arb(1 / (3 * size))
    length = ceil(12 * size * float(time)) + flint.ctx.prec // 2 + lift + 2
    if count * length > _WORK:
        return None

    def in_reciprocal(part: Any, degree: int) -> Any:
        return arb_poly([part[degree - i] for i in range(degree + 1)])

    def on_circle(polynomial: Any) -> Any:
        return arb_poly([abs(c) for c in polynomial.coeffs()])(radius)

    leading = in_reciprocal(below[top], order)
    inverse, least = _reciprocal(leading, length), 2 * abs(leading[0]) - on_circle(leading)
    if not least > 0:
        return None
    earlier = {top - power: in_reciprocal(part, order) for power, part in below.items() if power != top}
    series: dict[int, Any] = {}
    largest: dict[int, Any] = {}
    total = arb(0)
    for j in range(count):
        lags = [lag for lag in earlier if j - lag in series]
        if lags or top - j in above:
            given = in_reciprocal(above.get(top - j, fmpz_poly()), order + lift)
            known = sum((earlier[lag] * series[j - lag] for lag in lags), arb_poly())
            series[j] = ((given - known) * inverse).truncate(length)
            largest[j] = (on_circle(given) + sum(on_circle(earlier[lag]) * largest[j - lag] for lag in lags)) / least
            bound = largest[j] / radius ** (lift + 1)
            total += _original([series[j][i] for i in range(lift + 1, length)], bound, radius, time - j * step)
    return acb(total)


def _reciprocal(polynomial: Any, length: int) -> Any:
    """1/polynomial as a power series. FLINT cuts every series off at a global length, so that is raised meanwhile."""
    usual, flint.ctx.cap = flint.ctx.cap, length
    try:
        return arb_poly(arb_series(polynomial.coeffs(), prec=length).inv().coeffs())
    finally:
        flint.ctx.cap = usual


def _original(coefficients: list[Any], bound: Any, radius: Any, time: Expr) -> Any:
    """Σ c(n)·tⁿ/n!, given the first c(n) and Cauchy's bound |c(n)| ≤ bound/radiusⁿ on the others."""
    total, power, t = arb(0), arb(1), arb(fmpq(time.p, time.q))
    for n, coefficient in enumerate(coefficients):
        total += coefficient * power
        power *= t / (n + 1)
    ratio = t / (radius * (len(coefficients) + 1))
    if not ratio < 1:
        raise Imprecise
    return total + arb(0, (bound * power / radius ** len(coefficients) / (1 - ratio)).upper())


@lru_cache(maxsize=256)
def _by_de_hoog(transform: Expr, time: Expr) -> tuple[str, float]:
    """The value by de Hoog's method, which needs the transform only where Re s > 0, and an estimate of its error."""
    if time == 0:
        raise ZeroDivisionError("numerical inversion needs t > 0")

    def image(s: Any) -> Any:
        with flint.ctx.workprec(2 * mpmath.mp.prec):
            value = acb(Estimator({InverseLaplace.variable: acb(arb(s.real), arb(s.imag))})(transform))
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
    raise Unsupported("numerical inversion does not converge to ten digits here, as happens near a jump or a kink")
