"""The steps that solve a finite chain."""

from functools import cached_property

from flint import fmpq
from sympy import Add, Basic, Expr, S, Tuple

from symq.algebra.assumptions.region import Region
from symq.algebra.linalg.forward_substitution import SubstitutionPlan
from symq.algebra.linalg.graphs import predecessors, reachable
from symq.algebra.linalg.gth import GTHStep
from symq.algebra.linalg.matrices import Matrices
from symq.algebra.linalg.mixed import InField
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
    polynomials: list[Polynomial]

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
        return self._solution(self._is_balanced()) | working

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
        field, polynomials = self.weights.field, self.weights.polynomials
        others = by_name(Tuple(*self.groups).free_symbols - set(field.generators))
        numbers = [101 + 7 * i * i for i in range(field.ring.nvars() + len(others))]
        point = numbers[: field.ring.nvars()]
        at = Evaluator(dict(zip((*field.generators, *others), map(fmpq, numbers), strict=False)))
        wanted = sum(at(value) * polynomials[i](*point) for value, members in self.groups.items() for i in members)
        return bool(at(self.result) * self.weights.total(*point) == wanted)
