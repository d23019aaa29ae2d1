"""Any finite chain, exactly.

The chain has a unique steady state if and only if it has one closed class. The states outside it get probability
zero, and on it the balance equations w·Q = 0 have one positive solution up to scale. In discrete time Q = P − I,
and for a periodic chain the solution is the long-run fraction of steps.
"""

from symq.derivation.steps import DerivationContext
from symq.methods.finite.solver import FiniteSolver
from symq.methods.method import Method
from symq.methods.shared.listing import list_states
from symq.models.chain import Chain, EquationChain
from symq.models.states import StateGraph


def _match(chain: Chain, context: DerivationContext) -> tuple[Chain, StateGraph | None] | None:
    if isinstance(chain, EquationChain):
        return chain, None
    graph = list_states(chain, context)
    return (chain, graph) if graph else None


METHOD = Method("finite", "finitely many states", _match, lambda found, _: FiniteSolver(*found))
