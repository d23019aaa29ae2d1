"""The states of a chain that is finite, even if one of its ranges is not."""

from contextlib import suppress

from symq import limits
from symq.derivation.steps import DerivationContext
from symq.errors import LimitReached
from symq.methods.shared.levels import NotRepeating, find_levels
from symq.models.chain import Chain
from symq.models.states import StateGraph, state_graph

_TRIAL_STATES = 5000


def list_states(chain: Chain, context: DerivationContext) -> StateGraph | None:
    """None if the chain is infinite. With an unbounded range, it is taken to be so past a few thousand states."""
    with suppress(NotRepeating, LimitReached):
        if not chain.has_transitions or find_levels(chain, context):
            return None
    most = min(_TRIAL_STATES, limits.STATES) if chain.unbounded else None
    try:
        return context.once("states", lambda inner: state_graph(chain, inner.region, most))
    except LimitReached:
        if chain.unbounded:
            return None
        raise
