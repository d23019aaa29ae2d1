"""The steady state of a QBD, by the matrix-geometric method or by spectral expansion."""

from itertools import product
from math import prod

import sympy
from sympy import Basic, Expr, ImmutableMatrix, S

from symq.derivation.steps import DerivationContext
from symq.errors import InputError
from symq.language.queries import Quantity, Query
from symq.measures.solver import Delay
from symq.measures.usual_queries import LISTED_PHASES, state_queries
from symq.methods.qbd import rate_matrix
from symq.methods.qbd.blocks import BlockAlgebra, Blocks
from symq.methods.qbd.boundary import Expansion, Powers, solve_boundary
from symq.methods.qbd.delay import LevelDelay
from symq.methods.qbd.level_sums import LevelProbabilities, decay
from symq.methods.qbd.rate_matrix import Eigenvalues, FirstDescent, RateMatrix, exact_iterate
from symq.methods.qbd.spectral import Modes, Spectrum, modes, spectrum
from symq.methods.shared.drift import DriftCondition, LevelSolver
from symq.models.namespace import BLOCKS


class Drift(DriftCondition, rule="drift"):
    """The drift condition in terms of the blocks."""

    levels: Blocks

    blocks = property(lambda self: self.levels)
    classes = property(lambda self: self.drifts)

    @property
    def generator(self) -> ImmutableMatrix:
        return (self.levels.up + self.levels.local + self.levels.down).expand()


class QBDSolver(LevelSolver):
    """By the powers of R or, if `spectral`, by the solutions that belong to its eigenvalues."""

    drift_step = Drift

    def __init__(self, blocks: Blocks, context: DerivationContext, *, spectral: bool = False) -> None:
        super().__init__(blocks, context)
        self.blocks, self.spectral = blocks, spectral

    def spectrum(self, context: DerivationContext) -> Spectrum:
        return context.step((self, "spectrum"), lambda inner: spectrum(BlockAlgebra(self.blocks, inner.region)))

    def modes(self, context: DerivationContext) -> Modes:
        return context.step((self, "modes"), lambda inner: modes(self.spectrum(inner), inner.region))

    def rate(self, context: DerivationContext) -> RateMatrix:
        """The rate matrix R."""
        return context.step((self, "R"), self._rate)

    def _rate(self, context: DerivationContext) -> RateMatrix:
        if not self.spectral:
            ring = BlockAlgebra(self.blocks, context.region)
            if rate_matrix.has_rank_one(ring.down, ring):
                return rate_matrix.by_level_cut(ring)
            if rate_matrix.has_rank_one(ring.up, ring):
                return rate_matrix.by_single_entry(self.spectrum(context), context.region)
            if order := rate_matrix.triangular_order(ring):
                return rate_matrix.by_entries(ring, order)
        return rate_matrix.by_roots(self.spectrum(context), self.modes(context))

    def eigenvalues(self, context: DerivationContext) -> Eigenvalues:
        """The eigenvalues of R."""
        return Eigenvalues.of(self.spectrum(context).factors) if self.spectral else self.rate(context).eigenvalues

    def levels(self, context: DerivationContext) -> LevelProbabilities:
        def solve(inner: DerivationContext) -> LevelProbabilities:
            basis = Expansion(self.modes(inner)) if self.spectral else Powers(self.rate(inner))
            inner.record(boundary := solve_boundary(basis))
            return LevelProbabilities(boundary, lambda: self.eigenvalues(inner))

        return context.once((self, "levels"), solve)

    def mean(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        step = self.levels(context).mean(function, subject, context.region)
        context.record(step)
        return step.result

    def delay(self, in_queue: bool, weight: Expr, context: DerivationContext) -> Delay:
        return LevelDelay(self, self.levels(context), in_queue, weight, context)

    def needs_stability(self, query: Query) -> bool:
        return query.label not in BLOCKS

    def quantity(self, query: Query, context: DerivationContext) -> Basic:
        if isinstance(query, Quantity):
            value = self._named(query.label, context)
            return _entry(value, query.label, query.indices) if query.indices else value
        count, *indices = query.args
        if not count.is_Integer or count < 0:
            raise InputError("the step of an iterate is a number from 0 up")
        return _entry(
            exact_iterate(BlockAlgebra(self.blocks, context.region), int(count)), "an iterate", tuple(indices)
        )

    def _named(self, name: str, context: DerivationContext) -> Basic:
        if name == "R":
            return self.rate(context).matrix
        if name == "G":
            return context.step((self, "G"), lambda inner: FirstDescent.of(self.rate(inner))).matrix
        return decay(self.eigenvalues(context), context.region) if name == "decay" else getattr(self.blocks, name)

    def distribution_queries(self, index: str, z: str, context: DerivationContext) -> list[str]:
        if self.chain.queue or len(self.chain.variables) == 1:
            return super().distribution_queries(index, z, context)
        columns = [[index] if variable.high is S.Infinity else variable.listing() for variable in self.chain.variables]
        return [
            "R",
            *(state_queries(self.chain, product(*columns)) if prod(map(len, columns)) <= LISTED_PHASES else []),
        ]


def _entry(matrix: sympy.MatrixBase, name: str, indices: tuple[Expr, ...]) -> Expr:
    if not all(index.is_Integer and 0 <= index < matrix.rows for index in indices):
        raise InputError(f"the indices of {name} are numbers from 0 to {matrix.rows - 1}")
    return matrix[indices]
