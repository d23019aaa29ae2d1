"""The balance equations times z^n, summed over the levels; and the drift.

With F(z) the row of the generating functions of the repeating states, they are F(z)·kernel(z) + Σ u·source(z) = 0.
The unknowns u are the probabilities of the boundary states, and the total of each phase that jumps to a fixed state.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import sympy
from sympy import Add, Basic, Expr, ImmutableMatrix, S

from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.spot_checks import equal_or_sampled
from symq.derivation.steps import Step
from symq.language.queries import Probability, StateProbability
from symq.methods.generating.jumps import Jumps
from symq.methods.shared.levels import Jump, Phase, leaving_rate, phase_of
from symq.models.queueing import BATCH
from symq.models.state_space import State


@dataclass(frozen=True)
class Unknown:
    """The probability of a boundary `state`, or with None that of the repeating states of `phase`."""

    state: State | None
    phase: Phase
    source: dict[Phase, Expr]


class TransformEquations(Step, rule="transform_equations", foundation=True):
    """Powers of z count the levels from the lowest. `batch` is the generating function of a random jump."""

    jumps: Jumps
    z: Expr
    batch: Expr
    kernel: ImmutableMatrix
    unknowns: list[Unknown]

    @staticmethod
    def of(jumps: Jumps, z: Expr, batch: Expr) -> TransformEquations:
        def power(step: Expr) -> Expr:
            return batch if step is BATCH else z**step

        def source(phase: Phase, moves: list[Jump], here: Expr, leaving: Expr) -> dict[Phase, Expr]:
            found: dict[Phase, Expr] = defaultdict(lambda: S.Zero, {phase: -leaving * here})
            for jump in moves:
                lands = z ** (jump.target(0) - jumps.low) if jump.step is None else here * power(jump.step)
                found[jump.phase] += jump.rate * lands
            return dict(found)

        rows = [
            source(phase, [jump for jump in moves if jump.step is not None], S.One, leaving_rate(moves))
            for phase, moves in jumps.far.items()
        ]
        unknowns = []
        for state, moves in jumps.boundary.items():
            phase, here = phase_of(state, jumps.axis), z ** (state[jumps.axis] - jumps.low)
            unknowns.append(Unknown(state, phase, source(phase, moves, here, leaving_rate(moves))))
        for phase, moves in jumps.far.items():
            if resets := [jump for jump in moves if jump.step is None]:
                unknowns.append(Unknown(None, phase, source(phase, resets, S.Zero, S.Zero)))
        kernel = ImmutableMatrix([[row.get(phase, 0) for phase in jumps.far] for row in rows])
        return TransformEquations(jumps, z, batch, kernel, unknowns)

    def name(self, unknown: Unknown) -> Expr:
        """The probability that an unknown stands for."""
        if unknown.state is not None:
            return StateProbability(*unknown.state)
        return Probability(sympy.And(self.jumps.level >= self.jumps.base, self.event([unknown.phase])))

    def event(self, phases: list[Phase]) -> Basic:
        """The condition that the state is in one of these phases."""
        others = phase_of(self.jumps.chain.symbols, self.jumps.axis)
        return sympy.Or(*(sympy.And(*map(sympy.Eq, others, phase)) for phase in phases))

    def right_side(self, column: int) -> list[tuple[Expr, Expr]]:
        """(coefficient, unknown) in the equation for the generating functions of whole phases, boundary included."""
        phases, found = list(self.jumps.far), []
        for unknown in self.unknowns:
            coefficient = -unknown.source.get(phases[column], S.Zero)
            if unknown.state is not None and unknown.phase in phases:
                level = unknown.state[self.jumps.axis] - self.jumps.low
                coefficient += self.z**level * self.kernel[phases.index(unknown.phase), column]
            if coefficient.expand() != 0:
                found.append((coefficient, self.name(unknown)))
        return found

    def check(self, region: Region) -> bool:
        """At z = 1 each equation only moves probability about."""
        totals = {u.phase: Add(*u.source.values()) for u in self.unknowns if u.state is None}
        rows = [
            Add(*row, totals.get(phase, 0)) for phase, row in zip(self.jumps.far, self.kernel.tolist(), strict=True)
        ]
        rows += [Add(*u.source.values()) for u in self.unknowns if u.state is not None]
        return all(equal_or_sampled(row.xreplace({self.z: S.One}), 0, region) for row in rows)
