"""The steady state of a chain with numbers for its parameters, by brute force at high precision.

It lists states up to a cut-off, doubles the cut-off until the states near it carry no mass and the drift beyond it
is downwards, and solves by state reduction in floating point.
It shares with the methods only the model and the arithmetic of `Evaluator`.
"""

from itertools import product

import mpmath

from symq.algebra.linalg.graphs import closed_classes
from symq.errors import NoSteadyState, Unsupported
from symq.models.chain import Chain
from symq.models.state_space import State
from symq.verify.reference.moves import NEGLIGIBLE, Moves, Rates, Real, Walker, explore_states

_MOST_STATES = 8000


class TruncatedChain(Walker):
    """The stationary distribution of a chain that is cut off where its tail is negligible."""

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self.law = self._solve()

    def _solve(self) -> dict[State, Real]:
        unbounded = self.chain.unbounded
        if self.chain.network and len(unbounded) > 1:
            raise Unsupported("the numerical solver truncates a network only if it has one unbounded station")
        reach = 32
        while True:
            tops = {i: int(self.chain.start[i]) + reach for i in unbounded}
            rates = self._rates(tops)
            edge = [s for s in rates if any(s[i] > top - reach // 4 for i, top in tops.items())]
            law = self._stationary(rates, truncated=bool(edge))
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

    def _rates(self, tops: dict[int, int]) -> Rates:
        chain = self.chain
        states = [tuple(map(int, chain.start))]
        if chain.keeps_all_states:
            ranges = [
                range(int(v.low), tops[i] + 1) if i in tops else v.listing() for i, v in enumerate(chain.variables)
            ]
            states = [state for state in product(*ranges) if not self.evaluator(state).truth(chain.absent)]

        def below_cut(state: State) -> Moves:
            return [move for move in self.moves(state) if all(move[0][i] <= top for i, top in tops.items())]

        rates = explore_states(states, below_cut, _MOST_STATES)
        return {state: rates[state] for state in sorted(rates, key=lambda state: ([state[i] for i in tops], state))}

    def _stationary(self, out: Rates, *, truncated: bool) -> dict[State, Real]:
        """By GTH elimination, which uses the rates up."""
        members, *others = closed_classes(out)
        if others:
            raise (Unsupported if truncated else NoSteadyState)("the chain has more than one closed class")
        into: Rates = {state: {} for state in members}
        for state in members:
            for target, rate in out[state].items():
                into[target][state] = rate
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
