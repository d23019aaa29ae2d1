"""Find the moves that repeat from some level up, and the boundary below them."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from itertools import product

from sympy import Add, Expr, S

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
from symq.models.queueing import BATCH
from symq.models.states import MoveFinder, by_state, starting_states, state_order, too_many_states


@dataclass(frozen=True)
class Jump:
    """At `rate`, to `phase`, with the level changed by `step` (which may be the batch size) or else set to
    `landing`.
    """

    rate: Expr
    phase: Phase
    step: Expr | None
    landing: int | None = None

    def target(self, level: int) -> Expr:
        return S(self.landing) if self.step is None else level + self.step


class Rows:
    """The jumps out of single states."""

    def __init__(self, chain: Chain, axis: int, region: Region) -> None:
        self.axis = axis
        single = tuple(t for t in chain.transitions if not t.target[axis].has(BATCH))
        grouped = tuple(
            replace(t, target=tuple(v.xreplace({BATCH: S.One}) for v in t.target))
            for t in chain.transitions
            if t not in single
        )
        self._single, self._grouped = (
            MoveFinder(replace(chain, transitions=part), region) for part in (single, grouped)
        )

    def __call__(self, state: State) -> list[Jump]:
        axis, moves = self.axis, self._single(state)
        found = [Jump(m.rate, phase_of(m.target, axis), S(m.target[axis] - state[axis])) for m in moves]
        return found + [Jump(m.rate, phase_of(m.target, axis), BATCH) for m in self._grouped(state)]


def _same(first: list[Jump], second: list[Jump], state: State, axis: int, region: Region) -> bool:
    """Whether two lists of jumps have the same effect in a state."""
    net: Counter[tuple[Expr, Phase]] = Counter()
    for sign, jumps in ((1, first), (-1, second)):
        for jump in jumps:
            net[jump.target(state[axis]), jump.phase] += sign * jump.rate
    net.pop((S(state[axis]), phase_of(state, axis)), None)
    return all(equal_or_sampled(rate, 0, region) for rate in net.values())


class Jumps(Step, rule="jumps", foundation=True):
    """From level `base` up, each phase in `far` has the same jumps at every level.

    `boundary` has the jumps of all the other states that can be reached, and `closed` the closed classes among them.
    """

    chain: Chain
    axis: int
    base: int
    far: dict[Phase, list[Jump]]
    boundary: dict[State, list[Jump]]
    closed: list[list[State]]

    @property
    def level(self) -> Expr:
        return self.chain.symbols[self.axis]

    @property
    def low(self) -> int:
        return int(self.chain.variables[self.axis].low)

    def state(self, level: int | Expr, phase: Phase) -> State:
        return state_at(level, phase, self.axis)

    def check(self, region: Region) -> bool:
        """The repeating jumps are the model's own, at the base and far above it."""
        rows = Rows(self.chain, self.axis, region)
        states = ((self.state(self.base + rise, phase), phase) for rise in (0, 1, 50) for phase in self.far)
        return all(_same(rows(state), self.far[phase], state, self.axis, region) for state, phase in states)


def find_jumps(chain: Chain, axis: int, region: Region) -> Jumps | None:
    """None if the chain never gets beyond some level. Raises Unsupported, with the reason, if it does not repeat."""
    return _Search(chain, axis, region).jumps()


