"""The repeating jumps of a chain, and the boundary below them."""

from sympy import Add, Dummy, Eq, Expr, S, Sum

from symq.algebra.assumptions.region import Region
from symq.algebra.linalg.graphs import closed_classes
from symq.derivation import theorems
from symq.derivation.chains import Equal, Fact, Range
from symq.derivation.terms import Unknown, add, plain
from symq.language.queries import Probability, StateProbability
from symq.methods.shared.balance import balance_equations
from symq.methods.shared.levels import Jump, LevelSearch, Phase, RepeatingLevels, phase_of, same_effect, state_at
from symq.models.queueing import BATCH
from symq.models.state_space import State
from symq.models.states import MoveFinder

_WRITTEN_STATES = 10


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
        return Jumps(search.chain, axis, base, far, closed, search.threshold, boundary)

    @property
    def low(self) -> int:
        return int(self.chain.variables[self.axis].low)

    def chains(self, region: Region) -> dict[str, Fact]:
        levels = [*range(self.base, self.threshold + 2), self.base + 50]
        return {"repeats": self.repeats_at(levels, region), "equations": lambda: self._equations(region)}

    def _equations(self, region: Region) -> list[Equal]:
        """The balance equations, if they are few and no jump is to a fixed level."""
        jumps = [jump for each in (*self.far.values(), *self.boundary.values()) for jump in each]
        if not all(jump.step is not None and jump.step.is_Integer for jump in jumps):
            return self._equations_with_batches() if len(self.chain.variables) == 1 else []
        rise, fall = (int(max(0, *(sign * (jump.step or 0) for jump in jumps))) for sign in (1, -1))
        first, find = (
            max([self.base, *(s[self.axis] + 1 for s in self.boundary)]) + rise,
            MoveFinder(self.chain, region),
        )
        states = [*self.boundary, *(self.state(n, phase) for n in range(self.base, first + fall) for phase in self.far)]
        near = [state for state in states if state[self.axis] < first]
        if len(near) + len(self.far) > _WRITTEN_STATES:
            return []
        return [*balance_equations(near, {s: find.rates(s) for s in states}), *self.repeating_equations(first)]

    def _equations_with_batches(self) -> list[Equal]:
        """Those of a queue without phases, whose batches come at one rate and whose customers leave one by one."""
        (far,), n, k = self.far.values(), self.level, Dummy("k", integer=True)
        rows = [*self.boundary.values(), far, far]
        rates = [{jump.step: jump.rate for jump in row} for row in rows]
        is_plain = all(
            len(r) == len(row) and r.keys() <= {BATCH, S.NegativeOne} for r, row in zip(rates, rows, strict=True)
        )
        if not is_plain or len({r.get(BATCH) for r in rates}) > 1 or not len(rows) - 2 == self.base < _WRITTEN_STATES:
            return []

        def equation(state: Expr, own: dict[Expr | None, Expr], above: dict[Expr | None, Expr]) -> Equal:
            batches = Sum(Probability(Eq(BATCH, k)) * StateProbability(state - k), (k, 1, state))
            inflow = [plain(own[BATCH]) * Unknown(batches)] * (state != 0)
            inflow.append(plain(above.get(S.NegativeOne, S.Zero)) * Unknown(StateProbability(state + 1)))
            outflow = plain(Add(*own.values())) * Unknown(StateProbability(state))
            return Equal(outflow, add(inflow[::-1]), by=theorems.FLOW_BALANCE.given())

        found = [equation(state, *rates[i : i + 2]) for i, state in enumerate([*map(S, range(self.base)), n])]
        found[-1].over = Range(n, S(self.base), S.Infinity)
        return found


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
