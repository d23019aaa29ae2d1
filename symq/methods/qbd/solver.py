"""The steady state of a QBD, by the matrix-geometric method or by spectral expansion."""

from sympy import Basic, Expr, S

from symq.derivation.context import DerivationContext
from symq.language.printing import to_unicode
from symq.measures.solver import Delay, Solver
from symq.methods.qbd import rate_matrix
from symq.methods.qbd.block_algebra import BlockAlgebra
from symq.methods.qbd.blocks import Blocks
from symq.methods.qbd.boundary import Expansion, Powers, solve_boundary
from symq.methods.qbd.delay import LevelDelay
from symq.methods.qbd.drift import Drift, drift
from symq.methods.qbd.iteration import exact_iterate
from symq.methods.qbd.level_sums import LevelProbabilities, decay
from symq.methods.qbd.modes import Modes, modes
from symq.methods.qbd.rate_matrix import Eigenvalues, FirstDescent, RateMatrix
from symq.methods.qbd.spectrum import Spectrum, spectrum
from symq.models.states import several_classes


class QBDSolver(Solver):
    def __init__(self, blocks: Blocks, context: DerivationContext, *, spectral: bool) -> None:
        super().__init__(blocks.chain)
        self.blocks = blocks
        self.method = "spectral" if spectral else "matrix-geometric"
        context.record(blocks)

    def drift(self, context: DerivationContext) -> Drift:
        return context.step((self, "drift"), lambda inner: drift(BlockAlgebra(self.blocks, inner.region)))

    def stability(self, context: DerivationContext) -> Basic:
        return self.drift(context).condition if len(self.blocks.closed) == 1 else S.false

    def require_stable(self, context: DerivationContext) -> None:
        self.drift(context)
        if len(self.blocks.closed) > 1:
            raise several_classes(self.chain, self.blocks.closed)
        super().require_stable(context)

    def instability(self, context: DerivationContext) -> str:
        parts = self.drift(context).classes
        worst = next((part for part in parts if (part.up < part.down) is S.false), parts[0])
        rates = f"rises at mean rate {to_unicode(worst.up)} and falls at mean rate {to_unicode(worst.down)}"
        phases = [
            self.chain.describe(self.blocks.state(self.blocks.level, self.blocks.phases[i])) for i in worst.members
        ]
        place = f" in the closed class of phases with {phases[0].partition(', ')[2]}" if len(parts) > 1 else ""
        return f"the drift condition fails, since {self.blocks.level.name} {rates}{place}"

    def spectrum(self, context: DerivationContext) -> Spectrum:
        return context.step((self, "spectrum"), lambda inner: spectrum(BlockAlgebra(self.blocks, inner.region)))

    def modes(self, context: DerivationContext) -> Modes:
        return context.step((self, "modes"), lambda inner: modes(self.spectrum(inner), inner.region))

    def rate(self, context: DerivationContext) -> RateMatrix:
        return context.step((self, "R"), self._rate)

    def _rate(self, context: DerivationContext) -> RateMatrix:
        if self.method == "matrix-geometric":
            ring = BlockAlgebra(self.blocks, context.region)
            if rate_matrix.has_rank_one(ring.down, ring):
                return rate_matrix.by_level_cut(ring)
            if rate_matrix.has_rank_one(ring.up, ring):
                return rate_matrix.by_single_entry(self.spectrum(context), context.region)
            if order := rate_matrix.triangular_order(ring):
                return rate_matrix.by_entries(ring, order)
        return rate_matrix.by_roots(self.spectrum(context), self.modes(context))

    def eigenvalues(self, context: DerivationContext) -> Eigenvalues:
        return Eigenvalues.of(self.spectrum(context)) if self.method == "spectral" else self.rate(context).eigenvalues

    def levels(self, context: DerivationContext) -> LevelProbabilities:
        def solve(inner: DerivationContext) -> LevelProbabilities:
            basis = Expansion(self.modes(inner)) if self.method == "spectral" else Powers(self.rate(inner))
            inner.record(boundary := solve_boundary(basis))
            return LevelProbabilities(boundary, lambda: self.eigenvalues(inner))

        return context.once((self, "levels"), solve)

    def mean(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        step = self.levels(context).mean(function, subject, context.region)
        context.record(step)
        return step.result

    def delay(self, in_queue: bool, weight: Expr, context: DerivationContext) -> Delay:
        return LevelDelay(self, self.levels(context), in_queue, weight, context)

    def quantity(self, name: str, context: DerivationContext) -> Basic:
        if name == "R":
            return self.rate(context).matrix
        if name == "G":
            return context.step((self, "G"), lambda inner: FirstDescent.of(self.rate(inner))).matrix
        if name == "decay":
            return decay(self.eigenvalues(context), context.region)
        return getattr(self.blocks, name)

    def iterate(self, count: int, context: DerivationContext) -> Basic:
        return exact_iterate(BlockAlgebra(self.blocks, context.region), count)
