"""Inversion of rational transforms by partial fractions: one routine for Laplace transforms and for sequences."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, islice
from math import factorial

import sympy
from sympy import Add, Dummy, Expr, S, cos, exp, sin, sqrt

from symq.algebra.assumptions.cases import Excluded
from symq.algebra.assumptions.conditions import branch_on, branch_on_zero
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import points
from symq.algebra.assumptions.signs import NEGATIVE
from symq.algebra.nodes import If, indicator
from symq.algebra.normal_form import canonical, normalize
from symq.algebra.polys.factoring import Polynomial, irreducibles
from symq.algebra.polys.field import Field, Frac, coefficients, collect, degree
from symq.algebra.radicals import RootPlaceholders, in_factors, shortest_form
from symq.algebra.roots import Root
from symq.algebra.unevaluated import Sum
from symq.errors import Unsupported

_SAMPLES = 60


@dataclass(frozen=True)
class Kernel:
    """K(x), its logarithmic derivative, and the real and imaginary parts of K(m + iw)."""

    value: Callable[[Expr], Expr]
    slope: Callable[[Expr], Expr]
    parts: Callable[[Expr, Expr], tuple[Expr, Expr]]


def inverse_laplace(transform: Expr, s: Expr, t: Expr, region: Region) -> Expr:
    """The function of t ≥ 0 whose Laplace transform is the given proper rational function of s."""
    kernel = Kernel(lambda x: exp(x * t), lambda _: t, lambda m, w: (exp(m * t) * cos(w * t), exp(m * t) * sin(w * t)))
    return _residue_sum(transform, s, kernel, region)


def inverse_with_delays(transform: Expr, s: Expr, t: Expr, region: Region) -> Expr | None:
    """The inverse of a sum of rational functions times delays exp(−ds), with a choice for each delay; else None."""
    field, (value, _) = normalize([region.apply(transform), s], region.is_positive)
    moving = field.depending_on(s)
    below = collect(value.den, moving)
    if len(below) > 1 or not all(isinstance(field.generators[i], exp) for i in moving):
        return None
    ((shifts, rational),), x, terms = below.items(), Dummy(positive=True), []
    for powers, part in collect(value.num, moving).items():
        exponent = Add(*(field.generators[i].args[0] * (b - a) for i, a, b in zip(moving, powers, shifts, strict=True)))
        if (delay := canonical(exponent / s)).has(s):
            return None
        original = inverse_laplace(in_factors(Frac(part, rational), field), s, x, region).xreplace({x: t - delay})
        terms.append(original if delay == 0 else If(t >= delay, original, 0))
    return Add(*terms)


def series_coefficient(function: Expr, z: Expr, k: Expr, region: Region) -> Expr:
    """The coefficient of z^k, for k ≥ 0, in a rational function of z that is finite at 0.

    It is the sum of the residues of f(1/x)·x^(k − 1). A polynomial part of f gives the pole at 0, and single terms.
    """

    def parts(m: Expr, w: Expr) -> tuple[Expr, Expr]:
        size, angle = sqrt(canonical(m**2 + w**2)) ** k, k * (S.Pi / 2 - sympy.atan(m / w))
        return size * cos(angle), size * sin(angle)

    hidden = RootPlaceholders()
    ring, (value, variable) = normalize([hidden.hide(region.apply(function)), z], region.is_positive)
    position, early = ring.position[z], []
    while (excess := degree(value.num, position) - degree(value.den, position)) >= 0:
        lead = Frac(coefficients(value.num, position)[-1], coefficients(value.den, position)[-1])
        early.append(hidden.show(ring.expr(lead)) * indicator(sympy.Eq(k, excess)))
        value = value - lead * variable**excess
    reflected = hidden.show(in_factors(value.substitute(position, 1 / variable) / variable, ring))
    return Add(*early, _residue_sum(reflected, z, Kernel(lambda x: x**k, lambda x: k / x, parts), region))


def _distinct_factors(
    polynomial: Polynomial, ring: Field, position: int, region: Region, hidden: RootPlaceholders
) -> list[tuple[Polynomial, int]]:
    """The irreducible factors in one generator, on a region where no two of their roots meet.

    The region is split where they do. On the side with the equality the caller, run again, brings a polynomial that
    factors differently, unless the equality could not be solved for a parameter; then that side is given up.
    """
    factors = [(f, m) for f, m in irreducibles(polynomial)[1] if degree(f, position) > 0]
    name = ring.ring.names()[position]
    meetings = [f.discriminant(name) for f, _ in factors if degree(f, position) > 1]
    meetings += [f.resultant(g, name) for (f, _), (g, _) in combinations(factors, 2)]
    meetings += [coefficients(f, position)[-1] for f, _ in factors]
    if any(branch_on_zero(hidden.show(ring.polynomial(meeting)), region) for meeting in meetings):
        raise Excluded(Unsupported("two roots coincide here, and symq cannot derive this case"))
    return factors


def _residue_sum(function: Expr, x: Expr, kernel: Kernel, region: Region) -> Expr:
    """Σ of the residues of function(x)·K(x) at the poles of the function."""
    pole, hidden = Dummy("pole"), RootPlaceholders()
    ring, (value, slope, variable, root) = normalize(
        [hidden.hide(region.apply(function)), kernel.slope(x), x, pole], region.is_positive
    )
    if ring.depending_on(x):
        raise Unsupported("the transform is not a rational function, so it has no partial fractions")
    position, terms = ring.position[x], []
    for part, power in _distinct_factors(value.den, ring, position, region, hidden):
        whole = Frac(part)
        others = (whole - whole.substitute(position, root)) / (variable - root)
        regular = value * whole**power / others**power
        for _ in range(power - 1):
            regular = regular.derivative(position) + regular * slope
        residue = hidden.show(ring.expr(regular.substitute(position, root) / factorial(power - 1)))
        terms.append(
            _over_roots(
                [hidden.show(ring.polynomial(c)) for c in coefficients(part, position)], residue, pole, kernel, region
            )
        )
    return Add(*terms)


def _over_roots(polynomial: list[Expr], residue: Expr, pole: Expr, kernel: Kernel, region: Region) -> Expr:
    def term(root: Expr) -> Expr:
        return shortest_form(
            canonical(residue.xreplace({pole: root}), region.is_positive), region.is_positive
        ) * kernel.value(root)

    if len(polynomial) == 2:
        return term(canonical(-polynomial[0] / polynomial[1]))
    if len(polynomial) > 3:
        rank = Dummy("i", integer=True)
        return Sum(term(Root(rank, *polynomial)), (rank, 1, len(polynomial) - 1))
    c, b, a = polynomial
    middle, scaled_discriminant = canonical(-b / (2 * a)), canonical((b**2 - 4 * a * c) / (4 * a**2))
    if not _is_negative(scaled_discriminant, region):
        width = canonical(sqrt(scaled_discriminant), region.is_positive)
        return term(middle - width) + term(middle + width)
    width = canonical(sqrt(-scaled_discriminant), region.is_positive)
    return _conjugate_pair(residue, pole, middle, width, kernel)


def _is_negative(scaled_discriminant: Expr, region: Region) -> bool:
    """The region is split only if a sample point shows that the roots can be complex."""
    if -1 not in (signs := region.signs(scaled_discriminant)) or signs == NEGATIVE:
        return signs == NEGATIVE
    samples = islice(points(region, scaled_discriminant.free_symbols), _SAMPLES)
    return any(scaled_discriminant.xreplace(point).is_negative for point in samples) and branch_on(
        scaled_discriminant < 0, region
    )


def _conjugate_pair(residue: Expr, pole: Expr, middle: Expr, width: Expr, kernel: Kernel) -> Expr:
    """r(x)·K(x) summed over x = middle ± i·width, in real form."""
    ring, (value, centre, radius, unit) = normalize([residue, middle, width, pole])
    position = ring.position[pole]
    ring.relations[position] = (unit**2 + 1).num  # the pole's generator is free now, and serves as i
    above, below = (value.substitute(position, centre + side * radius * unit) for side in (1, -1))
    real, imaginary = (ring.expr(ring.reduce(part)) for part in (above + below, (above - below) / unit))
    cosine, sine = kernel.parts(middle, width)
    return real * cosine - imaginary * sine
