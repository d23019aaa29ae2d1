"""Choose a method from the structure of a chain, whatever form it was declared in."""

from sympy import S

from symq import limits
from symq.errors import InputError, LimitReached, Unsupported, suggestion
from symq.methods.birth_death.law import BirthDeath
from symq.methods.birth_death.rates import from_formulas, from_table, moves_by_one
from symq.methods.finite import Finite, is_path
from symq.methods.law import Law
from symq.methods.qbd.law import QuasiBirthDeath
from symq.methods.qbd.structure import find_blocks
from symq.methods.work import Work
from symq.models.chain import Chain
from symq.models.states import state_graph

_NEEDS = {
    "birth-death": "one variable that moves by single steps",
    "finite": "finitely many states",
    "matrix-geometric": "one unbounded variable, the level, and finitely many phases",
    "spectral": "one unbounded variable, the level, and finitely many phases",
}
METHODS = tuple(_NEEDS)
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
    unbounded = [i for i, variable in enumerate(chain.variables) if variable.high is S.Infinity]
    if len(unbounded) == 1 and method in (None, "matrix-geometric", "spectral"):
        blocks = find_blocks(chain, unbounded[0], region)
        if blocks is not None:
            return QuasiBirthDeath(blocks, work, spectral=method == "spectral")
    may_be_listed = method in (None, "finite") or (method == "birth-death" and len(chain.variables) == 1)
    if may_be_listed and chain.system is None and not bounds and (law := _by_listing(chain, method, work)):
        return law
    if method is not None:
        raise Unsupported(f"the {method} method needs {_NEEDS[method]}")
    names = " and ".join(chain.variables[i].name for i in unbounded)
    raise Unsupported(f"symq solves chains with at most one unbounded variable, but this one has {names}")


def _by_listing(chain: Chain, method: str | None, work: Work) -> Law | None:
    """The law of a chain that turns out to be finite, even if a range is not."""
    unbounded = any(variable.high is S.Infinity for variable in chain.variables)
    try:
        graph = state_graph(chain, work.region, min(_TRIAL_STATES, limits.STATES) if unbounded else None)
    except LimitReached:
        if unbounded:
            return None
        raise
    if method != "finite" and len(chain.variables) == 1 and not chain.variables[0].labels and is_path(graph):
        return BirthDeath(from_table(chain, graph), work)
    return None if method == "birth-death" else Finite(chain, graph)
