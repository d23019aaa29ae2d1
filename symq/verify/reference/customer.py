"""Waiting times by brute force: follow the last customer in line through a truncated chain."""

from collections.abc import Callable
from functools import cache
from itertools import groupby

import mpmath

from symq.errors import Unsupported
from symq.models.state_space import State
from symq.verify.reference.moves import Moves, Real, explore_states, means_at_time
from symq.verify.reference.stationary import TruncatedChain

Values = dict[State, Real]


class Customer:
    """Later arrivals are left out. Once in service, each departure is this customer's with equal probability."""

    def __init__(
        self, chain: TruncatedChain, waiting: Callable[[State], Real], starts: list[State], *, in_queue: bool
    ) -> None:
        if chain.chain.size not in chain.chain.symbols:
            raise Unsupported("the numerical solver follows a customer only if L is a state variable")
        self.at = at = chain.chain.symbols.index(chain.chain.size)
        self.leaving: Values = {}
        self.timed: dict[State, bool] = {}

        def staying(state: State) -> Moves:
            queued, moves = waiting(state), []
            self.timed[state], self.leaving[state] = queued > 0 or not in_queue, mpmath.mpf(0)
            for moved, rate in chain.moves(state):
                if (target := (*moved[:at], min(moved[at], state[at]), *moved[at + 1 :])) != state:
                    self.leaving[state] += rate
                    share = mpmath.mpf(target[at]) / state[at] if not queued else 1
                    moves += [(target, rate * share)] if target[at] > 0 else []
            return moves

        self.onward = explore_states(starts, staying)
        self.moment, self.transform, self.tail = cache(self._moment), cache(self._transform), cache(self._tail)

    def _first_step(self, s: Real, source: Callable[[State], Real]) -> Values:
        """x with (leaving + s·timed)·x − onward·x = source, one level at a time."""
        x: Values = {}
        for _, group in groupby(sorted(self.onward, key=lambda state: state[self.at]), lambda state: state[self.at]):
            place = {state: i for i, state in enumerate(group)}
            matrix, right = mpmath.zeros(len(place)), mpmath.zeros(len(place), 1)
            for state, i in place.items():
                matrix[i, i], right[i] = self.leaving[state] + s * self.timed[state], source(state)
                for target, rate in self.onward[state].items():
                    if target in place:
                        matrix[i, place[target]] -= rate
                    else:
                        right[i] += rate * x[target]
            x.update(
                zip(place, right / matrix[0, 0] if len(place) == 1 else mpmath.lu_solve(matrix, right), strict=True)
            )
        return x

    def _moment(self, order: int) -> Values:
        if order == 0:
            return dict.fromkeys(self.onward, mpmath.mpf(1))
        lower = self.moment(order - 1)
        return self._first_step(0, lambda state: order * self.timed[state] * lower[state])

    def _transform(self, s: Real) -> Values:
        return self._first_step(s, lambda state: self.leaving[state] - mpmath.fsum(self.onward[state].values()))

    def _tail(self, t: Real) -> Values:
        """P(time > t) by uniformization."""
        if any(self.timed[target] for state in self.onward if not self.timed[state] for target in self.onward[state]):
            raise Unsupported("the numerical solver gives no tail for a customer who can return to the queue")
        return means_at_time(self.onward, self.leaving, {state: int(x) for state, x in self.timed.items()}, t)
