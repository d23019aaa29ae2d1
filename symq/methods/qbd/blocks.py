"""Find the level, the phases, the boundary and the blocks of a chain."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from itertools import product

from sympy import Add, Expr, ImmutableMatrix, S

from symq import limits
from symq.algebra.assumptions.conditions import branch_on
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.spot_checks import equal_or_sampled
from symq.algebra.linalg.graphs import communicating_classes
from symq.derivation.steps import Step
from symq.errors import LimitReached, Unsupported
from symq.language.printing import to_unicode
from symq.methods.shared.levels import FarEffects, Phase, phase_of, state_at, why_not_repeating
from symq.models.chain import Chain, State
from symq.models.states import MoveFinder, by_state, state_order, too_many_states

Row = dict[tuple[int, Phase], Expr]
"""Rates by (change of level, new phase)."""


class Blocks(Step, rule="blocks", foundation=True):
    """The chain as a QBD whose level is variable number `axis`.

    From level `base` up only `phases` occur, and above it the balance equations are those of the three blocks.
    `boundary` has the states up to and including `base`, with their `rates`; `returns` are the rates from level
    base + 1 down. `closed` are the closed classes of the chain watched on the boundary.
    """

    chain: Chain
    axis: int
    base: int
    phases: list[Phase]
    up: ImmutableMatrix
    local: ImmutableMatrix
    down: ImmutableMatrix
    returns: ImmutableMatrix
    rates: dict[State, dict[State, Expr]]
    boundary: list[State]
    closed: list[list[State]]

    @property
    def level(self) -> Expr:
        return self.chain.symbols[self.axis]

    def state(self, level: int | Expr, phase: Phase) -> State:
        return state_at(level, phase, self.axis)

    @cached_property
    def below(self) -> list[State]:
        return [state for state in self.boundary if state[self.axis] < self.base]

    @property
    def boundary_block(self) -> ImmutableMatrix:
        """The generator among the boundary states."""
        return ImmutableMatrix(
            [
                [-Add(*self.rates[a].values()) if a == b else self.rates[a].get(b, 0) for b in self.boundary]
                for a in self.boundary
            ]
        )

    def check(self, region: Region) -> bool:
        """The blocks give the model's own rates at a far level, and their rows add up to zero."""
        far, mover = self.base + 50, MoveFinder(self.chain, region)
        for i, phase in enumerate(self.phases):
            row = _row(mover, self.state(far, phase), self.axis)
            for step, block in ((1, self.up), (0, self.local), (-1, self.down)):
                for j, target in enumerate(self.phases):
                    wanted = -Add(*row.values()) if (step, j) == (0, i) else row.get((step, target), S.Zero)
                    if not equal_or_sampled(block[i, j], wanted, region):
                        return False
        return True


class FarJump(Unsupported):
    """The level moves by more than one, however high it is."""


def _row(mover: MoveFinder, state: State, axis: int) -> Row:
    row: Row = defaultdict(lambda: S.Zero)
    for move in mover(state):
        if move.target != state:
            row[move.target[axis] - state[axis], phase_of(move.target, axis)] += move.rate
    return dict(row)


def find_blocks(chain: Chain, axis: int, region: Region) -> Blocks | None:
    """None if the chain never gets beyond some level. Raises Unsupported, with the reason, if it is no QBD."""
    return _Search(chain, axis, region).blocks()


