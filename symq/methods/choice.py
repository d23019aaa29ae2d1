"""Choose a method from the structure of a chain, whatever form it was declared in.

The larger methods are imported where they are chosen, so that a short run does not wait for them all.
"""

from sympy import S

from symq import limits
from symq.derivation.context import DerivationContext
from symq.errors import InputError, LimitReached, Unsupported, suggestion
from symq.measures.solver import Solver
from symq.methods.birth_death.rates import from_formulas, from_table
from symq.methods.birth_death.solver import BirthDeathSolver
from symq.methods.finite.solver import FiniteSolver, is_path
from symq.methods.shared.single_steps import moves_by_one
from symq.models.chain import Chain
from symq.models.queueing import BATCH, QueueSystem
from symq.models.states import state_graph

_NEEDS = {
    "birth-death": "one variable that moves by single steps",
    "finite": "finitely many states",
    "matrix-geometric": "one unbounded variable, the level, and finitely many phases",
    "spectral": "one unbounded variable, the level, and finitely many phases",
    "generating-function": "one unbounded variable, finitely many phases, and rates that repeat",
    "embedded-chain": "a queue M/G/1 or G/M/1, perhaps with a finite room",
    "product-form": "an open network without blocking",
    "convolution": "a closed network",
    "mean-value": "a closed network",
}
METHODS = tuple(_NEEDS)
_FORMULA_TRANSITIONS = 48
_TRIAL_STATES = 5000
_LISTED_BULK = 6


def check_method(method: str | None) -> str | None:
    name = method and method.lower().replace("_", "-").replace("–", "-")
    if name is not None and name not in METHODS:
        raise InputError(f"there is no such method{suggestion(name, METHODS)}", key=f"method {method}")
    return name


def choose(chain: Chain, method: str | None, context: DerivationContext) -> Solver:
    """The law by the first method that applies, or by `method`."""
    region = context.region
    if chain.queue is not None and (solver := _for_queue(chain, chain.queue, method, context)):
        return solver
    if (network := chain.network) is not None and network.rooms is None:
        from symq.methods.networks.closed import ClosedNetworkSolver
        from symq.methods.networks.open import OpenNetworkSolver

        if network.population is None and method in (None, "product-form"):
            return OpenNetworkSolver(chain, context)
        if network.population is not None and method in (None, "convolution", "mean-value"):
            return ClosedNetworkSolver(chain, context, by_mean_values=method == "mean-value")
    if chain.system is not None and method in (None, "finite"):
        return FiniteSolver(chain, None)
    # A matrix has a transition for each entry; listing its states is far cheaper than treating it as a formula.
    tabular = chain.keeps_all_states and all(v.is_listed for v in chain.variables)
    by_formula = not tabular and len(chain.transitions) <= _FORMULA_TRANSITIONS
    if method in (None, "birth-death") and by_formula and chain.system is None and moves_by_one(chain, region):
        return BirthDeathSolver(from_formulas(chain, region), context)
    bounds = {s for v in chain.variables for end in (v.low, v.high) for s in region.apply(end).free_symbols}
    if bounds and method != "birth-death":
        names = ", ".join(sorted(symbol.name for symbol in bounds))
        raise Unsupported(f"only a birth–death chain can have symbolic bounds; give {names} a value with --set")
    unbounded = [i for i, variable in enumerate(chain.variables) if variable.high is S.Infinity]
    if len(unbounded) == 1 and (solver := _by_levels(chain, unbounded[0], method, context)):
        return solver
    may_be_listed = method in (None, "finite") or (method == "birth-death" and len(chain.variables) == 1)
    if may_be_listed and chain.system is None and not bounds and (solver := _by_listing(chain, method, context)):
        return solver
    if method is not None:
        raise Unsupported(f"the {method} method needs {_NEEDS[method]}")
    names = " and ".join(chain.variables[i].name for i in unbounded)
    raise Unsupported(f"symq solves chains with at most one unbounded variable, but this one has {names}")


