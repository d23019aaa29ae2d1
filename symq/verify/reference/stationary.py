"""The steady state of a chain with numbers for its parameters, by brute force at high precision.

It lists states up to a cut-off, doubles the cut-off until the states near it carry no mass and the drift beyond it
is downwards, and solves by state reduction in floating point.
It shares with the methods only the model and the arithmetic of `Evaluator`.
"""

from itertools import product
from math import comb

import flint
import mpmath
from flint import acb, arb

from symq.algebra.linalg.graphs import closed_classes, predecessors
from symq.algebra.numeric.balls import to_mpf
from symq.errors import NoSteadyState, Unsupported
from symq.models.chain import Chain
from symq.models.state_space import State
from symq.verify.reference.moves import NEGLIGIBLE, Moves, Rates, Real, Walker, explore_states

MOST_STATES = 8000
_MOST_PRODUCTS, _SPARE_BITS = 10**7, 20


class TruncatedChain(Walker):
    """The stationary distribution of a chain that is cut off where its tail is negligible."""

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self.law = self._solve()

    def reaches_cut(self, terms: list[Real]) -> bool:
        """Whether a sum with a term for each state of `law` owes too much to the states near the cut-off."""
        is_cut = len(terms) > 32 and bool(self.chain.unbounded)
        return is_cut and bool(mpmath.fsum(terms[-8:], absolute=True) > 1e-16 * mpmath.fsum(terms, absolute=True))

    def _solve(self) -> dict[State, Real]:
        unbounded = self.chain.unbounded
        reach = 32
        while True:
            tops = {i: int(self.chain.start[i]) + reach for i in unbounded}
            rates = rates_up_to(self, tops)
            edge = [s for s in rates if any(s[i] > top - reach // 4 for i, top in tops.items())]
            law = stationary_law(rates, truncated=bool(edge))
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


def rates_up_to(walker: Walker, tops: dict[int, int]) -> Rates:
    """The chain without the moves that take an unbounded variable past its top."""
    chain, network = walker.chain, walker.chain.network
    if network and network.population:
        # Counting is far cheaper than listing states up to the limit.
        visited = sum(any(network.routing.col(i)) for i in range(network.routing.cols))
        if comb(int(network.population) + visited - 1, visited - 1) > MOST_STATES:
            raise Unsupported("the numerical solver would need too many states")
    states = [tuple(map(int, chain.start))]
    if chain.keeps_all_states:
        ranges = [range(int(v.low), tops[i] + 1) if i in tops else v.listing() for i, v in enumerate(chain.variables)]
        states = [state for state in product(*ranges) if not walker.evaluator(state).truth(chain.absent)]

    def below_cut(state: State) -> Moves:
        return [move for move in walker.moves(state) if all(move[0][i] <= top for i, top in tops.items())]

    rates = explore_states(states, below_cut, MOST_STATES)
    return {state: rates[state] for state in sorted(rates, key=lambda state: ([state[i] for i in tops], state))}


def stationary_law(rates: Rates, *, truncated: bool) -> dict[State, Real]:
    """By GTH elimination, in FLINT's numbers, which are ten times as fast as mpmath's."""
    members, *others = closed_classes(rates)
    if others:
        raise (Unsupported if truncated else NoSteadyState)("the chain has more than one closed class")
    with flint.ctx.workprec(mpmath.mp.prec + _SPARE_BITS):
        place = {state: i for i, state in enumerate(members)}
        weights = _weights([{place[t]: arb(mpmath.mpf(x)) for t, x in rates[state].items()} for state in members])
        total = sum(weights)
        return {state: to_mpf(acb((weight / total).mid())) for state, weight in zip(members, weights, strict=True)}


def _weights(out: list[dict[int, arb]]) -> list[arb]:
    """The stationary weights, by removing the states from the last to the second. It overwrites the rates `out`."""
    sources, shares, work = [set(each) for each in predecessors(out)], [], 0
    for state in range(len(out) - 1, 0, -1):
        onward, leaving = out[state], sum(out[state].values())
        shares.append({source: (out[source].pop(state) / leaving).mid() for source in sources[state] if source < state})
        if (work := work + len(shares[-1]) * len(onward)) > _MOST_PRODUCTS:
            raise Unsupported("the numerical solver would need too long for these states")
        for source, share in shares[-1].items():
            row = out[source]
            row.update({target: row.get(target, 0) + share * x for target, x in onward.items() if target != source})
        for target in onward:
            sources[target].update(shares[-1].keys() - {target})
    weights = [arb(1)]
    for each in reversed(shares):
        weights.append(sum((weights[source] * share for source, share in each.items()), arb(0)).mid())
    return weights
