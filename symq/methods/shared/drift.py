"""Neuts' drift condition.

At high levels the phase is a finite chain by itself. The whole chain is positive recurrent if and only if, in each
closed class of the phases that has no jump to a fixed state, the level falls faster on average than it rises.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import sympy
from sympy import Add, Basic, Expr, ImmutableMatrix, S

from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.spot_checks import equal_or_sampled
from symq.algebra.linalg.graphs import communicating_classes
from symq.algebra.linalg.stationary import stationary_distribution
from symq.algebra.normal_form import normalize_rows
from symq.derivation.steps import DerivationContext, Step
from symq.language.printing import to_unicode
from symq.measures.solver import Solver
from symq.methods.shared.levels import Jump, Phase, RepeatingLevels, leaving_rate
from symq.models.distributions.catalogue import Constant
from symq.models.queueing import BATCH
from symq.models.states import several_classes, total_rates


@dataclass(frozen=True)
class ClassDrift:
    """The positions of the phases of a closed class, their stationary `law`, and the mean rise and fall under it."""

    members: list[int]
    law: ImmutableMatrix
    up: Expr
    down: Expr


def class_drifts(far: Mapping[Phase, list[Jump]], region: Region, mean_batch: Expr = S.One) -> list[ClassDrift]:
    """The drift in each closed class. A jump to a fixed state leads to an absorbing extra vertex, which has none."""
    place, rows, rises, falls = {phase: i for i, phase in enumerate(far)}, [], [], []
    for jumps in far.values():
        rows.append(total_rates((len(far) if j.step is None else place[j.phase], region.apply(j.rate)) for j in jumps))
        steps = [(region.apply(jump.rate), jump.step) for jump in jumps if jump.step is not None]
        rises.append(Add(*(rate * (mean_batch if step is BATCH else max(step, 0)) for rate, step in steps)))
        falls.append(Add(*(rate * max(-step, 0) for rate, step in steps if step is not BATCH)))
    field, moves, values = normalize_rows([*rows, {}], region.is_positive, [*rises, *falls])
    found = []
    for members in communicating_classes(moves)[0][:-1]:
        law = stationary_distribution(moves, members, field)
        up, down = (field.expr(field.total(p * values[first + i] for i, p in law.items())) for first in (0, len(far)))
        found.append(ClassDrift(members, ImmutableMatrix([list(map(field.expr, law.values()))]), up, down))
    return found


class DriftCondition(Step, foundation=True):
    """The chain is stable under `condition`. Each method shows it in its own terms, by a subclass."""

    levels: RepeatingLevels
    drifts: list[ClassDrift]

    @property
    def condition(self) -> Basic:
        return sympy.And(*(part.up < part.down for part in self.drifts))

    def by_phase(self, part: ClassDrift) -> dict[Phase, Expr]:
        return dict(zip((self.levels.phases[i] for i in part.members), part.law, strict=True))

    def check(self, region: Region) -> bool:
        """Each distribution adds up to 1, and balances the flows between its phases."""
        far = self.levels.far
        for law in map(self.by_phase, self.drifts):
            inflows = total_rates((jump.phase, p * jump.rate) for phase, p in law.items() for jump in far[phase])
            sides = [
                (Add(*law.values()), S.One),
                *((inflows.get(b, 0), p * leaving_rate(far[b])) for b, p in law.items()),
            ]
            if not all(equal_or_sampled(left, right, region) for left, right in sides):
                return False
        return True


class LevelSolver(Solver):
    """The stability of a chain with repeating levels. `drift_step` is the subclass that shows it."""

    drift_step: ClassVar[type[DriftCondition]]

    def __init__(self, levels: RepeatingLevels, context: DerivationContext) -> None:
        super().__init__(levels.chain)
        self.structure = context.record(levels)
        self.batch = (self.chain.queue and self.chain.queue.batch) or Constant(S.One)

    def drift(self, context: DerivationContext) -> DriftCondition:
        def derive(inner: DerivationContext) -> DriftCondition:
            return self.drift_step(self.structure, class_drifts(self.structure.far, inner.region, self.batch.mean))

        return context.step((self, "drift"), derive)

    def stability(self, context: DerivationContext) -> Basic:
        return self.drift(context).condition if len(self.structure.closed) <= 1 else S.false

    def require_stable(self, context: DerivationContext) -> None:
        if len(self.structure.closed) > 1:
            raise several_classes(self.chain, self.structure.closed)
        super().require_stable(context)

    def instability(self, context: DerivationContext) -> str:
        levels, parts = self.structure, self.drift(context).drifts
        worst = next((part for part in parts if (part.up < part.down) is S.false), parts[0])
        rates = f"rises at mean rate {to_unicode(worst.up)} and falls at mean rate {to_unicode(worst.down)}"
        phase = self.chain.describe(levels.state(levels.level, levels.phases[worst.members[0]])).partition(", ")[2]
        place = f" in the closed class of phases with {phase}" if len(parts) > 1 else ""
        return f"the drift condition fails, since {levels.level.name} {rates}{place}"
