"""Choose a method from the structure of a chain, whatever form it was declared in."""

from sympy import S

from symq import limits
from symq.errors import InputError, LimitReached, Unsupported, suggestion
from symq.methods.birth_death.law import BirthDeath
from symq.methods.birth_death.rates import from_formulas, from_table, moves_by_one
from symq.methods.finite import Finite, is_path
from symq.methods.law import Law
from symq.methods.work import Work
from symq.models.chain import Chain
from symq.models.states import state_graph

METHODS = ("birth-death", "finite")
_FORMULA_TRANSITIONS = 48
_TRIAL_STATES = 5000


def check_method(method: str | None) -> str | None:
    name = method and method.lower().replace("_", "-").replace("–", "-")
    if name is not None and name not in METHODS:
        raise InputError(f"there is no such method{suggestion(name, METHODS)}", key=f"method {method}")
    return name


def choose(chain: Chain, method: str | None, work: Work) -> Law:
    """The law by the first method that applies, or by `method`."""
    region = work.region
    if chain.system is not None and method in (None, "finite"):
        return Finite(chain, None)
    # A matrix has a transition for each entry; listing its states is far cheaper than treating it as a formula.
    tabular = chain.keeps_all_states and all(v.is_listed for v in chain.variables)
    by_formula = not tabular and len(chain.transitions) <= _FORMULA_TRANSITIONS
    if method in (None, "birth-death") and by_formula and chain.system is None and moves_by_one(chain, region):
        return BirthDeath(from_formulas(chain, region), work)
    bounds = {s for v in chain.variables for end in (v.low, v.high) for s in region.apply(end).free_symbols}
    if bounds and method != "birth-death":
        names = ", ".join(sorted(symbol.name for symbol in bounds))
        raise Unsupported(f"only a birth–death chain can have symbolic bounds; give {names} a value with --set")
    unbounded = [v.name for v in chain.variables if v.high is S.Infinity]
    if chain.system is None and not bounds and (method != "birth-death" or len(chain.variables) == 1):
        try:
            graph = state_graph(chain, region, min(_TRIAL_STATES, limits.STATES) if unbounded else None)
        except LimitReached:
            if not unbounded:
                raise
        else:
            if method != "finite" and len(chain.variables) == 1 and not chain.variables[0].labels and is_path(graph):
                return BirthDeath(from_table(chain, graph), work)
            if method != "birth-death":
                return Finite(chain, graph)
    if method is not None:
        needs = {"birth-death": "one variable that moves by single steps", "finite": "finitely many states"}
        raise Unsupported(f"the {method} method needs {needs[method]}")
    raise Unsupported(
        f"symq has no method for this chain: it is infinite in {', '.join(unbounded)}, and not a birth–death chain"
    )