class _Search:
    def __init__(self, chain: Chain, axis: int, region: Region) -> None:
        self.chain, self.axis, self.region = chain, axis, region
        self.level, self.low = chain.symbols[axis], int(chain.variables[axis].low)
        self.mover = MoveFinder(chain, region)
        self.declared = list(product(*(v.listing() for i, v in enumerate(chain.variables) if i != axis)))
        if len(self.declared) > 20 * limits.PHASES:
            raise LimitReached(f"the chain has more phases than the limit of {limits.PHASES}")
        self.faults: dict[Phase, Unsupported] = {}
        self._rows: dict[State, Row] = {}
        self.effects = FarEffects(chain, axis, region)
        start = region.apply(chain.start[axis])
        if not all(region.apply(value).is_Integer for value in chain.start):
            raise Unsupported("this method needs a starting state made of numbers; give it values with --set")
        self.settled = max(int(start) + 1, *map(self._settles_at, self.declared))

    def _settles_at(self, phase: Phase) -> int:
        """The level from which no transition of this phase changes its form."""
        n, first = self.level, self.low
        for transition in self.chain.transitions:
            last = self.effects.last_piece(transition, phase)
            if isinstance(last, Unsupported):
                self.faults.setdefault(phase, last)
                continue
            first, jump = max(first, int(last.low)), last.value[1]
            if why := why_not_repeating(last.value, n):
                self.faults.setdefault(phase, Unsupported(why, key=transition.key))
            elif last.value[0] != 0 and jump not in (-1, 0, 1):
                why = f"this is no quasi-birth–death process: at high levels {n.name} jumps to {to_unicode(n + jump)}"
                self.faults.setdefault(phase, FarJump(why, key=transition.key))
        return first

    def row(self, level: int, phase: Phase) -> Row:
        repeats = level > self.settled and phase not in self.faults
        state = state_at(self.settled + 1 if repeats else level, phase, self.axis)
        if state not in self._rows:
            self._rows[state] = _row(self.mover, state, self.axis)
        return self._rows[state]

    def _closure(self, phases: set[Phase]) -> list[Phase]:
        """The phases that far levels can reach from these."""
        queue = list(phases)
        for phase in queue:
            if phase in self.faults:
                raise self.faults[phase]
            queue += {target for _, target in self.row(self.settled + 1, phase)} - set(queue)
        if len(queue) > limits.PHASES:
            raise LimitReached(f"the chain has more phases than the limit of {limits.PHASES}")
        order = state_order(self.chain)
        return sorted(queue, key=lambda phase: order(state_at(self.low, phase, self.axis)))

    def _descents(self, phases: list[Phase]) -> dict[Phase, set[Phase]]:
        """From each phase, those in which the level below can first be entered: where G is positive."""
        found: dict[Phase, set[Phase]] = {phase: set() for phase in phases}
        while True:
            before = sum(map(len, found.values()))
            for phase in phases:
                for step, target in self.row(self.settled + 1, phase):
                    ends = {target}
                    for _ in range(step + 1):
                        ends = set().union(*(found[end] for end in ends))
                    found[phase] |= ends
            if sum(map(len, found.values())) == before:
                return found

    def _watched(self, top: int, descents: dict[Phase, set[Phase]] | None) -> dict[State, list[State]]:
        """The reachable states up to level `top`, where a trip above it counts as one move."""
        queue = [tuple(int(self.region.apply(value)) for value in self.chain.start)]
        if self.chain.keeps_all_states:
            is_absent = by_state(self.chain.absent, self.chain, lambda condition: branch_on(condition, self.region))
            states = (
                state_at(level, phase, self.axis) for level in range(self.low, top + 1) for phase in self.declared
            )
            queue = [state for state in states if not is_absent(state)]
        graph: dict[State, list[State]] = {state: [] for state in queue}
        for state in queue:
            level = state[self.axis]
            for step, phase in self.row(level, phase_of(state, self.axis)):
                if level + step <= top:
                    graph[state].append(state_at(level + step, phase, self.axis))
                elif descents is None:
                    self._beyond.add(phase)
                else:
                    graph[state] += [state_at(top, end, self.axis) for end in descents[phase]]
            for target in graph[state]:
                if target not in graph:
                    graph[target] = []
                    queue.append(target)
            if len(queue) > limits.STATES:
                raise too_many_states()
        return graph

    def blocks(self) -> Blocks | None:
        # A phase seen more levels up than there are phases lies after a rising cycle, so it occurs arbitrarily high.
        self._beyond: set[Phase] = set()
        top = self.settled + len(self.declared) + 1
        longest = max(step for state in self._watched(top, None) for step, _ in (*self._row_of(state), (1, ())))
        if longest > 1:
            self._beyond, top = set(), top + longest
            self._watched(top, None)
        if not self._beyond:
            return None
        phases = self._closure(self._beyond)
        graph = self._watched(top, self._descents(phases))
        base = self._lowest_base(list(graph), phases, top)
        states, place = list(graph), {state: i for i, state in enumerate(graph)}
        closed = [
            [states[i] for i in members]
            for members in communicating_classes([[place[t] for t in graph[s]] for s in states])[0]
        ]
        order = state_order(self.chain)
        boundary = sorted((s for s in states if s[self.axis] <= base), key=lambda s: (s[self.axis], order(s)))
        rates = {
            s: {
                state_at(s[self.axis] + step, phase, self.axis): rate for (step, phase), rate in self._row_of(s).items()
            }
            for s in states
            if s[self.axis] <= base + 4
        }
        returns = [
            [rates.get(state_at(base + 1, phase, self.axis), {}).get(state, 0) for state in boundary]
            for phase in phases
        ]
        up, local, down = (self._block(phases, step) for step in (1, 0, -1))
        closed = [sorted(members, key=lambda s: (s[self.axis], order(s))) for members in closed]
        return Blocks(
            self.chain, self.axis, base, phases, up, local, down, ImmutableMatrix(returns), rates, boundary, closed
        )

    def _row_of(self, state: State) -> Row:
        return self.row(state[self.axis], phase_of(state, self.axis))

    def _block(self, phases: list[Phase], step: int) -> ImmutableMatrix:
        rows = [self.row(self.settled + 1, phase) for phase in phases]
        return ImmutableMatrix(
            [
                [-Add(*row.values()) if step == 0 and a == b else row.get((step, b), 0) for b in phases]
                for a, row in zip(phases, rows, strict=True)
            ]
        )

    def _lowest_base(self, states: list[State], phases: list[Phase], top: int) -> int:
        """The lowest level whose moves up are the repeating ones, as is everything above it, except for where the
        moves down from the next level lead."""
        base = min(state[self.axis] for state in states)
        for state in states:
            level, phase, row = state[self.axis], phase_of(state, self.axis), self._row_of(state)
            far = self.row(self.settled + 1, phase) if phase in phases else None
            if far is None or not self._same(row, far, 1):
                base = max(base, level + max((1, *(step for step, _ in row))))
            elif not self._same(row, far, 0) or not equal_or_sampled(
                Add(*row.values()), Add(*far.values()), self.region
            ):
                base = max(base, level)
            elif not self._same(row, far, -1):
                base = max(base, level - 1)
        if base >= top:
            raise Unsupported("symq cannot find a level from which the rates repeat")
        return base

    def _same(self, row: Row, far: Row, direction: int) -> bool:
        keys = {key for key in (*row, *far) if (key[0] > 0) - (key[0] < 0) == direction}
        return all(equal_or_sampled(row.get(key, S.Zero), far.get(key, S.Zero), self.region) for key in keys)