def _for_queue(chain: Chain, queue: QueueSystem, method: str | None, context: DerivationContext) -> Solver | None:
    """The law of a queue that has a method of its own. None if its transitions are to be used."""
    if queue.bulk != 1 and not (queue.bulk.is_Integer and queue.bulk <= _LISTED_BULK):
        plain = queue.is_exponential and queue.batch is None and (queue.room, queue.population) == (S.Infinity,) * 2
        if plain and method in (None, "generating-function"):
            from symq.methods.generating.bulk import BulkSolver

            return BulkSolver(chain)
    if queue.is_infinite_server and not queue.is_exponential and method is None:
        from symq.methods.infinite_server import InfiniteServerSolver

        return InfiniteServerSolver(chain)
    poisson = queue.arrival_rate is not None
    if queue.is_simple and queue.servers == 1 and (poisson or queue.service_rate is not None):
        by_default = not queue.is_exponential and (queue.room is S.Infinity or not chain.transitions)
        by_transform = method == "generating-function" and poisson and not chain.transitions
        if method == "embedded-chain" or (method is None and by_default) or by_transform:
            from symq.methods.embedded.finite_capacity import FiniteCapacitySolver
            from symq.methods.embedded.gm1 import GM1Solver
            from symq.methods.embedded.mg1 import MG1Solver

            if queue.room is not S.Infinity:
                return FiniteCapacitySolver(chain, context, at_departures=poisson)
            return MG1Solver(chain, context) if poisson else GM1Solver(chain, context)
    if not chain.transitions and method is None:
        raise Unsupported(_what_is_missing(queue), key="queue")
    if not chain.transitions:
        raise Unsupported(f"the {method} method needs {_NEEDS[str(method)]}, with exponential or phase-type times")
    return None


def _what_is_missing(queue: QueueSystem) -> str:
    lacking = [
        what for what, solver in (("interarrival", queue.arrival), ("service", queue.service)) if not solver.phases()
    ]
    if not lacking:
        if queue.batch:
            return "with several servers and batches, symq needs exponential service times"
        return "with phases of service, the number of servers must be a number; give it a value with --set"
    hint = "a phase-type law (Exp, Erlang with a number of phases, HyperExp, PH)"
    times = f"the {' and '.join(lacking)} times"
    if queue.servers != 1:
        return f"with several servers no exact method is known for general times; give {times} {hint}"
    if not queue.is_simple:
        return f"with batches, bulk service or a finite population, {times} need {hint}"
    return f"no exact method is known unless arrivals or services are exponential; give {times} {hint}"


def _by_levels(chain: Chain, axis: int, method: str | None, context: DerivationContext) -> Solver | None:
    """The law of a chain with one unbounded variable. None if the variable stays bounded after all."""
    from symq.methods.generating.jumps import find_jumps
    from symq.methods.generating.solver import GeneratingFunctionSolver
    from symq.methods.qbd.blocks import FarJump, find_blocks
    from symq.methods.qbd.solver import QBDSolver

    batched = any(transition.target[axis].has(BATCH) for transition in chain.transitions)
    if method in ("matrix-geometric", "spectral") or (method is None and not batched):
        try:
            if batched:
                raise FarJump("this is no quasi-birth–death process: customers arrive in batches")
            blocks = find_blocks(chain, axis, context.region)
            return QBDSolver(blocks, context, spectral=method == "spectral") if blocks else None
        except FarJump:
            if method is not None:
                raise
    elif method not in (None, "generating-function"):
        return None
    jumps = find_jumps(chain, axis, context.region)
    return GeneratingFunctionSolver(jumps, context) if jumps else None


def _by_listing(chain: Chain, method: str | None, context: DerivationContext) -> Solver | None:
    """The law of a chain that turns out to be finite, even if a range is not."""
    unbounded = any(variable.high is S.Infinity for variable in chain.variables)
    try:
        graph = state_graph(chain, context.region, min(_TRIAL_STATES, limits.STATES) if unbounded else None)
    except LimitReached:
        if unbounded:
            return None
        raise
    if method != "finite" and len(chain.variables) == 1 and not chain.variables[0].labels and is_path(graph):
        return BirthDeathSolver(from_table(chain, graph), context)
    return None if method == "birth-death" else FiniteSolver(chain, graph)
