"""R, the minimal non-negative solution of up + R·local + R²·down = 0, for a stable QBD."""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

import mpmath
from sympy import Expr, ImmutableMatrix, S

from symq.algebra.assumptions.conditions import branch_on
from symq.algebra.assumptions.region import Region
from symq.algebra.linalg.matrices import Rows
from symq.algebra.normal_form import canonical
from symq.algebra.polys.field import Frac
from symq.algebra.radicals import quadratic_roots
from symq.derivation.steps import Step
from symq.errors import LimitReached
from symq.methods.qbd.blocks import BlockAlgebra
from symq.methods.qbd.spectral import Modes, Spectrum
from symq.methods.shared.kernel import X, factors_of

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
    def of(spectrum: Spectrum) -> "Eigenvalues":
        leading = [part.root(part.inside) for part in spectrum.inner if part.top_is_positive]
        return Eigenvalues([(part.inner, part.power) for part in spectrum.inner], leading)


class RateMatrix(Step, rule="rate_matrix", foundation=True):
    """`detail` is what the route used: the row α of a level cut, or the non-zero eigenvalue of a rank-one R."""

    ring: BlockAlgebra
    route: Route
    rows: Rows
    known: Eigenvalues | None = None
    detail: Expr | ImmutableMatrix | None = None

    @cached_property
    def matrix(self) -> ImmutableMatrix:
        return self.ring.expr(self.rows)

    @cached_property
    def eigenvalues(self) -> Eigenvalues:
        if self.known is not None:
            return self.known
        ring = self.ring
        polynomial = ring.determinant(ring.subtract(ring.scale(ring.x, ring.identity(ring.size)), self.rows))
        return Eigenvalues.of(Spectrum(ring.blocks, S.Zero, factors_of(polynomial, ring)))

    def check(self, region: Region) -> bool:
        """R solves the equation exactly. At a sample point it is non-negative and its powers die out, which only
        the minimal solution does."""
        ring = self.ring
        residual = ring.add(
            ring.up, ring.multiply(self.rows, ring.add(ring.local, ring.multiply(self.rows, ring.down)))
        )
        with mpmath.workdps(30):
            numbers = ring.numbers(self.rows)
            return ring.vanishes(residual) and min(numbers) >= 0 and mpmath.mnorm(numbers ** (2**50), 1) < 1e-3


class FirstDescent(Step, rule="first_descent"):
    """G = −(local + R·down)⁻¹·down: the law of the phase in which the level below is first entered."""

    ring: BlockAlgebra
    rows: Rows

    @staticmethod
    def of(rate: RateMatrix) -> "FirstDescent":
        ring = rate.ring
        return FirstDescent(
            ring, ring.solve(ring.add(ring.local, ring.multiply(rate.rows, ring.down)), ring.scale(-1, ring.down))
        )

    @cached_property
    def matrix(self) -> ImmutableMatrix:
        return self.ring.expr(self.rows)

    def check(self, region: Region) -> bool:
        """G solves down + local·G + up·G² = 0, and its rows add up to 1."""
        ring, ones = self.ring, self.ring.ones(self.ring.size)
        residual = ring.add(
            ring.down, ring.multiply(ring.add(ring.local, ring.multiply(ring.up, self.rows)), self.rows)
        )
        return ring.vanishes(residual) and ring.vanishes(ring.subtract(ring.multiply(self.rows, ones), ones))


def has_rank_one(block: Rows, ring: BlockAlgebra) -> bool:
    """Whether the block is a column times a row."""
    return len(ring.echelon(block)[1]) == 1


def by_level_cut(ring: BlockAlgebra) -> RateMatrix:
    """If down = v·α with α·e = 1, every descent ends with the law α, so G = e·α and R = −up·(local + up·G)⁻¹."""
    row = next(row for row in ring.down if any(row))
    alpha = ring.scale(1 / ring.field.total(row), [row])
    censored = ring.add(ring.local, ring.multiply(ring.up, ring.ones(ring.size), alpha))
    return RateMatrix(ring, Route.LEVEL_CUT, ring.divide(ring.scale(-1, ring.up), censored), detail=ring.expr(alpha))


def by_single_entry(spectrum: Spectrum, region: Region) -> RateMatrix:
    """If up has rank one, so has R. Then R² = η·R for its one eigenvalue η, and R = −up·(local + η·down)⁻¹."""
    eigenvalues = Eigenvalues.of(spectrum)
    root = next((root for root in eigenvalues.leading if root != 0), S.Zero)
    ring = BlockAlgebra(spectrum.blocks, region, [root])
    rows = ring.divide(ring.scale(-1, ring.up), ring.add(ring.local, ring.scale(ring.extra[0], ring.down)))
    return RateMatrix(ring, Route.SINGLE_ENTRY, rows, eigenvalues, root)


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


def by_entries(plain: BlockAlgebra, order: list[int]) -> RateMatrix:
    """R is triangular too. A diagonal entry is the smaller root of a quadratic, and each entry above it solves a
    linear equation in those nearer the diagonal."""
    region, blocks = plain.region, plain.blocks
    diagonal = [
        _smaller_root([region.apply(b[i, i]) for b in (blocks.up, blocks.local, blocks.down)], region)
        for i in range(plain.size)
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
    return RateMatrix(ring, Route.ROOTS, ring.solve(solutions.first, solutions.second), Eigenvalues.of(spectrum))


def exact_iterate(ring: BlockAlgebra, count: int) -> ImmutableMatrix:
    """One of the first steps of R ← −(up + R²·down)·local⁻¹ from 0, exactly. Each doubles the size of the entries."""
    if count > _EXACT_STEPS:
        raise LimitReached(f"only the first {_EXACT_STEPS} iterates are given exactly; a report shows the later ones")
    current = ring.zeros(ring.size, ring.size)
    for _ in range(count):
        current = ring.divide(ring.scale(-1, ring.add(ring.up, ring.multiply(current, current, ring.down))), ring.local)
    return ring.expr(current)
