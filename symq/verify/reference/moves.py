"""The moves of a chain with numbers for its parameters, and what follows from them by brute force."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import mpmath
from flint import acb, arb, fmpq
from sympy import Eq, S

from symq.algebra.numeric.balls import to_mpf
from symq.algebra.numeric.evaluator import Evaluator
from symq.errors import Unsupported
from symq.models.chain import Chain, Transition
from symq.models.queueing import BATCH
from symq.models.state_space import State

DIGITS = 40
NEGLIGIBLE = 1e-26
_LARGEST_BATCH, MOST_MOVES, _MOST_WORK = 100, 100_000, 400_000
Real = Any  # mpmath.mpf
Moves = list[tuple[State, Real]]


class Walker:
    """The moves of a chain with numbers for its parameters."""

    def __init__(self, chain: Chain) -> None:
        if not chain.has_transitions:
            raise Unsupported("the numerical solver needs rates for this, or times that are phase-type")
        self.chain = chain
        self._moves: dict[State, Moves] = {}
        # A matrix has a transition for each entry, and trying them all at each state would take long.
        # The methods' own index of them is not used, so that a fault in it can be seen.
        self._by_row: dict[State | None, list[Transition]] = {None: []}
        for t in chain.transitions:
            is_row = isinstance(t.guard, Eq) and (t.guard.lhs,) == chain.symbols and t.guard.rhs.is_Integer
            self._by_row.setdefault((int(t.guard.rhs),) if is_row else None, []).append(t)

    def evaluator(self, state: State) -> Evaluator:
        return Evaluator({symbol: fmpq(value) for symbol, value in zip(self.chain.symbols, state, strict=True)})

    def moves(self, state: State) -> Moves:
        """The targets and the rates of the transitions out of a state."""
        if state not in self._moves:
            at = self.evaluator(state)
            enabled = [*self._by_row.get(state, ()), *(t for t in self._by_row[None] if at.truth(t.guard))]
            found = [(t, to_mpf(at(t.rate))) for t in enabled]
            if any(rate < 0 for _, rate in found):
                raise Unsupported("a rate is negative at these values")
            self._moves[state] = [
                (tuple(map(at.with_value(BATCH, fmpq(size)).integer, t.target)), rate * probability)
                for t, rate in found
                if rate
                for size, probability in (self._batches if t.target[0].has(BATCH) else [(1, 1)])
            ]
        return self._moves[state]

    @cached_property
    def _batches(self) -> list[tuple[int, Real]]:
        """The sizes of a batch with their probabilities, until the rest is negligible."""
        assert self.chain.queue is not None
        found, left = [], mpmath.mpf(1)
        for size in range(1, _LARGEST_BATCH):
            found.append((size, to_mpf(Evaluator({})(self.chain.queue.laws[BATCH].mass_at(S(size))))))
            if (left := left - found[-1][1]) < NEGLIGIBLE:
                return [pair for pair in found if pair[1]]
        raise Unsupported("the batches are too large for the numerical solver")


Rates = dict[State, dict[State, Real]]


def explore_states(starts: Iterable[State], moves: Callable[[State], Moves], most: float = mpmath.inf) -> Rates:
    """The total rate from each state that can be reached to each other one."""
    queue, count = list(dict.fromkeys(starts)), 0
    rates: Rates = {state: {} for state in queue}
    for state in queue:
        for target, rate in moves(state):
            if target not in rates:
                rates[target] = {}
                queue.append(target)
            if target != state:
                rates[state][target] = rates[state].get(target, 0) + rate
        if len(queue) > most or (count := count + len(rates[state])) > MOST_MOVES:
            raise Unsupported("the numerical solver would need too many states")
    return rates


def means_at_time(
    rates: Rates, leaving: dict[State, Real], values: dict[State, Real], time: Real, *, discrete: bool = False
) -> dict[State, Real]:
    """E(value at the time) from each state, by uniformization. What is `leaving` beyond the `rates` is lost."""
    pace = 1 if discrete else max(leaving.values()) + 1
    if (pace * time + 40) * len(rates) > _MOST_WORK:
        raise Unsupported("the time is too long for the numerical solver")
    # FLINT's numbers are ten times as fast as mpmath's in this loop.
    place = {state: i for i, state in enumerate(rates)}
    rows = [[(i, arb(1 - mpmath.mpf(leaving[state]) / pace))] for state, i in place.items()]
    for row, targets in zip(rows, rates.values(), strict=True):
        row += [(place[target], arb(mpmath.mpf(rate) / pace)) for target, rate in targets.items()]
    vector, total = [arb(mpmath.mpf(values[state])) for state in rates], [arb(0)] * len(rates)
    left, poisson, ticks = mpmath.mpf(1), mpmath.exp(-pace * time), 0
    while left > NEGLIGIBLE:
        weight = arb(probability := int(ticks == time) if discrete else poisson)
        total = [x + weight * value for x, value in zip(total, vector, strict=True)]
        vector = [sum([vector[j] * share for j, share in row]) for row in rows]
        left, ticks = left - probability, ticks + 1
        poisson *= pace * time / ticks
    return {state: to_mpf(acb(x.mid())) for state, x in zip(rates, total, strict=True)}
