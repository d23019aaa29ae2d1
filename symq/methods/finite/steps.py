"""The steps that solve a finite chain."""

from functools import cached_property

from flint import fmpq
from sympy import Add, Basic, Expr, Tuple

from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.spot_checks import equal_or_sampled
from symq.algebra.linalg.forward_substitution import SubstitutionPlan
from symq.algebra.linalg.gth import GTHStep
from symq.algebra.nodes import LARGE, by_name
from symq.algebra.numeric.evaluator import Evaluator
from symq.algebra.polys.factoring import Polynomial
from symq.algebra.polys.field import Field, Frac, common_denominator, weighted_total
from symq.algebra.polys.packed import Packer
from symq.derivation.sketches import GraphSketch, Sketch
from symq.derivation.steps import Step
from symq.models.state_space import State
from symq.models.states import StateGraph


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
    """The balance equations with the off-diagonal `rates`, solved by GTH `removals`, by a `plan`, or else by minors."""

    rates: list[dict[int, Frac]]
    removals: list[GTHStep] | None
    plan: SubstitutionPlan | None = None
    march = property(lambda self: self.plan, doc="An older name, which users' templates may call.")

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
