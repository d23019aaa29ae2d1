"""Chains on one integer variable that move by one step, with any rates and with symbolic bounds and thresholds."""

from itertools import pairwise

from symq.derivation.steps import DerivationContext
from symq.methods.birth_death.rates import BirthDeathRates, from_formulas, from_table
from symq.methods.birth_death.solver import BirthDeathSolver
from symq.methods.method import Method
from symq.methods.shared.listing import list_states
from symq.methods.shared.single_steps import moves_by_one
from symq.models.chain import Chain

_FORMULA_TRANSITIONS = 48


def _match_formulas(chain: Chain, context: DerivationContext) -> BirthDeathRates | None:
    # A matrix has a transition for each entry; listing its states is far cheaper than treating it as a formula.
    is_formula = chain.has_transitions and not chain.is_table and len(chain.transitions) <= _FORMULA_TRANSITIONS
    return from_formulas(chain, context.region) if is_formula and moves_by_one(chain, context.region) else None


def _match_table(chain: Chain, context: DerivationContext) -> BirthDeathRates | None:
    """Each state must move to both its neighbours, and to no other state."""
    if len(chain.variables) > 1 or chain.variables[0].labels or not (graph := list_states(chain, context)):
        return None
    last = len(graph.states) - 1
    is_path = all(row.keys() == {i - 1, i + 1} - {-1, last + 1} for i, row in enumerate(graph.rates))
    is_range = all(b[0] - a[0] == 1 for a, b in pairwise(graph.states))
    return from_table(chain, graph) if last > 0 and is_path and is_range else None


BY_FORMULAS = Method("birth-death", "one variable that moves by single steps", _match_formulas, BirthDeathSolver)
BY_TABLE = Method("birth-death", "a tridiagonal matrix", _match_table, BirthDeathSolver)
