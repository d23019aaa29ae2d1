"""Any finite chain, exactly.

The chain has a unique steady state if and only if it has one closed class. The states outside it get probability
zero, and on it the balance equations w·Q = 0 have one positive solution up to scale. In discrete time Q = P − I,
and for a periodic chain the solution is the long-run fraction of steps.
"""

from collections import defaultdict
from functools import cached_property

from flint import fmpq
from sympy import Add, Basic, Expr, S, Tuple

from symq.algebra.agreement import equal_or_sampled
from symq.algebra.conditions import split_cases
from symq.algebra.divisors import Polynomial
from symq.algebra.elimination import GTHStep, stationary_weights
from symq.algebra.field import Field, Frac, common_denominator, weighted_total
from symq.algebra.forms import LARGE, SMALL
from symq.algebra.graphs import communicating_classes, period
from symq.algebra.marching import SubstitutionPlan
from symq.algebra.matrices import Matrices
from symq.algebra.nodes import by_name
from symq.algebra.normal import normalize
from symq.algebra.numeric import Evaluator
from symq.algebra.packed import Packer
from symq.algebra.region import Region
from symq.errors import InputError, NoSteadyState, Unsupported
from symq.methods.law import Delay, Solver
from symq.methods.tagged import FiniteDelay
from symq.methods.work import DerivationContext, Step
from symq.models.chain import Chain, LinearSystem, State
from symq.models.states import StateGraph, by_state


class Classes(Step, rule="classes", foundation=True):
    """The communicating classes, as lists of positions in `graph.states`."""

    graph: StateGraph
    closed: list[list[int]]
    transient: list[list[int]]
    period: int

    @property
    def absorbing(self) -> list[int]:
        return [members[0] for members in self.closed if len(members) == 1]

    def check(self, region: Region) -> bool:
        """Nothing leaves a closed class, and every state is in one class."""
        placed = sorted(i for members in (*self.closed, *self.transient) for i in members)
        shut = all(set(members).issuperset(j for i in members for j in self.graph.rates[i]) for members in self.closed)
        return shut and placed == list(range(len(self.graph.states)))


class Weights(Step, foundation=True):
    """Polynomials proportional to the steady-state probabilities of `states`."""

    states: list[State]
    field: Field
    polynomials: list[Polynomial]

    def weight(self, position: int) -> Expr:
        return self.field.polynomial(self.polynomials[position])

    @cached_property
    def total(self) -> Polynomial:
        return sum(self.polynomials[1:], self.polynomials[0])

    @cached_property
    def total_expr(self) -> Expr:
        return self.field.polynomial(self.total)

    @cached_property
    def _packed(self) -> Packer:
        return Packer(self.field)

    def mean(self, groups: dict[Expr, list[int]]) -> Expr:
        """Σ value·weight over the states of each group, over the total. Long polynomials stay packed."""
        field = self.field
        sums = {value: field.total(Frac(self.polynomials[i]) for i in members) for value, members in groups.items()}
        if len(self.total) <= LARGE or not field.is_plain:
            return weighted_total(sums, Frac(self.total), field)
        exact = field.total(mass * field.constant(v.p, v.q) for v, mass in sums.items() if v.is_Rational)
        others = (value * self._packed(mass.num) for value, mass in sums.items() if not value.is_Rational)
        return Add(self._packed(exact.num) / field.polynomial(exact.den), *others) / self._packed(self.total)


class Elimination(Weights, rule="elimination"):
    """The balance equations with the off-diagonal `rates`, solved by `removals`, by a `march`, or else by minors."""

    rates: list[dict[int, Frac]]
    removals: list[GTHStep] | None
    march: SubstitutionPlan | None = None

    def leaving(self, position: int) -> Expr:
        return self.field.expr(self.field.total(self.rates[position].values()))

    def entering(self, position: int) -> list[tuple[int, Expr]]:
        return [(i, self.field.expr(row[position])) for i, row in enumerate(self.rates) if position in row]

    def check(self, region: Region) -> bool:
        """The weights satisfy every balance equation exactly."""
        scale = common_denominator([self.field.one, *(rate for row in self.rates for rate in row.values())])
        flows: list[dict[int, Polynomial]] = [{i: self.field.zero.num} for i in range(len(self.states))]
        for i, row in enumerate(self.rates):
            for j, rate in row.items():
                flows[j][i] = rate.num * (scale / rate.den)
                flows[i][i] = flows[i][i] - flows[j][i]
        net = (sum(self.polynomials[i] * rate for i, rate in row.items()) for row in flows)
        return all(value == 0 for value in net) and not self.total.is_zero()


class LinearSolution(Weights, rule="linear_solution"):
    """The one solution, up to scale, of equations that do not give rates."""

    rows: list[list[Frac]]

    def check(self, region: Region) -> bool:
        products = (zip(row, self.polynomials, strict=True) for row in self.rows)
        return not any(self.field.reduce(self.field.total(a * Frac(w) for a, w in pairs)) for pairs in products)


class WeightedSum(Step, rule="weighted_sum"):
    """subject = Σ value·p(state), with the states grouped by their value."""

    subject: Basic
    weights: Weights
    groups: dict[Expr, list[int]]
    result: Expr

    def check(self, region: Region) -> bool:
        """Adding state by state, in exact arithmetic at one point, gives the same as adding by groups."""
        field, polynomials = self.weights.field, self.weights.polynomials
        if not field.is_plain or not all(value.is_rational_function() for value in self.groups):
            terms = (value * self.weights.weight(i) for value, members in self.groups.items() for i in members)
            return equal_or_sampled(Add(*terms), self.result * self.weights.total_expr, region)
        others = by_name(Tuple(*self.groups).free_symbols - set(field.generators))
        numbers = [101 + 7 * i * i for i in range(field.ring.nvars() + len(others))]
        point = numbers[: field.ring.nvars()]
        at = Evaluator(dict(zip((*field.generators, *others), map(fmpq, numbers), strict=False)))
        wanted = sum(at(value) * polynomials[i](*point) for value, members in self.groups.items() for i in members)
        return bool(at(self.result) * self.weights.total(*point) == wanted)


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


def several_classes(chain: Chain, closed: list[list[State]]) -> NoSteadyState:
    def listed(states: list[State]) -> str:
        return "{" + "; ".join(map(chain.describe, states[:4])) + ("; …}" if len(states) > 4 else "}")

    names = ", ".join(map(listed, closed[:6])) + (", …" if len(closed) > 6 else "")
    return NoSteadyState(f"there is no unique steady state, since the chain has {len(closed)} closed classes: {names}")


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
