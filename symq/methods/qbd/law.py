"""The steady state of a QBD, by the matrix-geometric method or by spectral expansion."""

from sympy import Basic, Expr, S

from symq.language.printing import to_unicode
from symq.methods.finite import several_classes
from symq.methods.law import Delay, Law
from symq.methods.qbd import rate_matrix
from symq.methods.qbd.boundary import Expansion, Powers, solve_boundary
from symq.methods.qbd.delay import LevelDelay
from symq.methods.qbd.drift import Drift, drift
from symq.methods.qbd.iteration import exact_iterate
from symq.methods.qbd.levels import Levels, decay
from symq.methods.qbd.modes import Modes, modes
from symq.methods.qbd.rate_matrix import Eigenvalues, FirstDescent, RateMatrix
from symq.methods.qbd.ring import Ring
from symq.methods.qbd.spectrum import Spectrum, spectrum
from symq.methods.qbd.structure import Blocks
from symq.methods.work import Work


class QuasiBirthDeath(Law):
    def __init__(self, blocks: Blocks, work: Work, *, spectral: bool) -> None:
        super().__init__(blocks.chain)
        self.blocks = blocks
        self.method = "spectral" if spectral else "matrix-geometric"
        work.record(blocks)

    def drift(self, work: Work) -> Drift:
        return work.step((self, "drift"), lambda inner: drift(Ring(self.blocks, inner.region)))

    def stability(self, work: Work) -> Basic:
        return self.drift(work).condition if len(self.blocks.closed) == 1 else S.false

    def require_stable(self, work: Work) -> None:
        self.drift(work)
        if len(self.blocks.closed) > 1:
            raise several_classes(self.chain, self.blocks.closed)
        super().require_stable(work)

    def instability(self, work: Work) -> str:
        parts = self.drift(work).classes
        worst = next((part for part in parts if (part.up < part.down) is S.false), parts[0])
        rates = f"rises at mean rate {to_unicode(worst.up)} and falls at mean rate {to_unicode(worst.down)}"
        phases = [
            self.chain.describe(self.blocks.state(self.blocks.level, self.blocks.phases[i])) for i in worst.members
        ]
        place = f" in the closed class of phases with {phases[0].partition(', ')[2]}" if len(parts) > 1 else ""
        return f"the drift condition fails, since {self.blocks.level.name} {rates}{place}"

    def spectrum(self, work: Work) -> Spectrum:
        return work.step((self, "spectrum"), lambda inner: spectrum(Ring(self.blocks, inner.region)))

    def modes(self, work: Work) -> Modes:
        return work.step((self, "modes"), lambda inner: modes(self.spectrum(inner), inner.region))

    def rate(self, work: Work) -> RateMatrix:
        return work.step((self, "R"), self._rate)

    def _rate(self, work: Work) -> RateMatrix:
        if self.method == "matrix-geometric":
            ring = Ring(self.blocks, work.region)
            if rate_matrix.has_rank_one(ring.down, ring):
                return rate_matrix.by_level_cut(ring)
            if rate_matrix.has_rank_one(ring.up, ring):
                return rate_matrix.by_single_entry(self.spectrum(work), work.region)
            if order := rate_matrix.triangular_order(ring):
                return rate_matrix.by_entries(ring, order)
        return rate_matrix.by_roots(self.spectrum(work), self.modes(work))

    def eigenvalues(self, work: Work) -> Eigenvalues:
        return Eigenvalues.of(self.spectrum(work)) if self.method == "spectral" else self.rate(work).eigenvalues

    def levels(self, work: Work) -> Levels:
        def solve(inner: Work) -> Levels:
            basis = Expansion(self.modes(inner)) if self.method == "spectral" else Powers(self.rate(inner))
            inner.record(boundary := solve_boundary(basis))
            return Levels(boundary, lambda: self.eigenvalues(inner))

        return work.once((self, "levels"), solve)

    def mean(self, function: Expr, subject: Basic, work: Work) -> Expr:
        step = self.levels(work).mean(function, subject, work.region)
        work.record(step)
        return step.result

    def delay(self, in_queue: bool, weight: Expr, work: Work) -> Delay:
        return LevelDelay(self, self.levels(work), in_queue, weight, work)

    def quantity(self, name: str, work: Work) -> Basic:
        if name == "R":
            return self.rate(work).matrix
        if name == "G":
            return work.step((self, "G"), lambda inner: FirstDescent.of(self.rate(inner))).matrix
        if name == "decay":
            return decay(self.eigenvalues(work), work.region)
        return getattr(self.blocks, name)

    def iterate(self, count: int, work: Work) -> Basic:
        return exact_iterate(Ring(self.blocks, work.region), count)
