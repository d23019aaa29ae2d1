"""The search for telescoping certificates: the algorithms of Gosper, Zeilberger, and Almkvist and Zeilberger.

Given a term F and rational functions pᵢ of the index, it looks for constants aᵢ and a rational R such that Σ aᵢpᵢ·F
is the difference of R·F in an integer index, or its derivative in a real one. Both reduce to one equation
α·δ(y) + β·y = Σ aᵢcᵢ for a polynomial y, where δ is that difference or derivative.

See Petkovšek, Wilf and Zeilberger, “A = B”, chapters 5 and 6; Almkvist and Zeilberger, “The method of differentiating
under the integral sign”.
"""

from collections.abc import Sequence
from functools import reduce

from sympy import Expr

from symq.algebra.calculus.proving.failure import NoProof
from symq.algebra.calculus.proving.terms import product_form
from symq.algebra.linalg.matrices import Matrices
from symq.algebra.normal_form import normalize
from symq.algebra.polys.factoring import Polynomial, irreducibles
from symq.algebra.polys.field import Field, Frac, coefficients, common_denominator, degree, remainder

_HIGHEST_DEGREE = 40


def telescoper(ratio: Expr, multipliers: Sequence[Expr], index: Expr) -> tuple[tuple[Expr, ...], Expr] | None:
    """The aᵢ, of which the last is not zero, and R; or None. `ratio` is F(k + 1)/F(k), or F′/F for a real index.

    >>> from sympy import S, symbols
    >>> n, k = symbols("n k", integer=True)
    >>> telescoper((n - k) / (k + 1), [S.One, (n + 1) / (n + 1 - k)], k)  # for binomial(n, k), and its shift in n
    ((-2, 1), k/(k - n - 1))
    """
    field, (quotient, _, *parts) = normalize([ratio, index, *multipliers])
    line = _Line(field, index)
    below = Frac(common_denominator(parts))
    alpha, beta, extra, scale = line.equation(quotient, below)
    rights = [part * below * extra for part in parts]
    top = line.degree_bound(alpha, beta, max(line.degree(right) for right in rights))
    powers = [line.k**j for j in range(top + 1)]
    columns = [alpha * line.delta(power) + beta * power for power in powers] + [-right for right in rights]
    solutions = [v for v in Matrices(field).null_space(line.rows(columns)) if v[-1]]
    if not solutions:
        return None
    solution = solutions[0]
    factor = primitive_factor(solution[len(powers) :])
    polynomial = field.total(c * power for c, power in zip(solution, powers, strict=False))
    weights = tuple(product_form(field.expr(a * factor)) for a in solution[len(powers) :])
    return weights, product_form(field.expr(factor * scale * polynomial / (extra * below)))


def primitive_factor(vector: Sequence[Frac]) -> Frac:
    """What turns the entries into coprime polynomials, the last with a positive leading coefficient."""
    factor = Frac(common_denominator(vector))
    factor /= Frac(reduce(lambda a, b: a.gcd(b), ((entry * factor).num for entry in vector)))
    return -factor if (vector[-1] * factor).num.leading_coefficient() < 0 else factor


class _Line:
    """Polynomials in the index, with coefficients in the other generators."""

    def __init__(self, field: Field, index: Expr) -> None:
        self.field, self.position, self.k = field, field.position[index], field.generator(index)
        self.is_discrete = bool(index.is_integer)

    def shifted(self, value: Frac, steps: int) -> Frac:
        return value.substitute(self.position, self.k + steps)

    def delta(self, value: Frac) -> Frac:
        return self.shifted(value, 1) - value if self.is_discrete else value.derivative(self.position)

    def degree(self, value: Frac) -> int:
        return degree(value.num, self.position)

    def coefficients(self, value: Frac) -> list[Frac]:
        return [Frac(c, value.den) for c in coefficients(value.num, self.position)]

    def rows(self, columns: list[Frac]) -> list[list[Frac]]:
        entries = [self.coefficients(column) for column in columns]
        return [[c[i] if i < len(c) else self.field.zero for c in entries] for i in range(max(map(len, entries)))]

    def factors(self, polynomial: Polynomial) -> list[Frac]:
        found = irreducibles(polynomial)[1]
        return [Frac(part) for part, power in found for _ in range(power) if degree(part, self.position) > 0]

    def equation(self, quotient: Frac, below: Frac) -> tuple[Frac, Frac, Frac, Frac]:
        """α, β, a factor C of the right side, and the factor s in R = s·y/(C·below), from Gosper's form of F/below."""
        if self.is_discrete:
            quotient, extra = self._without_shifts(quotient * below / self.shifted(below, 1))
            above, scale = Frac(quotient.num), self.shifted(Frac(quotient.den), -1)
            return above, above - scale, extra, scale
        quotient, extra = self._without_residues(quotient - self.delta(below) / below)
        scale = Frac(quotient.den)
        return scale, self.delta(scale) + Frac(quotient.num), extra, scale

    def _without_shifts(self, quotient: Frac) -> tuple[Frac, Frac]:
        """A/B and C with quotient = A/B·C(k + 1)/C(k), and no factor of A a forward shift of one of B."""
        extra, unused = self.field.one, self.factors(quotient.den)
        for above in self.factors(quotient.num):
            shifts = [(h, i) for i, below in enumerate(unused) if (h := self._shift_between(above, below))]
            if shifts:
                steps, place = min(shifts)
                below = unused.pop(place)
                extra *= self.field.product(self.shifted(below, j) for j in range(steps))
        return quotient * extra / self.shifted(extra, 1), extra

    def _shift_between(self, above: Frac, below: Frac) -> int:
        """The positive integer h for which above(k) is a multiple of below(k + h), or 0."""
        first, second = self.coefficients(above), self.coefficients(below)
        if len(first) != len(second):
            return 0
        steps = self._count((first[-2] / first[-1] - second[-2] / second[-1]) / (len(first) - 1))
        return steps if steps and not (above / self.shifted(below, steps)).involves(self.position) else 0

    def _without_residues(self, quotient: Frac) -> tuple[Frac, Frac]:
        """q and C with quotient = q + C′/C, and no simple pole of q with a positive integer as its residue."""
        extra, factors = self.field.one, self.factors(quotient.den)
        for part in (part for part in factors if factors.count(part) == 1):
            sides = (quotient.num, quotient.den.derivative(self.position))
            above, below = (remainder(side, part.num, self.position) for side in sides)
            extra *= part ** self._count(above / below)
        return quotient - self.delta(extra) / extra, extra

    def _count(self, value: Frac) -> int:
        """The value if it is a positive integer, and else 0."""
        found = self.field.expr(value) if len(value) <= 2 else None
        if found is None or not found.is_Integer or found <= 0:
            return 0
        if found > _HIGHEST_DEGREE:
            raise NoProof
        return int(found)

    def degree_bound(self, alpha: Frac, beta: Frac, right: int) -> int:
        """The leading terms of α·δ(y) and β·y can cancel for one degree of y only."""
        first, second = self.degree(alpha) - 1, self.degree(beta)
        bound = right - max(first, second if beta else first)
        if beta and first == second:
            bound = max(bound, self._count(-self.coefficients(beta)[-1] / self.coefficients(alpha)[-1]))
        if bound > _HIGHEST_DEGREE:
            raise NoProof
        return max(bound, 0)
