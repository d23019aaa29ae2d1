"""The steps that solve a finite chain."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from math import lcm

from flint import fmpq
from sympy import Add, Basic, Expr, Rational, S, Tuple

from symq.algebra.assumptions.region import Region
from symq.algebra.linalg.forward_substitution import SubstitutionPlan
from symq.algebra.linalg.graphs import predecessors, reachable
from symq.algebra.linalg.gth import GTHStep
from symq.algebra.linalg.matrices import Matrices
from symq.algebra.linalg.mixed import InField
from symq.algebra.linalg.recurrence import Recurrence
from symq.algebra.nodes import LARGE, by_name
from symq.algebra.numeric.evaluator import Evaluator
from symq.algebra.polys.factoring import Polynomial
from symq.algebra.polys.field import Field, Frac, common_denominator, weighted_total
from symq.algebra.polys.packed import Packer
from symq.derivation import theorems
from symq.derivation.chains import Equal, Fact, Sampled, calculation, definition
from symq.derivation.sketches import GraphSketch, Sketch
from symq.derivation.steps import Step
from symq.derivation.terms import Name, Named, Term, Unknown, Value, add, plain
from symq.language.queries import StateProbability
from symq.measures.solver import STABLE
from symq.methods.shared.balance import balance_equation
from symq.models.state_space import State
from symq.models.states import StateGraph

WRITTEN_STATES = 16


class Classes(Step, rule="classes", foundation=True):
    """The communicating classes, as lists of positions in `graph.states`."""

    graph: StateGraph
    closed: list[list[int]]
    transient: list[list[int]]
    period: int

    @property
    def absorbing(self) -> list[int]:
        return [members[0] for members in self.closed if len(members) == 1]

    def sketch(self, region: Region) -> Sketch:
        return GraphSketch(self.graph.states, self.graph.rates)

    results = ("closed",)

    def chains(self, region: Region) -> dict[str, Fact]:
        """The first state of a closed class leads to just that class, and every state leads to such a state."""
        rates, sources, firsts = (
            self.graph.rates,
            predecessors(self.graph.rates),
            [members[0] for members in self.closed],
        )
        are_closed = all(
            0 <= c[0] < len(rates) and reachable(c[:1], rates.__getitem__).keys() == set(c) for c in self.closed
        )
        are_all = are_closed and len(reachable(firsts, lambda j: sources[j])) == len(rates)
        by = theorems.FINITE_CHAIN.given(classes=are_all)
        return {"result": Equal(Unknown(STABLE), S(len(self.closed) == 1), by=by)}


class Weights(Step, foundation=True):
    """Polynomials proportional to the steady-state probabilities of `states`."""

    states: list[State]
    field: Field
    polynomials: Sequence[Polynomial]

    results = ("polynomials",)

    def named(self, position: int) -> Named:
        """A state's weight, for use in chains."""
        return Named(Name("w", self.states[position], is_of_state=True), self.weight(position))

    def _solution(self, solves: Fact) -> dict[str, Fact]:
        """The weights and their total, once they are seen to solve the equations."""

        def weights() -> list[Equal]:
            return [Equal(w, plain(w.value)) for w in map(self.named, range(len(self.states))[:WRITTEN_STATES])]

        state = self.states[0]
        probability = Unknown(Name("w", state)) / Unknown(Name("w"))
        by = theorems.UNIQUENESS.given(solves=[solves, not self.total.is_zero()])
        return {"solves": Equal(Unknown(StateProbability(*state)), probability, by=by), "weights": weights}

    def weight(self, position: int) -> Expr:
        return self.field.polynomial(self.polynomials[position])

    def weighted(self, coefficients: Mapping[int, int]) -> Polynomial:
        """Σ coefficient·weight, by position."""
        if isinstance(self.polynomials, Recurrence):
            return self.polynomials.weighted(coefficients)
        parts = (self.polynomials[i] if c == 1 else self.polynomials[i] * c for i, c in coefficients.items())
        return sum(parts, self.field.zero.num)

    def at(self, point: Sequence[int]) -> list[fmpq]:
        """The weights at values of the generators."""
        if isinstance(self.polynomials, Recurrence):
            return self.polynomials.at(point)
        return [fmpq(polynomial(*point)) for polynomial in self.polynomials]

    @cached_property
    def total(self) -> Polynomial:
        return self.weighted(dict.fromkeys(range(len(self.states)), 1))

    @cached_property
    def total_expr(self) -> Expr:
        return self.field.polynomial(self.total)

    @cached_property
    def _packed(self) -> Packer:
        return Packer(self.field)

    def mean(self, groups: dict[Expr, list[int]]) -> Expr:
        """Σ value·weight over the states of each group, over the total. Long polynomials stay packed."""
        field, scale = self.field, lcm(*(value.q for value in groups if value.is_Rational))
        numbers = {i: v.p * (scale // v.q) for v, members in groups.items() if v.is_Rational for i in members}
        sums = {v: self.weighted(dict.fromkeys(members, 1)) for v, members in groups.items() if not v.is_Rational}
        sums[Rational(1, scale)] = self.weighted(numbers)
        if len(self.total) <= LARGE or not field.is_plain:
            return weighted_total({value: Frac(mass) for value, mass in sums.items()}, Frac(self.total), field)
        return Add(*(value * self._packed(mass) for value, mass in sums.items())) / self._packed(self.total)


class Elimination(Weights, rule="elimination"):
    """The balance equations with the off-diagonal `rates`, solved by GTH `removals`, by a `plan`, or else by minors."""

    rates: list[dict[int, Frac]]
    removals: list[GTHStep] | None
    plan: SubstitutionPlan | None = None
    march = property(lambda self: self.plan, doc="An older name, which users' templates may call.")

    def leaving(self, position: int) -> Expr:
        return self.field.expr(self.field.total(self.rates[position].values()))

    def entering(self, position: int) -> list[tuple[int, Expr]]:
        return [(i, self.field.expr(row[position])) for i, row in enumerate(self.rates) if position in row]

    def chains(self, region: Region) -> dict[str, Fact]:
        def equations() -> list[Equal]:
            entering = ([(rate, self.states[j]) for j, rate in self.entering(i)] for i in range(len(self.states)))
            return [balance_equation(self.leaving(i), self.states[i], flows) for i, flows in enumerate(entering)]

        def removals() -> list[Equal]:
            shares = (
                (r.state, [plain(self.field.expr(x)) * self.named(j) for j, x in r.shares.items()])
                for r in self.removals or ()
            )
            return [Equal(self.named(i), add(terms)) for i, terms in shares]

        working = {"equations": equations, "removals": removals} if len(self.states) <= WRITTEN_STATES else {}
        is_held = not isinstance(self.polynomials, Recurrence)
        return self._solution(self._is_balanced() if is_held else Sampled(self._is_balanced_at_a_point)) | working

    def _is_balanced_at_a_point(self) -> bool | None:
        point = _sample(self.field.ring.nvars())
        try:
            weights = self.at(point)
            rates = [{j: fmpq(x.num(*point), x.den(*point)) for j, x in row.items()} for row in self.rates]
        except ZeroDivisionError:
            return None
        net = [-weight * sum(row.values()) for weight, row in zip(weights, rates, strict=True)]
        for weight, row in zip(weights, rates, strict=True):
            for j, rate in row.items():
                net[j] += weight * rate
        return not any(net) and sum(weights) == self.total(*point)

    def _is_balanced(self) -> bool:
        """Whether the weights satisfy every balance equation, as an identity of polynomials."""
        scale = common_denominator([self.field.one, *(rate for row in self.rates for rate in row.values())])
        flows: list[dict[int, Polynomial]] = [{i: self.field.zero.num} for i in range(len(self.states))]
        for i, row in enumerate(self.rates):
            for j, rate in row.items():
                flows[j][i] = rate.num * (scale / rate.den)
                flows[i][i] = flows[i][i] - flows[j][i]
        net = (sum(self.polynomials[i] * rate for i, rate in row.items()) for row in flows)
        return all(value == 0 for value in net)


class LinearSolution(Weights, rule="linear_solution"):
    """The one solution, up to scale, of equations that do not give rates."""

    rows: list[list[Frac]]

    def chains(self, region: Region) -> dict[str, Fact]:
        algebra = Matrices(self.field)
        rows, weights = (Value(InField(algebra, m)) for m in (self.rows, [[Frac(w)] for w in self.polynomials]))
        return self._solution(Equal(rows * weights, 0))


class WeightedSum(Step, rule="weighted_sum"):
    """subject = Σ value·p(state), with the states grouped by their value."""

    subject: Basic
    weights: Weights
    groups: dict[Expr, list[int]]
    result: Expr

    def chains(self, region: Region) -> dict[str, Fact]:
        weights = self.weights
        is_rational = weights.field.is_plain and all(value.is_rational_function() for value in self.groups)
        if len(weights.total) > LARGE and is_rational:  # cancelling such a fraction again would take as long as solving
            return {"result": Equal(Unknown(self.subject), self.result, by=Sampled(self._agrees_at_a_point))}
        algebra, is_short = Matrices(weights.field), sum(map(len, self.groups.values())) <= WRITTEN_STATES

        def weight(members: list[int]) -> Term:
            total = InField.scalar(
                algebra, Frac(sum((weights.polynomials[i] for i in members[1:]), weights.polynomials[members[0]]))
            )
            return Named(weights.named(members[0]).name, total) if is_short else plain(total)

        sums = (
            plain(v) * (add(weight([i]) for i in each) if is_short else weight(each)) for v, each in self.groups.items()
        )
        formula = add(sums) / Value(InField.scalar(algebra, Frac(weights.total)))
        return {"result": calculation(self.subject, formula, self.result, definition())}

    def _agrees_at_a_point(self) -> bool:
        """Adding state by state, in exact arithmetic at one point, gives the same as adding by groups."""
        field = self.weights.field
        others = by_name(Tuple(*self.groups).free_symbols - set(field.generators))
        numbers = _sample(field.ring.nvars() + len(others))
        point = numbers[: field.ring.nvars()]
        at = Evaluator(dict(zip((*field.generators, *others), map(fmpq, numbers), strict=False)))
        weights = self.weights.at(point)
        wanted = sum(at(value) * weights[i] for value, members in self.groups.items() for i in members)
        return bool(at(self.result) * sum(weights) == wanted)


def _sample(count: int) -> list[int]:
    return [101 + 7 * i * i for i in range(count)]
