"""Any finite chain, exactly.

The chain has a unique steady state if and only if it has one closed class. The states outside it get probability
zero, and on it the balance equations w·Q = 0 have one positive solution up to scale. In discrete time Q = P − I,
and for a periodic chain the solution is the long-run fraction of steps.
"""

from collections import defaultdict

from sympy import Basic, Expr, S

from symq.algebra.assumptions.conditions import split_cases
from symq.algebra.assumptions.region import Region
from symq.algebra.linalg.graphs import communicating_classes, period
from symq.algebra.linalg.matrices import Matrices
from symq.algebra.linalg.stationary import stationary_weights
from symq.algebra.nodes import LARGE, SMALL
from symq.algebra.normal_form import normalize
from symq.algebra.polys.field import common_denominator
from symq.derivation.context import DerivationContext
from symq.errors import InputError, Unsupported
from symq.measures.solver import Delay, Solver
from symq.measures.tagged_customer import FiniteDelay
from symq.methods.finite.steps import Classes, Elimination, LinearSolution, WeightedSum, Weights
from symq.models.chain import Chain, LinearSystem, State
from symq.models.states import StateGraph, by_state, several_classes


class FiniteSolver(Solver):
    method = "finite"

    def __init__(self, chain: Chain, graph: StateGraph | None) -> None:
        super().__init__(chain)
        self.graph = graph

    def _classes(self, context: DerivationContext) -> Classes:
        assert self.graph is not None
        closed, transient = communicating_classes(self.graph.rates)
        loops = [
            [*row, *([i] if stays else [])]
            for i, (row, stays) in enumerate(zip(self.graph.rates, self.graph.can_stay, strict=True))
        ]
        context.record(step := Classes(self.graph, closed, transient, period(loops, closed[0])))
        return step

    def stability(self, context: DerivationContext) -> Basic:
        if self.graph is None:
            context.once((self, "weights"), self._weights)
            return S.true
        return S(len(context.once((self, "classes"), self._classes).closed) == 1)

    def require_stable(self, context: DerivationContext) -> None:
        if not self.stability(context):
            found = context.once((self, "classes"), self._classes)
            raise several_classes(self.chain, [[found.graph.states[i] for i in members] for members in found.closed])

    def _weights(self, context: DerivationContext) -> Weights:
        step = _solve_system(self.chain.system, context.region) if self.chain.system else self._eliminate(context)
        if SMALL // 10 < len(step.total) <= LARGE:
            context.abbreviate(step.total_expr, "D", "Z")
        context.record(step)
        return step

    def _eliminate(self, context: DerivationContext) -> Elimination:
        found = context.once((self, "classes"), self._classes)
        position = {i: place for place, i in enumerate(found.closed[0])}
        distinct = list({rate: None for i in position for rate in found.graph.rates[i].values()})
        field, values = normalize(distinct, context.region.is_positive)
        converted = dict(zip(distinct, values, strict=True))
        rates = [{position[j]: converted[rate] for j, rate in found.graph.rates[i].items()} for i in position]
        polynomials, removals, march = stationary_weights(rates, field)
        return Elimination([found.graph.states[i] for i in position], field, polynomials, rates, removals, march)

    def states(self, context: DerivationContext) -> list[State]:
        return self.graph.states if self.graph else context.once((self, "weights"), self._weights).states

    def mean(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        weights = context.once((self, "weights"), self._weights)
        value_at = by_state(function, self.chain, lambda value: split_cases(value, context.region))
        groups: dict[Expr, list[int]] = defaultdict(list)
        for i, state in enumerate(weights.states):
            if (value := value_at(state)) != 0:
                groups[value].append(i)
        result = weights.mean(groups)
        context.record(WeightedSum(subject, weights, dict(groups), result))
        return result

    def delay(self, in_queue: bool, weight: Expr, context: DerivationContext) -> Delay:
        weights = context.once((self, "weights"), self._weights)
        law = {state: weights.weight(i) / weights.total_expr for i, state in enumerate(weights.states)}
        return FiniteDelay(self, law, in_queue, weight, context)


def _solve_system(system: LinearSystem, region: Region) -> LinearSolution:
    width = len(system.states)
    field, entries = normalize([region.apply(entry) for row in system.rows for entry in row], region.is_positive)
    rows = [entries[i : i + width] for i in range(0, len(entries), width)] or [[field.zero] * width]
    basis = Matrices(field).null_space(rows)
    if len(basis) > 1:
        raise InputError(
            f"the equations leave the solution open: {len(basis) - 1} more independent ones are needed", key="balance"
        )
    if not basis or not (total := field.total(basis[0])):
        raise InputError("the equations are inconsistent: no solution adds up to 1", key="balance")
    law = [entry / total for entry in basis[0]]
    signs = [region.signs(field.expr(probability)) for probability in law]
    if {frozenset({1}), frozenset({-1})} <= {region.signs(field.expr(entry)) for entry in basis[0]}:
        raise InputError(
            "the equations are inconsistent: their only solution has a negative probability", key="balance"
        )
    if any(-1 in s for s in signs):
        raise Unsupported(
            "the solution of these equations may be negative; add conditions with 'assume'", key="balance"
        )
    scale = common_denominator(law)
    return LinearSolution(list(system.states), field, [p.num * (scale / p.den) for p in law], rows)


def is_path(graph: StateGraph) -> bool:
    """Whether each state moves to both its neighbours, and to no other state."""
    last = len(graph.states) - 1
    adjacent = all(b[0] - a[0] == 1 for a, b in zip(graph.states, graph.states[1:], strict=False))
    return (
        last > 0
        and adjacent
        and all(row.keys() == {i - 1, i + 1} - {-1, last + 1} for i, row in enumerate(graph.rates))
    )
