"""The stationary distribution of a finite chain, as polynomial weights."""

from collections.abc import Callable

from sympy import Basic, Expr, S, Tuple

from symq import limits
from symq.algebra.assumptions.conditions import Split, split_cases
from symq.algebra.assumptions.region import Region
from symq.algebra.linalg.graphs import communicating_classes, period
from symq.algebra.linalg.matrices import Matrices
from symq.algebra.linalg.stationary import stationary_recurrence, stationary_weights
from symq.algebra.nodes import LARGE, SMALL, by_name
from symq.algebra.normal_form import normalize, normalize_rows
from symq.algebra.polys.field import common_denominator
from symq.derivation.steps import DerivationContext
from symq.errors import InputError, QueryTooLarge, Unsupported
from symq.measures.solver import Delay, Solver
from symq.measures.tagged_customer import FiniteDelay
from symq.measures.usual_queries import state_queries
from symq.methods.finite.on_demand import LongSum, NumericChain, StationaryMean, is_long
from symq.methods.finite.steps import Classes, Elimination, LinearSolution, WeightedSum, Weights
from symq.models.chain import Chain, EquationChain
from symq.models.state_space import State
from symq.models.states import StateGraph, by_state, several_classes

_HELD_TERMS = 2_000_000
"""The most terms, by an estimate, that all the weights together are given if they need not be held at once."""


class FiniteSolver(Solver):
    """From the state `graph`, or from the equations of a chain that has none."""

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
        return context.record(Classes(self.graph, closed, transient, period(loops, closed[0])))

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
        chain = self.chain
        step = _solve_system(chain, context.region) if isinstance(chain, EquationChain) else self._eliminate(context)
        if SMALL // 10 < len(step.total) <= LARGE:
            context.abbreviate(step.total_expr, "D", "Z")
        context.record(step)
        return step

    def _closed_class(self, context: DerivationContext) -> tuple[list[State], list[dict[int, Expr]]]:
        """Its states, and the rates between them by position."""
        found = context.once((self, "classes"), self._classes)
        position = {i: place for place, i in enumerate(found.closed[0])}
        rows = [{position[j]: rate for j, rate in found.graph.rates[i].items()} for i in position]
        return [found.graph.states[i] for i in position], rows

    def _eliminate(self, context: DerivationContext) -> Elimination:
        states, rows = self._closed_class(context)
        field, rates, _ = normalize_rows(rows, context.region.is_positive)
        if recurrence := stationary_recurrence(rates, field):
            step = Elimination(states, field, recurrence, rates, None, recurrence.plan)
            if len(step.total) * len(states) > _HELD_TERMS:
                return step
        polynomials, removals, plan = stationary_weights(rates, field)
        return Elimination(states, field, polynomials, rates, removals, plan)

    def _numeric_chain(self, context: DerivationContext) -> NumericChain | None:
        """The chain, if its weights are to be found only on demand."""
        if self.graph is None or not is_long((found := self._closed_class(context))[1]):
            return None
        return NumericChain(*found, lambda: context.on(context.region).once((self, "weights"), self._weights))

    def distribution_queries(self, index: str, z: str, context: DerivationContext) -> list[str]:
        if self.chain.queue:
            return super().distribution_queries(index, z, context)
        return state_queries(self.chain, (self.graph or context.once((self, "weights"), self._weights)).states)

    def mean(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        numeric = context.once((self, "numbers"), self._numeric_chain)
        value_at = by_state(function, self.chain, lambda value: split_cases(value, context.region))
        groups: dict[Expr, list[int]] = {}
        states = (numeric or context.once((self, "weights"), self._weights)).states
        _refuse_many_cases(value_at, states)
        for i, state in enumerate(states):
            if (value := value_at(state)) != 0:
                groups.setdefault(value, []).append(i)
        if numeric and all(value.is_Rational for value in groups):
            return context.record(LongSum(subject, numeric, groups, StationaryMean.of(numeric, groups))).result
        weights = context.once((self, "weights"), self._weights)
        return context.record(WeightedSum(subject, weights, groups, weights.mean(groups))).result

    def delay(self, in_queue: bool, weight: Expr, context: DerivationContext) -> Delay:
        weights = context.once((self, "weights"), self._weights)
        law = {state: weights.weight(i) / weights.total_expr for i, state in enumerate(weights.states)}
        return FiniteDelay(self, law, in_queue, weight, context)


def _refuse_many_cases(value_at: Callable[[State], Basic], states: list[State]) -> None:
    """As in P(n < k). The branches would reach their limit too, but only after many minutes."""
    questions, most = set(), limits.CASES // 2
    for state in states if len(states) > most else ():
        try:
            value_at(state)
        except Split as split:
            questions.add(split.fact.expr)
        if len(questions) > most:
            names = ", ".join(symbol.name for symbol in by_name(Tuple(*questions).free_symbols))
            raise QueryTooLarge(f"the formula would have more than {most} branches; give {names} a value")


def _solve_system(system: EquationChain, region: Region) -> LinearSolution:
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
