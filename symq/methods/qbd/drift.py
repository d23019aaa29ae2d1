"""Neuts' drift condition.

Far from the boundary the phase moves by up + local + down. The chain is positive recurrent if and only if, in each
closed class of that process, the level falls faster on average than it rises.
"""

from dataclasses import dataclass

import sympy
from sympy import Add, Basic, Expr, ImmutableMatrix

from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.spot_checks import equal_or_sampled
from symq.algebra.linalg.graphs import communicating_classes
from symq.algebra.linalg.stationary import stationary_weights
from symq.algebra.polys.field import Frac
from symq.derivation.steps import Step
from symq.methods.qbd.block_algebra import BlockAlgebra
from symq.methods.qbd.blocks import Blocks


@dataclass(frozen=True)
class ClassDrift:
    """The phases of a closed class, their stationary law, and the mean rates up and down under it."""

    members: list[int]
    law: ImmutableMatrix
    up: Expr
    down: Expr


class Drift(Step, rule="drift", foundation=True):
    blocks: Blocks
    classes: list[ClassDrift]

    @property
    def generator(self) -> ImmutableMatrix:
        return (self.blocks.up + self.blocks.local + self.blocks.down).expand()

    @property
    def condition(self) -> Basic:
        return sympy.And(*(part.up < part.down for part in self.classes))

    def check(self, region: Region) -> bool:
        """Each law is stationary and adds up to 1."""
        flows = (entry for c in self.classes for entry in c.law * self.generator.extract(c.members, c.members))
        return all(equal_or_sampled(flow, 0, region) for flow in flows) and all(
            equal_or_sampled(Add(*c.law), 1, region) for c in self.classes
        )


def drift(ring: BlockAlgebra) -> Drift:
    field, found = ring.field, []
    moves = [
        {j: rate for j, rate in enumerate(row) if rate and i != j}
        for i, row in enumerate(ring.add(ring.up, ring.local, ring.down))
    ]
    for members in communicating_classes(moves)[0]:
        weights = stationary_weights(
            [{members.index(j): rate for j, rate in moves[i].items()} for i in members], field
        ).weights
        law = [Frac(weight) / field.total(map(Frac, weights)) for weight in weights]
        up, down = (
            field.expr(field.total(p * field.total(block[i]) for p, i in zip(law, members, strict=True)))
            for block in (ring.up, ring.down)
        )
        found.append(ClassDrift(members, ring.expr([law]), up, down))
    return Drift(ring.blocks, found)
