"""R, the minimal non-negative solution of up + R·local + R²·down = 0, for a stable QBD."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

import mpmath
import sympy
from sympy import Expr, ImmutableMatrix, S, Symbol

from symq.algebra.assumptions.conditions import branch_on
from symq.algebra.assumptions.region import Region
from symq.algebra.linalg.matrices import Rows
from symq.algebra.linalg.mixed import InField
from symq.algebra.normal_form import canonical
from symq.algebra.polys.field import Frac
from symq.algebra.radicals import quadratic_roots
from symq.algebra.roots import Root
from symq.derivation import theorems
from symq.derivation.chains import Equal, Fact, Sampled
from symq.derivation.steps import Step
from symq.derivation.terms import Group, Name, Named, Term, Unknown, Value, add, plain
from symq.errors import LimitReached
from symq.language.queries import Quantity
from symq.methods.qbd.blocks import BlockAlgebra
from symq.methods.qbd.spectral import Modes, Spectrum
from symq.methods.shared.kernel import Factor, X, factors_of

_EXACT_STEPS = 10


class Route(Enum):
    """The structure of the blocks that gave R in closed form. The template explains each."""

    LEVEL_CUT = "level_cut"
    TRIANGULAR = "triangular"
    SINGLE_ENTRY = "single_entry"
    ROOTS = "roots"


@dataclass(frozen=True)
class Eigenvalues:
    """Factors in x, with powers, of the characteristic polynomial of R; and its roots that may be the largest."""

    factors: list[tuple[Expr, int]]
    leading: list[Expr]

    @staticmethod
    def of(factors: list[Factor]) -> "Eigenvalues":
        inner = [part for part in factors if part.inside]
        leading = [part.root(part.inside) for part in inner if part.top_is_positive]
        return Eigenvalues([(part.inner, part.power) for part in inner], leading)


class RateMatrix(Step, rule="rate_matrix", foundation=True):
    """`detail` is what the route used: the row α of a level cut, or the non-zero eigenvalue of a rank-one R.

    Those two routes have a `formula` for R, and the last has the `solutions` that R carries from level to level.
    """

    ring: BlockAlgebra
    route: Route
    rows: Rows
    known: Eigenvalues | None = None
    detail: Expr | ImmutableMatrix | None = None
    formula: Term | None = None
    solutions: Modes | None = None

    results = ("rows",)

    @cached_property
    def term(self) -> Term:
        """R, for use in chains."""
        return self.ring.named(Name("R"), self.rows)

    @cached_property
    def matrix(self) -> ImmutableMatrix:
        return self.ring.expr(self.rows)

    @property
    def calls_for_example(self) -> bool:
        return self.route is Route.ROOTS or bool(self.matrix.has(Root))

    @cached_property
    def eigenvalues(self) -> Eigenvalues:
        if self.known is not None:
            return self.known
        ring = self.ring
        polynomial = ring.determinant(ring.subtract(ring.scale(ring.x, ring.identity(ring.size)), self.rows))
        return Eigenvalues.of(factors_of(polynomial, ring))

    def chains(self, region: Region) -> dict[str, Fact]:
        (up, local, down), r = self.ring.terms, Named(Name("R"), InField(self.ring, self.rows))
        equation = Equal(up + r * local + r**2 * down, 0)
        by = theorems.MATRIX_GEOMETRIC.given(solves=equation, minimal=self._is_minimal(region))
        lines = [self.formula, self.formula.filled] if self.formula else []
        return {
            "equation": equation,
            "entries": self._entries if self.route is Route.TRIANGULAR else [],
            "result": Equal(Unknown(Quantity(Symbol("R"))), *lines, Value(r.value), by=by),
        }

    def _is_minimal(self, region: Region) -> Fact:
        ring = self.ring
        if self.route is Route.LEVEL_CUT:  # then G is known, and R follows from it
            return has_rank_one(ring.down, ring)
        if self.solutions is not None:
            return ring.multiply(self.solutions.first, self.rows) == self.solutions.second or Sampled(self._dies_out)
        if self.route is Route.SINGLE_ENTRY:  # the one eigenvalue is the trace, and it was counted inside the disc
            trace = InField.scalar(ring, ring.field.total(row[i] for i, row in enumerate(self.rows)))
            return Equal(Value(trace), Value(InField.scalar(ring, ring.extra[0])))
        return [self._is_inside(i) for i in range(ring.size)]

    def _is_inside(self, i: int) -> Fact:
        """That a diagonal entry lies in [0, 1). The smaller root of a quadratic does if that is negative at 1."""
        ring = self.ring
        root, c, b, a = (ring.short(rows[i][i]) for rows in (self.rows, ring.up, ring.local, ring.down))
        if root.is_rational_function() or 0 in (a, c, canonical(a + b + c)):
            return sympy.And(root >= 0, root < 1)
        return [a + b + c < 0, Equal(2 * a * root + b, -sympy.sqrt(canonical(b**2 - 4 * a * c)))]

    def _entries(self) -> list[Equal]:
        """The equation entry by entry, from the diagonal outwards, each with the value that it gives."""
        ring, phases, found = self.ring, range(self.ring.size), []
        order = triangular_order(ring) or []

        def entry(rows: Rows, i: int, j: int) -> Term:
            value = InField.scalar(ring, rows[i][j])
            return (
                Value(S.Zero)
                if not rows[i][j]
                else Named(Name("R", (i, j)), value)
                if rows is self.rows
                else plain(value)
            )

        for i, j in (pair for distance in phases for pair in zip(order, order[distance:], strict=False)):
            if self.rows[i][j]:
                linear = (entry(ring.local, k, j) * entry(self.rows, i, k) for k in phases)
                pairs = (
                    (entry(self.rows, i, m), entry(self.rows, m, k), m == i == k, k) for k in phases for m in phases
                )
                squares = (
                    entry(ring.down, k, j) * (a**2 if same and self.rows[i][i] else a * b) for a, b, same, k in pairs
                )
                found.append(Equal(add([entry(ring.up, i, j), *linear, *squares]), 0))
        return found

    def _dies_out(self) -> bool:
        """At a sample point R is non-negative and its powers die out, which only the minimal solution does."""
        with mpmath.workdps(30):
            numbers = self.ring.numbers(self.rows)
            return bool(min(numbers) >= 0 and mpmath.mnorm(numbers ** (2**50), 1) < 1e-3)

    def spot_check(self, region: Region) -> bool:
        return self._dies_out()


class FirstDescent(Step, rule="first_descent"):
    """G = −(local + R·down)⁻¹·down: the law of the phase in which the level below is first entered."""

    ring: BlockAlgebra
    formula: Term
    rows: Rows

    results = ("rows",)

    @staticmethod
    def of(rate: RateMatrix) -> "FirstDescent":
        _, local, down = rate.ring.terms
        formula = -((local + rate.term * down) ** -1 * down)
        return FirstDescent(rate.ring, formula, formula.value.rows)

    @cached_property
    def matrix(self) -> ImmutableMatrix:
        return self.ring.expr(self.rows)

    def chains(self, region: Region) -> dict[str, Fact]:
        (up, local, down), g, ones = self.ring.terms, InField(self.ring, self.rows), self.ring.column_of_ones
        equation = Equal(down + local * Value(g) + up * Value(g) ** 2, 0)
        by = theorems.MATRIX_GEOMETRIC.given(solves=equation, minimal=Equal(Value(g) * ones, ones))
        return {"result": Equal(Unknown(Quantity(Symbol("G"))), self.formula, Value(g), by=by)}


def has_rank_one(block: Rows, ring: BlockAlgebra) -> bool:
    """Whether the block is a column times a row."""
    return len(ring.echelon(block)[1]) == 1


def by_level_cut(ring: BlockAlgebra) -> RateMatrix:
    """If down = v·α with α·e = 1, every descent ends with the law α, so G = e·α and R = −up·(local + up·G)⁻¹."""
    row = next(row for row in ring.down if any(row))
    alpha = ring.scale(1 / ring.field.total(row), [row])
    up, local, _ = ring.terms
    formula = -(up * Group((local + up * ring.column_of_ones * ring.named(Name("alpha"), alpha),)) ** -1)
    return RateMatrix(ring, Route.LEVEL_CUT, formula.value.rows, detail=ring.expr(alpha), formula=formula)


def by_single_entry(spectrum: Spectrum, region: Region) -> RateMatrix:
    """If up has rank one, so has R. Then R² = η·R for its one eigenvalue η, and R = −up·(local + η·down)⁻¹."""
    eigenvalues = Eigenvalues.of(spectrum.factors)
    root = next((root for root in eigenvalues.leading if root != 0), S.Zero)
    ring = BlockAlgebra(spectrum.blocks, region, [root])
    up, local, down = ring.terms
    formula = -(up * Group((local + Named(X, InField.scalar(ring, ring.extra[0])) * down,)) ** -1)
    return RateMatrix(ring, Route.SINGLE_ENTRY, formula.value.rows, eigenvalues, root, formula)


def triangular_order(ring: BlockAlgebra) -> list[int] | None:
    """An order of the phases in which all three blocks are upper triangular."""
    phases = range(ring.size)
    sources = {
        j: [i for i in phases if i != j and (ring.up[i][j] or ring.local[i][j] or ring.down[i][j])] for j in phases
    }
    try:
        return list(TopologicalSorter(sources).static_order())
    except CycleError:
        return None


def by_entries(rational: BlockAlgebra, order: list[int]) -> RateMatrix:
    """R is triangular too. A diagonal entry is the smaller root of a quadratic, and each entry above it solves a
    linear equation in those nearer the diagonal."""
    region, blocks = rational.region, rational.blocks
    diagonal = [
        _smaller_root([region.apply(b[i, i]) for b in (blocks.up, blocks.local, blocks.down)], region)
        for i in range(rational.size)
    ]
    ring = BlockAlgebra(blocks, region, diagonal)
    rows, total = ring.zeros(ring.size, ring.size), ring.field.total
    for i, value in enumerate(ring.extra):
        rows[i][i] = value
    for distance in range(1, ring.size):
        for i, j in zip(order, order[distance:], strict=False):
            # The unknown entry is still zero here, so this is the rest of its equation.
            square = ring.multiply([rows[i]], rows)[0]
            rest = total([ring.up[i][j], *(rows[i][k] * ring.local[k][j] + square[k] * ring.down[k][j] for k in order)])
            slope: Frac = ring.local[j][j] + (rows[i][i] + rows[j][j]) * ring.down[j][j]
            rows[i][j] = ring.normal(-rest / ring.normal(slope))
    distinct = list(dict.fromkeys(diagonal))
    return RateMatrix(
        ring, Route.TRIANGULAR, rows, Eigenvalues([(X - r, diagonal.count(r)) for r in distinct], distinct)
    )


def _smaller_root(coefficients: list[Expr], region: Region) -> Expr:
    c, b, a = coefficients
    if a == 0 or c == 0:
        return canonical(-c / b)
    if canonical(a + b + c) == 0:
        return canonical(c / a) if branch_on(c < a, region) else S.One
    return quadratic_roots(coefficients, region.is_positive)[0]


def by_roots(spectrum: Spectrum, solutions: Modes) -> RateMatrix:
    """R carries each decaying solution from one level to the next, and there are enough of them to fix it."""
    ring = solutions.ring
    rows = ring.solve(solutions.first, solutions.second)
    return RateMatrix(ring, Route.ROOTS, rows, Eigenvalues.of(spectrum.factors), solutions=solutions)


def exact_iterate(ring: BlockAlgebra, count: int) -> ImmutableMatrix:
    """One of the first steps of R ← −(up + R²·down)·local⁻¹ from 0, exactly. Each doubles the size of the entries."""
    if count > _EXACT_STEPS:
        raise LimitReached(f"only the first {_EXACT_STEPS} iterates are given exactly; a report shows the later ones")
    current = ring.zeros(ring.size, ring.size)
    for _ in range(count):
        current = ring.divide(ring.scale(-1, ring.add(ring.up, ring.multiply(current, current, ring.down))), ring.local)
    return ring.expr(current)
