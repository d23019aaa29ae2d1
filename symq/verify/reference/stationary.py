"""The steady state of a chain with numbers for its parameters, by brute force at high precision.

It lists states up to a cut-off, doubles the cut-off until the states near it carry no mass and the drift beyond it
is downwards, and solves by state reduction in floating point.
It shares with the methods only the model and the arithmetic of `Evaluator`.
"""

from functools import cached_property
from itertools import product
from typing import Any

import mpmath
from flint import fmpq
from sympy import S

from symq.algebra.linalg.graphs import communicating_classes
from symq.algebra.numeric.balls import to_mpf
from symq.algebra.numeric.evaluator import Evaluator
from symq.errors import NoSteadyState, Unsupported
from symq.models.chain import Chain
from symq.models.queueing import BATCH
from symq.models.state_space import State

DIGITS = 40
NEGLIGIBLE = 1e-26
_MOST_STATES = 8000
_LARGEST_BATCH = 100
_MOST_MOVES = 100_000

Real = Any  # mpmath.mpf
Moves = list[tuple[State, Real]]


class Walker:
    """The moves of a chain with numbers for its parameters."""

    def __init__(self, chain: Chain) -> None:
        if not chain.has_transitions:
            raise Unsupported("the numerical solver needs rates")
        self.chain = chain
        self._moves: dict[State, Moves] = {}

    def evaluator(self, state: State) -> Evaluator:
        return Evaluator({symbol: fmpq(value) for symbol, value in zip(self.chain.symbols, state, strict=True)})

    def moves(self, state: State) -> Moves:
        if state not in self._moves:
            at = self.evaluator(state)
            found = [(t, to_mpf(at(t.rate))) for t in self.chain.transitions if at.truth(t.guard)]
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


class TruncatedChain(Walker):
    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self.law = self._solve()

    def _solve(self) -> dict[State, Real]:
        unbounded = [i for i, variable in enumerate(self.chain.variables) if variable.high is S.Infinity]
        if self.chain.network and len(unbounded) > 1:
            raise Unsupported("the numerical solver truncates a network only if it has one unbounded station")
        reach = 32
        while True:
            tops = {i: int(self.chain.start[i]) + reach for i in unbounded}
            states = self._states(tops)
            edge = [s for s in states if any(s[i] > top - reach // 4 for i, top in tops.items())]
            law = self._stationary(states, truncated=bool(edge))
            if sum(law.get(state, 0) for state in edge) < NEGLIGIBLE and not self._rises_again(edge, tops):
                return law
            reach *= 2

    def _rises_again(self, edge: list[State], tops: dict[int, int]) -> bool:
        """Whether there is a level far out at which every phase drifts upwards, so that a second hump may follow."""
        for axis, top in tops.items():
            last = [state for state in edge if state[axis] == top]
            for level in (round(top * 1.2**step) for step in range(1, 50) if last):
                far = [(*state[:axis], level, *state[axis + 1 :]) for state in last]
                if all(sum((t[axis] - level) * rate for t, rate in self.moves(state)) > 0 for state in far):
                    return True
        return False

    def _states(self, tops: dict[int, int]) -> list[State]:
        chain = self.chain
        states = [tuple(map(int, chain.start))]
        if chain.keeps_all_states:
            ranges = [
                range(int(v.low), tops[i] + 1) if i in tops else v.listing() for i, v in enumerate(chain.variables)
            ]
            states = [state for state in product(*ranges) if not self.evaluator(state).truth(chain.absent)]
        seen = set(states)
        for state in states:
            for target, _ in self.moves(state):
                if target not in seen and all(target[i] <= top for i, top in tops.items()):
                    seen.add(target)
                    states.append(target)
            if len(states) > _MOST_STATES or len(states) * len(self.moves(state)) > _MOST_MOVES:
                raise Unsupported(f"the numerical solver would need more than {_MOST_STATES} states")
        return sorted(states, key=lambda state: ([state[i] for i in tops], state))

    def _stationary(self, states: list[State], *, truncated: bool) -> dict[State, Real]:
        place = {state: i for i, state in enumerate(states)}
        closed, _ = communicating_classes([[place[t] for t, _ in self.moves(state) if t in place] for state in states])
        if len(closed) > 1:
            raise (Unsupported if truncated else NoSteadyState)("the chain has more than one closed class")
        members = [states[i] for i in closed[0]]
        out: dict[State, dict[State, Real]] = {state: {} for state in members}
        into: dict[State, dict[State, Real]] = {state: {} for state in members}
        for state in members:
            for target, rate in self.moves(state):
                if target in out and target != state:
                    out[state][target] = into[target][state] = out[state].get(target, 0) + rate
        leaving = {}
        for state in reversed(members[1:]):
            leaving[state] = mpmath.fsum(out[state].values())
            for target in out[state]:
                del into[target][state]
            for source, rate in into[state].items():
                del out[source][state]
                for target, onward in out[state].items():
                    if target != source:
                        out[source][target] = into[target][source] = (
                            out[source].get(target, 0) + rate * onward / leaving[state]
                        )
        weights = {members[0]: mpmath.mpf(1)}
        for state in members[1:]:
            weights[state] = (
                mpmath.fsum(weights[source] * rate for source, rate in into[state].items()) / leaving[state]
            )
        total = mpmath.fsum(weights.values())
        return {state: weight / total for state, weight in weights.items()}
