"""Busy and idle periods by brute force: the time until a truncated chain leaves a set of states."""

from collections.abc import Callable
from functools import cache

import mpmath

from symq.models.state_space import State
from symq.verify.reference.moves import Rates, Real, means_at_time
from symq.verify.reference.stationary import TruncatedChain

Values = dict[State, Real]


class Period:
    """A stay among the states that are `inside`. `entries` has the flow into each from outside."""

    def __init__(self, chain: TruncatedChain, inside: Callable[[State], bool]) -> None:
        self.onward: Rates = {state: {} for state in chain.law if inside(state)}
        self.ending: Values = dict.fromkeys(self.onward, mpmath.mpf(0))
        self.entries: list[tuple[Real, State]] = []
        for state, probability in chain.law.items():
            for target, rate in (move for move in chain.moves(state) if move[0] in chain.law and move[0] != state):
                if state in self.onward and target in self.onward:
                    self.onward[state][target] = self.onward[state].get(target, 0) + rate
                elif state in self.onward:
                    self.ending[state] += rate
                elif target in self.onward:
                    self.entries.append((probability * rate, target))
        self.moment, self.transform, self.tail = cache(self._moment), cache(self._transform), cache(self._tail)

    def _first_step(self, s: Real, source: Values) -> Values:
        """x with (leaving + s)·x − onward·x = source, by removing the states from the last one, without subtraction."""
        out = {state: dict(row) for state, row in self.onward.items()}
        into: dict[State, set[State]] = {state: set() for state in out}
        for state, row in out.items():
            for target in row:
                into[target].add(state)
        lost, gain, leaving = {state: rate + s for state, rate in self.ending.items()}, dict(source), {}
        for state, row in reversed(out.items()):
            leaving[state] = lost[state] + mpmath.fsum(row.values())
            for other in (other for other in into[state] if other not in leaving):
                share = out[other].pop(state) / leaving[state]
                lost[other] += share * lost[state]
                gain[other] += share * gain[state]
                for target in row.keys() - {other}:
                    out[other][target] = out[other].get(target, 0) + share * row[target]
                    into[target].add(other)
        x: Values = {}
        for state, row in out.items():
            x[state] = (gain[state] + mpmath.fsum(rate * x[target] for target, rate in row.items())) / leaving[state]
        return x

    def _moment(self, order: int) -> Values:
        if order == 0:
            return dict.fromkeys(self.onward, mpmath.mpf(1))
        return self._first_step(0, {state: order * lower for state, lower in self.moment(order - 1).items()})

    def _transform(self, s: Real) -> Values:
        return self._first_step(s, self.ending)

    def _tail(self, t: Real) -> Values:
        leaving = {state: self.ending[state] + mpmath.fsum(row.values()) for state, row in self.onward.items()}
        return means_at_time(self.onward, leaving, self.moment(0), t)
