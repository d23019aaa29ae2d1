"""The quadratic equation behind a square root: √Δ comes from ax² − bx + c = 0 if Δ = b² − 4ac."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product

from flint.utils.flint_exceptions import DomainError
from sympy import Expr, Mul, Rational, divisors

from symq.algebra.assumptions.region import Region
from symq.algebra.nodes import SMALL, size
from symq.algebra.normal_form import factored, normalize
from symq.algebra.polys.factoring import Polynomial
from symq.algebra.polys.field import Frac, coefficients, degree
from symq.simplify.loads import arrivals_first
from symq.simplify.monomials import keep_apart

_MOST_FACTORS, _LARGEST_NUMBER = 4, 100


@lru_cache(maxsize=256)
def _completed_squares(radicand: Expr) -> list[tuple[Expr, Expr]]:
    """Pairs (b, p) with Δ = b² − 4p, by completing the square in each variable; b has only positive terms."""
    field, (value,) = normalize([radicand])
    if not field.is_plain or not value.den.is_one() or len(value) > SMALL:
        return []
    found = []
    for position in range(len(field.generators)):
        if degree(value.num, position) == 2:
            constant, middle, lead = coefficients(value.num, position)
            if (root := _square_root(lead)) is None:
                continue
            # b accounts for the middle term or, where some rates are numbers, for the constant: (λ + 3)² − 4λ.
            other = _square_root(constant) if constant.is_constant() else None
            for shift in (Frac(middle, 2 * root), *([] if other is None else [Frac(other)])):
                b = Frac(root * field.ring.gen(position)) + shift
                if b.den.is_one() and min(b.num.coeffs()) > 0:
                    found.append((field.expr(b), field.expr((b * b - value) / 4)))
    return found


def _square_root(polynomial: Polynomial) -> Polynomial | None:
    try:
        return polynomial.sqrt()
    except (DomainError, ValueError):
        return None


def as_discriminant(radicand: Expr) -> Expr:
    """The radicand as b² − 4ac, if that is shorter."""
    options = [radicand]
    for b, rest in _completed_squares(radicand.expand()):
        constant, factors = factored(rest)
        options.append(b**2 + keep_apart(-4 * constant, Mul(*(f**m for f, m in factors))))
    return min(options, key=size)


def unit_quadratic(radicand: Expr, region: Region) -> tuple[Expr, Expr, Expr] | None:
    """(a, b, c) with Δ = b² − 4ac, for which (b − √Δ)/(2a) lies in (0, 1) throughout the region.

    It does if a and c are positive and a − b + c is negative, since the quadratic then changes sign between 0 and 1.
    Exchanging a and c keeps that so. The arrival rate goes into c, which makes the root an entry of R and not of G.
    """
    options = [
        (a, b, c)
        for b, rest in _completed_squares(radicand.expand())
        for a, c in _factor_pairs(rest)
        if all(map(region.is_positive, (a, c, b - a - c)))
    ]
    order = arrivals_first(list(radicand.free_symbols))
    return min(options, key=lambda o: (size((o[1] - o[0] - o[2]).expand()), [o[0].has(s) for s in order]), default=None)


def _factor_pairs(expr: Expr) -> Iterator[tuple[Expr, Expr]]:
    constant, factors = factored(expr)
    if constant.is_Integer and 0 < constant <= _LARGEST_NUMBER and len(factors) <= _MOST_FACTORS:
        for number, *powers in product(divisors(constant), *(range(m + 1) for _, m in factors)):
            pairs = list(zip(factors, powers, strict=True))
            yield (
                Mul(number, *(f**j for (f, _), j in pairs)),
                Mul(Rational(constant, number), *(f ** (m - j) for (f, m), j in pairs)),
            )
