"""The steps from Kolmogorov's equations to their transform, and back."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

import mpmath
import sympy
from sympy import Add, Basic, Expr, ImmutableMatrix, S

from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import typical_point
from symq.algebra.linalg.matrices import Matrices
from symq.algebra.linalg.mixed import InField
from symq.algebra.nodes import is_infinite
from symq.algebra.normal_form import normalize_rows
from symq.algebra.numeric.evaluator import value_at
from symq.algebra.polys.field import Field, Frac, weighted_total
from symq.derivation import theorems
from symq.derivation.chains import Equal, Fact, definition
from symq.derivation.operations import Inverse, limit
from symq.derivation.sketches import GraphSketch, Sketch
from symq.derivation.steps import DerivationContext, Step
from symq.derivation.terms import Name, Term, Unknown, Value, plain
from symq.measures.expansions import laplace_fractions
from symq.measures.first_step import first_step_system
from symq.measures.transforms import series_variable, transform_variable
from symq.models.chain import Chain
from symq.models.state_space import State
from symq.models.states import MoveFinder, StateGraph


class Kolmogorov(Step, rule="kolmogorov"):
    """The forward and the backward equations of the `generator`, and the chain of its jumps."""

    chain: Chain
    graph: StateGraph

    @property
    def generator(self) -> ImmutableMatrix:
        rates = self.graph.rates
        return ImmutableMatrix(
            len(rates), len(rates), lambda i, j: -Add(*rates[i].values()) if i == j else rates[i].get(j, 0)
        )

    @property
    def jump_matrix(self) -> ImmutableMatrix:
        q = self.generator
        return ImmutableMatrix(
            q.rows, q.rows, lambda i, j: int(i == j) if q[i, i] == 0 else int(i == j) - q[i, j] / q[i, i]
        )

    def sketch(self, region: Region) -> Sketch:
        return GraphSketch(self.graph.states, self.graph.rates)

    results = ("graph",)

    def chains(self, region: Region) -> dict[str, Fact]:
        find, states = MoveFinder(self.chain, region), self.graph.states
        own = all(
            find.rates(state) == {states[j]: q for j, q in row.items()}
            for state, row in zip(states, self.graph.rates, strict=True)
        )
        return {"rates": own, "generator": lambda: Equal(Unknown(Name("Q")), plain(self.generator), by=definition())}


class Resolvent(Step, rule="resolvent"):
    """The `transforms` at `s` of the probabilities of the states, from the one at position `start`."""

    graph: StateGraph
    discrete: bool
    start: int
    s: Expr
    field: Field
    matrix: list[list[Frac]]
    transforms: list[Frac]

    @staticmethod
    def of(graph: StateGraph, start: int, context: DerivationContext, *, discrete: bool) -> Resolvent:
        s, region = series_variable(context) if discrete else transform_variable(context), context.region
        rows = [{j: region.apply(rate) for j, rate in row.items()} for row in graph.rates]
        field, rates, (x,) = normalize_rows(rows, region.is_positive, [s])
        algebra, size = Matrices(field), len(rates)
        matrix = first_step_system(dict(enumerate(rates)), lambda _: 1 / x - 1 if discrete else x, {}, field)[0]
        matrix = algebra.scale(x, matrix) if discrete else matrix
        (transforms,) = algebra.divide([algebra.identity(size)[start]], matrix)
        return Resolvent(graph, discrete, start, s, field, matrix, transforms)

    def of_function(self, value_at: Callable[[State], Expr]) -> Expr:
        groups: dict[Expr, list[Frac]] = defaultdict(list)
        for state, transform in zip(self.graph.states, self.transforms, strict=True):
            if transform:
                groups[value_at(state)].append(transform)
        return weighted_total(
            {value: self.field.total(parts) for value, parts in groups.items()}, self.field.one, self.field
        )

    results = ("transforms",)

    def chains(self, region: Region) -> dict[str, Fact]:
        algebra = Matrices(self.field)
        rows = [self.transforms], self.matrix, [algebra.identity(len(self.matrix))[self.start]]
        transforms, matrix, start = (Value(InField(algebra, each)) for each in rows)
        by = theorems.MARKOV_PROPERTY.given(solves=Equal(transforms * matrix, start))
        names = (Unknown(Name("phi", state, (self.s,), is_of_state=True)) for state in self.graph.states)
        values = (plain(InField.scalar(algebra, value)) for value in self.transforms)
        return {"transforms": [Equal(name, value, by=by) for name, value in zip(names, values, strict=True)]}


class TimeInverse(Step, rule="time_inverse"):
    """`result`, a function of t, has the transform `image`. If `accumulated`, it is an integral of means up to t."""

    subject: Basic
    resolvent: Resolvent
    values: list[Expr]
    accumulated: bool
    image: Expr
    t: Expr
    inverse: Term
    result: Expr

    def chains(self, region: Region) -> dict[str, Fact]:
        def in_fractions() -> Term | None:
            if isinstance(inverse := self.inverse, Inverse):
                return inverse.rewritten(laplace_fractions(self.result, self.t, inverse.s, region))
            return None

        subject = Name("f", (), (self.t,)) if self.subject is None or self.accumulated else self.subject
        return {
            "result": Equal(Unknown(subject), self.inverse, in_fractions, self.result, by=theorems.TRANSFORMS.given())
        }

    def spot_check(self, region: Region) -> bool:
        """At a sample point, uniformization gives the same: it needs neither roots nor partial fractions."""
        graph, discrete = self.resolvent.graph, self.resolvent.discrete
        whole = sympy.Tuple(self.result, *self.values, *(rate for row in graph.rates for rate in row.values()))
        if (point := typical_point(region, whole.free_symbols - {self.t})) is None:
            return True
        rates = [{j: float(value_at(rate, point)) for j, rate in row.items()} for row in graph.rates]
        values = [float(value_at(value, point)) for value in self.values]
        pace = 1 if discrete else int(max(sum(row.values()) for row in rates)) + 1
        law, total = [float(i == self.resolvent.start) for i in range(len(rates))], 0.0
        for ticks in range(4 if discrete else 40):
            if discrete:
                weight = float(ticks == 3)
            else:
                exactly = mpmath.exp(-3) * 3**ticks / mpmath.factorial(ticks)
                weight = mpmath.gammainc(ticks + 1, 0, 3, regularized=True) / pace if self.accumulated else exactly
            total += weight * sum(p * value for p, value in zip(law, values, strict=True))
            moved = [p * (1 - sum(row.values()) / pace) for p, row in zip(law, rates, strict=True)]
            for p, row in zip(law, rates, strict=True):
                for j, rate in row.items():
                    moved[j] += p * rate / pace
            law = moved
        derived = float(value_at(self.result, {**point, self.t: sympy.Rational(3, pace)}))
        return bool(abs(derived - total) < 1e-9 * (1 + max(map(abs, values))))


class FinalValue(Step, rule="final_value"):
    """The limit `result` in time, from the pole of `image` at s = 0, or at z = 1."""

    subject: Basic
    resolvent: Resolvent
    accumulated: bool
    image: Expr
    result: Expr

    def chains(self, region: Region) -> dict[str, Fact]:
        s, discrete = self.resolvent.s, self.resolvent.discrete
        if is_infinite(self.result):  # a double pole, whose sign is that of the limit
            return {
                "grows": [self.accumulated, sympy.sign(self.result) * limit(self.image * s**2, s, 0, region).value > 0]
            }
        formula = limit(self.image * (1 - s if discrete else s), s, int(discrete), region)
        name = Name("f", (), (S.Infinity,))
        return {"result": Equal(Unknown(name), formula, self.result, by=theorems.TRANSFORMS.given())}