class _Search:
    def __init__(self, chain: Chain, axis: int, region: Region) -> None:
        self.chain, self.axis, self.region = chain, axis, region
        self.rows, self.low = Rows(chain, axis, region), int(chain.variables[axis].low)
        self.declared = list(product(*(v.listing() for i, v in enumerate(chain.variables) if i != axis)))
        if len(self.declared) > 20 * limits.PHASES:
            raise LimitReached(f"the chain has more phases than the limit of {limits.PHASES}")
        self.effects = FarEffects(chain, axis, region)
        self.faults: dict[Phase, Unsupported] = {}
        self.settled = self.low
        self.repeating = {phase: self._repeating(phase) for phase in self.declared}

    def _repeating(self, phase: Phase) -> list[Jump]:
        n, found = self.chain.symbols[self.axis], []
        for transition in self.chain.transitions:
            last = self.effects.last_piece(transition, phase)
            if isinstance(last, Unsupported):
                self.faults.setdefault(phase, last)
                continue
            self.settled = max(self.settled, int(last.low))
            rate, step, *target = last.value
            if why := why_not_repeating(last.value, n) or _why_not_a_jump(step, n):
                self.faults.setdefault(phase, Unsupported(why, key=transition.key))
            elif rate != 0 and self.region.signs(rate) != {0} and all(value.is_Integer for value in target):
                landing = int(n + step) if step.has(n) else None
                found.append(Jump(rate, tuple(map(int, target)), step if landing is None else None, landing))
        return found

    def _starts(self, top: int) -> list[State]:
        if not self.chain.keeps_all_states:
            return starting_states(self.chain, self.region)
        is_absent = by_state(self.chain.absent, self.chain, lambda condition: branch_on(condition, self.region))
        states = (state_at(level, phase, self.axis) for level in range(self.low, top + 1) for phase in self.declared)
        return [state for state in states if not is_absent(state)]

    def _explore(self, top: int) -> tuple[dict[State, list[State]], dict[State, set[Phase]]]:
        """The states that can be reached without passing `top`, and the phases in which each leaves for beyond."""
        axis, queue = self.axis, self._starts(top)
        graph: dict[State, list[State]] = {state: [] for state in queue}
        beyond: dict[State, set[Phase]] = {}
        for state in queue:
            for jump in self.rows(state):
                batched = jump.step is BATCH
                for level in range(state[axis] + 1, top + 2) if batched else [int(jump.target(state[axis]))]:
                    if level > top:
                        beyond.setdefault(state, set()).add(jump.phase)
                        continue
                    graph[state].append(target := state_at(level, jump.phase, axis))
                    if target not in graph:
                        graph[target] = []
                        queue.append(target)
            if len(queue) > limits.STATES:
                raise too_many_states()
        return graph, beyond

    def _closure(self, phases: set[Phase]) -> dict[Phase, list[Jump]]:
        queue = list(phases)
        for phase in queue:
            if phase in self.faults:
                raise self.faults[phase]
            queue += {jump.phase for jump in self.repeating[phase] if jump.step is not None} - set(queue)
        if len(queue) > limits.PHASES:
            raise LimitReached(f"the chain has more phases than the limit of {limits.PHASES}")
        order = state_order(self.chain)
        return {p: self.repeating[p] for p in sorted(queue, key=lambda p: order(state_at(self.low, p, self.axis)))}

    def jumps(self) -> Jumps | None:
        axis, every = self.axis, [jump for jumps in self.repeating.values() for jump in jumps]
        longest = max(
            (abs(int(jump.step)) for jump in every if jump.step is not None and jump.step.is_Integer), default=1
        )
        if longest > limits.PHASES:
            raise LimitReached(f"a jump is longer than the limit of {limits.PHASES}")
        highest = max(self.settled, self._starts(self.low)[-1][axis] if not self.chain.keeps_all_states else 0)
        highest = max([highest, *(jump.landing for jump in every if jump.landing is not None)])
        # A phase met this far up lies after a rising cycle, so it occurs arbitrarily high.
        graph, beyond = self._explore(highest + (len(self.declared) + 2) * longest**2)
        if not beyond:
            return None
        far = self._closure(set().union(*beyond.values()))
        base = self._lowest_base(far)
        order, states = state_order(self.chain), list(graph)
        near = [state for state in states if state[axis] < base or phase_of(state, axis) not in far]
        place = {state: i for i, state in enumerate(states)}
        found = (
            [states[i] for i in members]
            for members in communicating_classes([[place[t] for t in graph[s]] for s in states])[0]
        )
        closed = [sorted(c) for c in found if beyond.keys().isdisjoint(c) or min(s[axis] for s in c) <= highest]
        boundary = {state: self.rows(state) for state in sorted(near, key=lambda s: (s[axis], order(s)))}
        return Jumps(self.chain, axis, base, far, boundary, closed)

    def _lowest_base(self, far: dict[Phase, list[Jump]]) -> int:
        def repeats(level: int, phase: Phase) -> bool:
            state = state_at(level, phase, self.axis)
            if any(jump.target(level) < self.low for jump in far[phase] if jump.step is not BATCH):
                return False
            return _same(self.rows(state), far[phase], state, self.axis, self.region)

        base = self.settled
        while base > self.low and len(self.declared) == 1 and repeats(base - 1, self.declared[0]):
            base -= 1
        return base


def _why_not_a_jump(step: Expr, n: Expr) -> str | None:
    if step.is_Integer or step is BATCH or (n + step).is_Integer:
        return None
    if names := ", ".join(sorted(symbol.name for symbol in step.free_symbols - {n, BATCH})):
        return f"the size of a jump must be a number here; give {names} a value with --set"
    return f"at high levels {n.name} jumps to {to_unicode(n + step)}, which is neither a fixed step nor a fixed state"


def leaving_rate(jumps: list[Jump]) -> Expr:
    return Add(*(jump.rate for jump in jumps))
