"""Whether a chain with numbers for its parameters has a unique steady state, from its mean drift far out."""

import mpmath
import sympy
from sympy import S

from symq.algebra.linalg.graphs import closed_classes
from symq.errors import Unsupported
from symq.models.chain import Chain
from symq.models.state_space import State
from symq.verify.reference.coarse import is_coarse
from symq.verify.reference.embedded import events_in_general_time
from symq.verify.reference.moves import Moves, Real, Walker, explore_states
from symq.verify.reference.stationary import MOST_STATES, rates_up_to, stationary_law

_REACH, _FAR, _MARGIN = 24, 10_000, 1e-3
_UNCLEAR = "the numerical solver cannot tell whether this chain is stable"


def is_stable(chain: Chain) -> bool:
    """Raises Unsupported near the boundary, and where the drift keeps changing with the level."""
    if not chain.has_transitions:
        at_departures, _, counts = events_in_general_time(chain)
        events = mpmath.fdot(enumerate(counts))
        return not chain.unbounded or _is_downwards([events if at_departures else 1 / events] * 2)
    if len(chain.unbounded) > 1 or is_coarse(chain):
        raise Unsupported("the numerical solver judges stability only if the chain is unbounded in one direction")
    walker = Walker(chain)
    tops = {axis: int(chain.start[axis]) + _REACH for axis in chain.unbounded}
    rates = rates_up_to(walker, tops)
    members, *others = closed_classes(rates)
    edge = [state for state in rates if any(target not in rates for target, _ in walker.moves(state))]
    if not edge:
        return not others
    if others or not set(edge) <= set(members):
        raise Unsupported(_UNCLEAR)
    parts = sympy.Tuple(*(part for t in chain.transitions for part in (t.guard, t.rate)))
    far = max([_FAR, *(4 * int(abs(n)) for n in parts.atoms(sympy.Rational))])
    if far > _FAR**2 or parts.has(S.Infinity):
        raise Unsupported(_UNCLEAR)
    return _is_downwards([_load(walker, edge, level) for level in (far, far + 1, far + 2, 2 * far)])


def _is_downwards(loads: list[Real]) -> bool:
    """For the load at rising levels. One that moves towards 1 might cross it."""
    trend = loads[-1] - loads[0]
    if max(loads) < 1 - _MARGIN and trend < _MARGIN * (1 - loads[0]):
        return True
    if min(loads) > 1 + _MARGIN and not trend < _MARGIN * (1 - loads[0]):
        return False
    raise Unsupported(_UNCLEAR)


def _load(walker: Walker, edge: list[State], level: int) -> Real:
    """The mean upward speed over the mean downward one, if the chain were held at this level."""
    (axis,) = walker.chain.unbounded

    def held(state: State) -> State:
        return (*state[:axis], level, *state[axis + 1 :])

    def changes_of_phase(state: State) -> Moves:
        return [(held(target), rate) for target, rate in walker.moves(state)]

    phases = stationary_law(explore_states(map(held, edge), changes_of_phase, MOST_STATES), truncated=True)
    speeds = [p * rate * (target[axis] - level) for state, p in phases.items() for target, rate in walker.moves(state)]
    up, down = (mpmath.fsum(abs(speed) for speed in speeds if speed * side > 0) for side in (1, -1))
    if not up and not down:
        raise Unsupported(_UNCLEAR)
    return up / down if down else mpmath.inf
