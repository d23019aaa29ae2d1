"""The roots of det(up + x·local + x²·down) inside the unit disc. They are the eigenvalues of R.

A stable QBD with m phases has exactly m of them, counted with multiplicity.
"""

from sympy import Expr, S

from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.spot_checks import equal_or_sampled
from symq.derivation.steps import Step
from symq.methods.qbd.block_algebra import BlockAlgebra
from symq.methods.qbd.blocks import Blocks
from symq.methods.shared.kernel import Factor, X, factors_of, require_same_roots


class Spectrum(Step, rule="spectrum", foundation=True):
    blocks: Blocks
    determinant: Expr
    factors: list[Factor]
    variable: Expr = X

    @property
    def inner(self) -> list[Factor]:
        return [part for part in self.factors if part.inside]

    def check(self, region: Region) -> bool:
        """There are as many roots inside as phases, and x = 1 is a root."""
        counted = sum(part.inside * part.power for part in self.factors)
        return counted == len(self.blocks.phases) and equal_or_sampled(self.determinant.xreplace({X: S.One}), 0, region)


def spectrum(ring: BlockAlgebra) -> Spectrum:
    determinant = ring.determinant(ring.quadratic(ring.x))
    factors = factors_of(determinant, ring)
    require_same_roots(factors, ring.region)
    return Spectrum(ring.blocks, ring.field.expr(determinant), factors)
