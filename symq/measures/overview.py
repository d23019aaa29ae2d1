"""The queries that describe a model when the user names none."""

from itertools import product
from math import prod

from sympy import S

from symq.algebra.assumptions.cases import leaves
from symq.algebra.nodes import unused_name
from symq.derivation.context import DerivationContext
from symq.engine.engine import Engine
from symq.errors import SymqError
from symq.language.names import is_name
from symq.measures.arrivals import throughput
from symq.measures.solver import Solver
from symq.methods.finite.solver import FiniteSolver
from symq.models.chain import Variable
from symq.models.network import traffic

_LISTED_STATES = 40
_LISTED_PHASES = 8


def usual_queries(engine: Engine) -> list[str]:
    found = leaves(engine.explore(lambda context: _queries(engine, context)))
    return ["stable", *(found[0].value.value if found else ["E(L)"])]


def _queries(engine: Engine, context: DerivationContext) -> list[str]:
    solver, own = engine.solver(context), engine.instance.names.own
    solver.require_stable(context)
    chain, first = solver.chain, solver.chain.variables[0]
    if (network := chain.network) is not None:
        visited = []
        for station, rate in zip(network.stations, traffic(network), strict=True):
            visited += [query.format(station.number) for query in ("throughput_{}", "E(L_{})", "E(W_{})") if rate != 0]
        return [*visited, *(["E(L)", "throughput", "E(W)"] if network.population is None else [])]
    named_size = "L" in engine.instance.names.definitions or first.name == "L"
    index = unused_name("kijm", own)
    if chain.queue and (own_list := _about_a_queue(solver, index, unused_name("zwy", own), context)):
        queries = own_list
    elif isinstance(solver, FiniteSolver):
        states = solver.states(context)
        listed = [f"p({', '.join(_label(v, x) for v, x in zip(chain.variables, s, strict=True))})" for s in states]
        queries = listed if len(listed) <= _LISTED_STATES else listed[:1]
    elif solver.method == "generating-function" and len(chain.variables) > 1:
        level = next(variable for variable in chain.variables if variable.high is S.Infinity)
        queries = [f"pgf({level.name}, {unused_name('zwy', own)})"]
    elif len(chain.variables) == 1:
        short = first.is_listed and len(first.listing()) <= _LISTED_PHASES and chain.keeps_all_states
        queries = [f"p({value})" for value in first.listing()] if short else [f"P({first.name} == {index})"]
    else:
        columns = [
            [_label(v, x) for x in v.listing()] if v.high is not S.Infinity else [index] for v in chain.variables
        ]
        few = prod(map(len, columns)) <= _LISTED_PHASES
        queries = ["R", *([f"p({', '.join(state)})" for state in product(*columns)] if few else [])]
    if first.labels and not named_size:
        return queries
    queries.append(f"E({'L' if named_size else first.name})")
    is_table = chain.keeps_all_states and first.is_listed and not named_size
    if is_table or not chain.has_rates or context.region.signs(throughput(solver, context)) == {0}:
        return queries
    try:
        solver.waiting(context)
        wanted = ["Lq", "throughput", "W", "Wq"]
    except SymqError:
        wanted = ["throughput", "W"]
    usable = [
        name for name in wanted if name not in own or (name == "Lq" and name in engine.instance.names.definitions)
    ]
    return queries + [name if name == "throughput" else f"E({name})" for name in usable]


def _about_a_queue(solver: Solver, index: str, z: str, context: DerivationContext) -> list[str]:
    """The law of L in the form that its method gives; nothing for a birth–death queue."""
    queue = solver.chain.queue
    assert queue is not None
    if solver.method == "birth-death":
        return []
    if (top := solver.chain.variables[0].high).is_Integer:
        return [f"P(L == {k})" for k in range(top + 1 if top < _LISTED_STATES else 1)]
    if queue.arrival_rate is None:
        return [f"P(La == {index})", f"P(L == {index})"]
    geometric = queue.is_exponential and queue.batch is None
    return [f"P(L == {index})"] if geometric or queue.servers is S.Infinity else ["P(L == 0)", f"pgf(L, {z})"]


def _label(variable: Variable, value: int) -> str:
    return variable.label(value) if is_name(variable.label(value)) else str(value)
