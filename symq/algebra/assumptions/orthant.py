"""Signs of polynomials on a region, by a change of variables that covers the region with the positive orthant.

Each inequality that is linear in some variable is absorbed by a substitution: x > L by x = L + u, and x < U by
x = U/(1 + u). A polynomial whose coefficients all have one sign after the substitutions has that sign on the region.
An inequality that cannot be absorbed is left out, which only enlarges the region, so the test stays sound.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from sympy import Dummy, Expr, S

from symq.algebra.assumptions.signs import (
    ANY,
    NEGATIVE,
    NONNEGATIVE,
    POSITIVE,
    ZERO,
    Signs,
    evident_signs,
    raised,
    times,
)
from symq.algebra.normal_form import normalize
from symq.algebra.polys.factoring import Polynomial, irreducibles
from symq.algebra.polys.field import Field, coefficients, degree, factor_fraction


@dataclass(frozen=True)
class OrthantSubstitution:
    """Symbols in terms of orthant variables. It is `exact` while it maps the orthant onto the region and no more."""

    images: dict[Expr, Expr] = field(default_factory=dict)
    exact: bool = True

    def _covering(self, expr: Expr) -> OrthantSubstitution:
        fresh = {
            s: 1 + Dummy(nonnegative=True, integer=True)
            for s in expr.free_symbols - self.images.keys()
            if s.is_integer and s.is_positive
        }
        return OrthantSubstitution(self.images | fresh, self.exact) if fresh else self

    def signs(self, expr: Expr) -> Signs:
        """Possible signs of a rational function of symbols."""
        try:
            ring, (value,) = normalize([expr.xreplace(self._covering(expr).images)])
        except ZeroDivisionError:
            return ANY
        return times(_signs(value.num, ring), _signs(value.den, ring) - ZERO)

    def restricted(self, expr: Expr, *, strict: bool) -> OrthantSubstitution:
        """The substitution for the part of the region where `expr` is positive, or, unless `strict`, zero."""
        orthant = self._covering(expr)
        ring, (value,) = normalize([expr.xreplace(orthant.images)])
        inexact = OrthantSubstitution(orthant.images, exact=False)
        if not value or not all(g.is_Symbol for g in ring.generators):
            return inexact
        (top, bottom), factors = factor_fraction(value)
        direction, open_factors = (1 if top * bottom > 0 else -1), []
        for polynomial, power in factors:
            signs = raised(evident_signs(polynomial, ring), power)
            if signs in (POSITIVE, NEGATIVE):
                direction *= min(signs)
            else:
                open_factors.append((polynomial, power))
        if not open_factors:
            return orthant
        if len(open_factors) > 1 or open_factors[0][1] != 1:
            return inexact
        options = list(_substitutions(direction * open_factors[0][0], ring, strict))
        if not options:
            return inexact
        _, exact, variable, image = min(options, key=lambda option: option[0])
        images = {symbol: old.xreplace({variable: image}) for symbol, old in orthant.images.items()}
        return OrthantSubstitution({variable: image} | images, orthant.exact and exact)


def _signs(polynomial: Polynomial, ring: Field) -> Signs:
    signs = evident_signs(polynomial, ring)
    if signs != ANY or len(polynomial) > 400:
        return signs
    constant, factors = irreducibles(polynomial)
    signs = POSITIVE if constant > 0 else NEGATIVE
    for part, power in factors:
        signs = times(signs, raised(_irreducible_signs(part, ring), int(power)))
    return signs


def _irreducible_signs(polynomial: Polynomial, ring: Field) -> Signs:
    """A quadratic with a negative discriminant has the sign of its leading coefficient."""
    signs = evident_signs(polynomial, ring)
    for position, variable in enumerate(ring.generators):
        if signs == ANY and degree(polynomial, position) == 2 and variable.is_real:
            c, b, a = coefficients(polynomial, position)
            if evident_signs(b * b - 4 * a * c, ring) == NEGATIVE:
                signs = evident_signs(a, ring)
    return signs


def _substitutions(polynomial: Polynomial, ring: Field, strict: bool) -> list[tuple[int, bool, Expr, Expr]]:
    """Ways to absorb `polynomial` > 0: (cost, exact, variable, its image)."""
    options = []
    for position, variable in enumerate(ring.generators):
        if degree(polynomial, position) != 1:
            continue
        rest, slope = coefficients(polynomial, position)
        direction = evident_signs(slope, ring)
        if direction not in (POSITIVE, NEGATIVE):
            continue
        bound = -ring.polynomial(rest) / ring.polynomial(slope)
        bound_signs = times(evident_signs(-rest, ring), direction)
        slack = Dummy(positive=True) if strict else Dummy(nonnegative=True)
        cost = 4 * bool(variable.is_integer)
        if direction == POSITIVE or not variable.is_nonnegative:
            exact = not variable.is_nonnegative or bound_signs <= NONNEGATIVE
            options.append((cost + (0 if exact else 9), exact, variable, bound + min(direction) * slack))
        elif bound_signs == POSITIVE and variable.is_positive:
            options.append((cost + 1, True, variable, bound / (S.One + slack)))
        elif bound_signs == POSITIVE and strict:
            slack = Dummy(nonnegative=True)
            options.append((cost + 2, True, variable, bound * slack / (S.One + slack)))
    return options
