"""M/G/1 and G/M/1 with a concrete law that is not phase-type, by a truncated embedded chain.

The chain is observed when a general time ends. In between, Poisson events occur: arrivals in M/G/1, and services in
G/M/1. The mean time for which exactly k of them have occurred is P(more than k)/rate, which gives the law over time.
"""

from itertools import accumulate

import mpmath
from sympy import S

from symq.errors import Unsupported
from symq.models.chain import Chain
from symq.models.state_space import State
from symq.verify.reference.moves import MOST_MOVES, NEGLIGIBLE, Moves, Rates, Real
from symq.verify.reference.poisson_counts import number, poisson_counts
from symq.verify.reference.stationary import TruncatedChain, stationary_law


class EmbeddedChain(TruncatedChain):
    """Its `moves` are mean flows over probabilities, so they are true rates only for the exponential times."""

    def __init__(self, chain: Chain) -> None:
        self.chain, queue = chain, chain.queue
        self.at_departures, self.rate, self.counts = events_in_general_time(chain)
        assert queue is not None
        reach = 32 if queue.capacity is S.Infinity else int(queue.capacity)
        while True:
            if reach * len(self.counts) > MOST_MOVES:
                raise Unsupported("the numerical solver would need too many states")
            self.law, self._joining = self._with_capacity(reach)
            edge = mpmath.fsum(p for (n,), p in self.law.items() if 4 * n > 3 * reach)
            if queue.capacity is not S.Infinity or edge < NEGLIGIBLE:
                return
            reach *= 2

    def moves(self, state: State) -> Moves:
        (n,), here = state, self.law.get(state)
        up: Moves = [((n + 1,), self._joining[n] / here)] if here and n in self._joining else []
        if n == 0 or not here:
            return up
        return [*up, ((n - 1,), self._joining.get(n - 1, 0) / here if self.at_departures else self.rate)]

    def _with_capacity(self, top: int) -> tuple[dict[State, Real], dict[int, Real]]:
        """The law of L over time, and the rate of the arrivals that find each number and join."""
        at_departures = self.at_departures

        def level(seen: int, events: int) -> int:
            return min(max(seen, 1) + events, top) if at_departures else max(min(seen + 1, top) - events, 0)

        steps: Rates = {(seen,): {} for seen in range(top + 1 - at_departures)}
        for (seen,), row in steps.items():
            for events, probability in enumerate(self.counts):
                if probability and (following := level(seen, events) - at_departures) != seen:
                    row[following,] = row.get((following,), 0) + probability
        observed = stationary_law(steps, truncated=True)
        more_than = list(accumulate(self.counts[:0:-1]))[::-1]
        times = [mpmath.mpf(0)] * (top + 1)
        times[0] += observed.get((0,), 0) if at_departures else 0  # the idle time before a service
        for (seen,), share in observed.items():
            for events, probability in enumerate(more_than):
                times[level(seen, events)] += share * probability
        total = mpmath.fsum(times)
        found = [times[n] if at_departures else observed.get((n,), 0) for n in range(top)]
        law: dict[State, Real] = {(n,): time / total for n, time in enumerate(times)}
        return law, {n: self.rate * share / total for n, share in enumerate(found)}


def events_in_general_time(chain: Chain) -> tuple[bool, Real, list[Real]]:
    """Whether the general time is a service; the rate of the Poisson events; and the law of their number in it."""
    queue = chain.queue
    if queue is None:
        raise Unsupported("the numerical solver needs rates")
    rate = queue.arrival_rate or queue.service_rate
    if not queue.is_simple or queue.servers != 1 or rate is None:
        raise Unsupported("the numerical solver takes a law that is not phase-type only in M/G/1 and G/M/1")
    at_departures = queue.arrival_rate is not None
    return at_departures, number(rate), poisson_counts(queue.service if at_departures else queue.arrival, number(rate))
