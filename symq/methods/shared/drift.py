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
from symq.algebra.linalg.graphs import communicating_classes
from symq.algebra.linalg.stationary import stationary_distribution
from symq.algebra.normal_form import normalize_rows
from symq.derivation import theorems
from symq.derivation.chains import Equal, Fact, definition
from symq.derivation.steps import DerivationContext, Step
from symq.derivation.terms import Name, Style, Unknown, Value, add, plain
from symq.language.printing import to_unicode
from symq.measures.solver import STABLE, Solver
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


def _speed(jumps: list[Jump], direction: int, mean_batch: Expr) -> Expr:
    """Σ rate·size over the jumps that change the level in one direction."""
    sizes = (mean_batch * int(direction > 0) if j.step is BATCH else max(direction * (j.step or 0), 0) for j in jumps)
    return Add(*(jump.rate * size for jump, size in zip(jumps, sizes, strict=True)))


def class_drifts(far: Mapping[Phase, list[Jump]], region: Region, mean_batch: Expr = S.One) -> list[ClassDrift]:
    """The drift in each closed class. A jump to a fixed state leads to an absorbing extra vertex, which has none."""
    place = {phase: i for i, phase in enumerate(far)}
    rows = [
        total_rates((len(far) if j.step is None else place[j.phase], region.apply(j.rate)) for j in jumps)
        for jumps in far.values()
    ]
    rises, falls = ([region.apply(_speed(jumps, sign, mean_batch)) for jumps in far.values()] for sign in (1, -1))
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
    mean_batch: Expr

    results = ("drifts",)

    @property
    def condition(self) -> Basic:
        return sympy.And(*(part.up < part.down for part in self.drifts))

    def by_phase(self, part: ClassDrift) -> dict[Phase, Expr]:
        return dict(zip((self.levels.phases[i] for i in part.members), part.law, strict=True))

    def chains(self, region: Region) -> dict[str, Fact]:
        laws = [self._is_stationary(self.by_phase(part)) for part in self.drifts]
        means = [
            [self._mean(part, "rise", 1, part.up), self._mean(part, "fall", -1, part.down)] for part in self.drifts
        ]
        condition = Value(self.condition, Style.OWN)
        return {"means": means, "result": Equal(Unknown(STABLE), condition, by=theorems.DRIFT.given(means=laws))}

    def _is_stationary(self, law: dict[Phase, Expr]) -> list[Equal]:
        """That a distribution adds up to 1, and balances the flows between its phases."""
        far = self.levels.far
        inflows = total_rates((jump.phase, p * jump.rate) for phase, p in law.items() for jump in far[phase])
        return [
            Equal(Add(*law.values()), 1),
            *(Equal(inflows.get(b, 0), p * leaving_rate(far[b])) for b, p in law.items()),
        ]

    def _mean(self, part: ClassDrift, name: str, direction: int, value: Expr) -> Equal:
        speeds = (
            (p, _speed(self.levels.far[phase], direction, self.mean_batch)) for phase, p in self.by_phase(part).items()
        )
        formula = add(plain(p) * plain(speed) for p, speed in speeds)
        return Equal(Unknown(Name(name)), formula, plain(value), by=definition())


class LevelSolver(Solver):
    """The stability of a chain with repeating levels. `drift_step` is the subclass that shows it."""

    drift_step: ClassVar[type[DriftCondition]]

    def __init__(self, levels: RepeatingLevels, context: DerivationContext) -> None:
        super().__init__(levels.chain)
        self.structure = context.record(levels)
        self.batch = (self.chain.queue and self.chain.queue.batch) or Constant(S.One)

    def drift(self, context: DerivationContext) -> DriftCondition:
        def derive(inner: DerivationContext) -> DriftCondition:
            drifts = class_drifts(self.structure.far, inner.region, self.batch.mean)
            return self.drift_step(self.structure, drifts, self.batch.mean)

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
