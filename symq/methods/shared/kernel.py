"""Polynomials in x over the parameters, and which of their roots lie inside the unit disc.

No root of a chain's kernel crosses the unit circle while the chain stays stable. So how many of an irreducible
factor's roots are inside can be counted at one point, in ball arithmetic, and holds on any connected stable region.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy
from flint import acb
from sympy import Add, Dummy, Expr, Mul

from symq import limits
from symq.algebra.assumptions.conditions import ask
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import typical_point
from symq.algebra.linalg.matrices import Matrices
from symq.algebra.normal_form import normalize
from symq.algebra.numeric.balls import Imprecise, Number
from symq.algebra.numeric.evaluator import Evaluator, is_zero_at, with_rising_precision
from symq.algebra.polys.extensions import is_simple, rationalized, shortest_fraction
from symq.algebra.polys.field import Frac, coefficients, degree, factor_fraction
from symq.algebra.polys.rational_univariate import leading_factor
from symq.algebra.radicals import quadratic_roots
from symq.algebra.roots import Root, ranked_roots
from symq.errors import CheckFailed, LimitReached, Unsupported

X = Dummy("x")


class PolynomialAlgebra(Matrices):
    """One exact field for the free variable `x` and for the given expressions, whose `values` it keeps."""

    def __init__(self, region: Region, exprs: Sequence[Expr]) -> None:
        field, (self.x, *self.values) = normalize([X, *map(region.apply, exprs)], region.is_positive)
        super().__init__(field)
        self.region, self.position, self._simple = region, field.position[X], is_simple(field)

    def normal(self, value: Frac) -> Frac:
        if len(value) > limits.POLYNOMIAL:
            raise LimitReached(
                f"the formula would have more terms than the limit of {limits.POLYNOMIAL}; "
                "give some parameters values with --set"
            )
        if not self.field.relations:
            return value
        is_simple_here = self._simple and is_simple(self.field, value)
        return rationalized(value, self.field) if is_simple_here else self.field.reduce(value)

    def is_pivot(self, value: Frac) -> bool:
        """With several roots, some relations between them may be unknown, so a value is also tried as a number."""
        return len(self.field.relations) < 2 or not is_zero_at(self.field.polynomial(value.num), self.point)

    @cached_property
    def point(self) -> dict[Expr, Expr]:
        """A typical point of the region."""
        point = typical_point(self.region, sympy.Tuple(*self.field.generators).free_symbols)
        if point is None:
            raise Unsupported("symq finds no parameter values at which the chain is stable")
        return point

    def short(self, value: Frac) -> Expr:
        """A value in SymPy, in the shortest form that the equations of its roots allow."""
        return self.field.expr(shortest_fraction(value, self.field) if self.field.relations else value)

    def order(self, polynomial: Frac) -> int:
        """The degree in x."""
        return degree(polynomial.num, self.position)


@dataclass(frozen=True)
class Factor:
    """An irreducible polynomial in x, by its coefficients, that divides the determinant `power` times.

    `inside` of its roots lie in the open unit disc. `radicals` are the two roots of a quadratic, in rank order.
    """

    coefficients: tuple[Expr, ...]
    power: int
    inside: int
    top_is_positive: bool
    radicals: tuple[Expr, ...] = ()

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1

    @property
    def polynomial(self) -> Expr:
        return Add(*(c * X**i for i, c in enumerate(self.coefficients)))

    def root(self, rank: int) -> Expr:
        """The root of this rank by modulus, from 1."""
        return self.radicals[rank - 1] if self.radicals else Root(rank, *self.coefficients)

    @cached_property
    def inner(self) -> Expr:
        """The monic polynomial whose roots are those inside, written in as few roots as possible."""
        if 1 < self.inside < self.degree - 1:
            if all(c.is_Integer for c in self.coefficients):
                return leading_factor([int(c) for c in self.coefficients], self.inside, X)
            if self.degree > 4 or len(self.polynomial.free_symbols) > 3:
                raise LimitReached(
                    f"the formula needs {self.inside} of the roots of a polynomial of degree {self.degree} at once, "
                    "which in symbols is too large; give the parameters values with --set"
                )
        if 2 * self.inside <= self.degree:
            return Mul(*(X - self.root(rank) for rank in range(1, self.inside + 1)))
        terms = list(self.coefficients)
        for rank in range(self.degree, self.inside, -1):
            for i in reversed(range(1, len(terms) - 1)):
                terms[i] += self.root(rank) * terms[i + 1]
            del terms[0]
        return Add(*(c / self.coefficients[-1] * X**i for i, c in enumerate(terms)))


def require_same_roots(factors: list[Factor], region: Region) -> None:
    """A single doubtful factor must have whatever roots the others leave to make up the total."""
    doubtful = [part for part in factors if part.polynomial.free_symbols != {X} and not _is_placed(part, region)]
    if len(doubtful) > 1 and not region.is_connected:
        raise Unsupported("symq cannot show that the same roots are inside the unit disc for all parameters; use --set")


def _is_placed(part: Factor, region: Region) -> bool:
    return part.degree == 1 and ask(part.root(1) ** 2 < 1, region) is bool(part.inside)


def factors_of(polynomial: Frac, ring: PolynomialAlgebra) -> list[Factor]:
    """The factors that involve x, those with roots inside first."""
    found = []
    for part, power in factor_fraction(polynomial)[1]:
        if ring.order(Frac(part)) > 0:
            terms = [ring.field.polynomial(c) for c in coefficients(part, ring.position)]
            found.append(_located([-c for c in terms] if ring.region.is_positive(-terms[-1]) else terms, power, ring))
    return sorted(found, key=lambda part: (not part.inside, part.coefficients[0] == 0, part.degree))


def _located(terms: list[Expr], power: int, ring: PolynomialAlgebra) -> Factor:
    radicals = quadratic_roots(terms, ring.region.is_positive) if len(terms) == 3 else []

    def locate(evaluate: Evaluator) -> Factor:
        try:
            roots = [acb(root) for root in ranked_roots([evaluate(term) for term in terms])]
        except ValueError:
            raise Imprecise from None
        inside = sum(map(_is_inside, roots))
        ranked = sorted(radicals, key=lambda radical: float(abs(acb(evaluate(radical)) - roots[0]).mid()))
        positive = bool(inside) and roots[inside - 1].imag.contains(0) and not roots[inside - 1].real < 0
        return Factor(tuple(terms), power, inside, positive, tuple(ranked))

    try:
        located: Factor = with_rising_precision(locate, ring.point)
    except ZeroDivisionError:
        raise CheckFailed("the roots of the determinant could not be separated") from None
    return located


def _is_inside(root: Number) -> bool:
    """A root that cannot be told from the circle to thirty digits is on it; the count of m roots confirms that."""
    if abs(root) < 1 or abs(root) > 1 or abs(root).rad() < 1e-30:
        return bool(abs(root) < 1)
    raise Imprecise
