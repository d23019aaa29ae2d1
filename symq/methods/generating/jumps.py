"""The repeating jumps of a chain, and the boundary below them."""

from symq.algebra.assumptions.region import Region
from symq.algebra.linalg.graphs import closed_classes
from symq.methods.shared.levels import Jump, LevelSearch, Phase, RepeatingLevels, phase_of, same_effect, state_at
from symq.models.queueing import BATCH
from symq.models.state_space import State


class Jumps(RepeatingLevels, rule="jumps"):
    """The jumps repeat from level `base` up. `boundary` has those of all the other states that can be reached."""

    boundary: dict[State, list[Jump]]

    @staticmethod
    def of(search: LevelSearch) -> "Jumps":
        axis, far = search.axis, {phase: search.repeating[phase] for phase in search.phases}
        base = _lowest_base(search)
        near = [state for state in search.graph if state[axis] < base or phase_of(state, axis) not in far]
        closed = [
            sorted(states)
            for states in closed_classes(search.graph)
            if search.beyond.keys().isdisjoint(states) or min(state[axis] for state in states) <= search.highest
        ]
        boundary = {state: search.jumps(state) for state in sorted(near, key=search.order)}
        return Jumps(search.chain, axis, base, far, closed, boundary)

    @property
    def low(self) -> int:
        return int(self.chain.variables[self.axis].low)

    def check(self, region: Region) -> bool:
        return self.repeats_at([self.base, self.base + 1, self.base + 50], region)


def _lowest_base(search: LevelSearch) -> int:
    def repeats(level: int, phase: Phase) -> bool:
        state, jumps = state_at(level, phase, search.axis), search.repeating[phase]
        if any(jump.target(level) < search.low for jump in jumps if jump.step is not BATCH):
            return False
        return same_effect(search.jumps(state), jumps, state, search.axis, search.region)

    base = search.threshold
    while base > search.low and len(search.declared) == 1 and repeats(base - 1, search.declared[0]):
        base -= 1
    return base
