"""The factor of a rational polynomial that has its first few roots, written in one algebraic number.

Over all subsets S of that many roots, let θ(S) be a fixed combination of the coefficients of ∏(x − r), r in S. Then
P(y) = ∏(y − θ(S)) has integer coefficients, as has Σ c(S)·P(y)/(y − θ(S)) for each coefficient c. So ball arithmetic
finds both exactly, and c is their quotient by P′ at θ (a rational univariate representation).
"""

from collections.abc import Sequence
from itertools import combinations
from math import comb

import flint
from flint import acb, acb_poly, fmpq, fmpq_poly, fmpz_poly
from sympy import Add, Expr, Rational

from symq import limits
from symq.algebra.roots import Root, ranked_roots
from symq.errors import LimitReached


def leading_factor(coefficients: Sequence[int], count: int, x: Expr) -> Expr:
    """∏(x − r) over the first `count` roots, by rank, of an irreducible polynomial with integer coefficients."""
    if comb(len(coefficients) - 1, count) > limits.ALGEBRAIC_DEGREE:
        raise LimitReached(
            f"the answer is an algebraic number of a degree above the limit of {limits.ALGEBRAIC_DEGREE}"
        )
    for attempt in range(1, 7):
        with flint.ctx.workprec(512 * 2**attempt):
            if (found := _try(coefficients, count, attempt - 1, x)) is not None:
                return found
    raise LimitReached("the coefficients are too large to find the factor with the roots inside the unit disc")


def _try(coefficients: Sequence[int], count: int, weight: int, x: Expr) -> Expr | None:
    """None if the precision is too low, or if this combination does not tell the subsets apart."""
    lead = coefficients[-1]
    roots = [acb(root) for root in ranked_roots([fmpq(c) for c in coefficients])]
    # Times the leading coefficient, these are algebraic integers.
    factors = [
        [lead * c for c in acb_poly.from_roots(subset).coeffs()[:count]] for subset in combinations(roots, count)
    ]
    thetas = [sum((c * weight**i for i, c in enumerate(factor)), acb(0)) for factor in factors]
    whole = acb_poly.from_roots(thetas).unique_fmpz_poly()
    if whole is None or whole.gcd(whole.derivative()).degree() > 0:
        return None
    others = [acb_poly.from_roots(thetas[:i] + thetas[i + 1 :]) for i in range(len(thetas))]
    minimal: fmpz_poly = next(part for part, _ in whole.factor()[1] if acb_poly(part)(thetas[0]).contains(0))
    terms = [fmpq(c) for c in minimal.coeffs()]
    ranks = [rank for rank, root in enumerate(ranked_roots(terms), 1) if acb(root).overlaps(thetas[0])]
    if len(ranks) != 1:
        return None
    theta, modulus = Root(ranks[0], *map(int, minimal.coeffs())), fmpq_poly(minimal)
    inverse, result = fmpq_poly(whole.derivative() * lead).xgcd(modulus)[1], x**count
    for power in range(count):
        above = sum((other * factor[power] for other, factor in zip(others, factors, strict=True)), acb_poly([]))
        if (exact := above.unique_fmpz_poly()) is None:
            return None
        value = (fmpq_poly(exact) * inverse) % modulus
        result += Add(*(Rational(int(c.p), int(c.q)) * theta**i for i, c in enumerate(value.coeffs()))) * x**power
    return result
