"""First passages in a finite chain, by conditioning on the first jump."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import sympy
from sympy import Basic, Expr, S

from symq import limits
from symq.algebra.assumptions.conditions import branch_on
from symq.algebra.assumptions.region import Region
from symq.algebra.linalg.matrices import Matrices, Rows
from symq.algebra.normal_form import normalize
from symq.algebra.polys.field import Field, Frac
from symq.derivation.context import DerivationContext
from symq.derivation.steps import Step
from symq.errors import LimitReached
from symq.models.chain import Chain, State
from symq.models.states import StateGraph, by_state, state_graph

Outcome = frozenset[int]
"""The positions of the events that hold when the first of them occurs; empty if none ever does."""


class FirstStep(Step, rule="first_step"):
    """matrix·solution = right, on the states `inside`. The `kind` is "chance", "mean" or "transform"."""

    kind: str
    event: Basic
    discrete: bool
    s: Expr
    inside: list[State]
    start: State
    field: Field
    matrix: Rows
    right: Rows
    solution: list[Frac]

    @property
    def result(self) -> Expr:
        return self.field.expr(self.solution[self.inside.index(self.start)])

    def check(self, region: Region) -> bool:
        return Matrices(self.field).multiply(self.matrix, [[value] for value in self.solution]) == self.right


class FinitePassage:
    """The chain stopped at the first of some events, if that leaves finitely many states."""

    def __init__(self, chain: Chain, events: list[Basic], start: State, region: Region, most: int) -> None:
        tests = [by_state(event, chain, lambda condition: branch_on(condition, region)) for event in events]
        self.outcome_at: Callable[[State], Outcome] = lambda state: frozenset(
            i for i, test in enumerate(tests) if test(state)
        )
        moving = replace(chain, start=tuple(map(S, start)), keeps_all_states=False)
        self.graph: StateGraph = state_graph(moving, region, most, stops=self.outcome_at)
        self.events, self.start, self.discrete = events, start, chain.discrete
        self.outcomes = {outcome for state in self.graph.states if (outcome := self.outcome_at(state))}

    def _leading_to(self, outcomes: set[Outcome]) -> list[int]:
        """The states from which one of the outcomes can still come."""
        states, sources = self.graph.states, [[] for _ in self.graph.states]  # type: ignore[var-annotated]
        for i, row in enumerate(self.graph.rates):
            for j in row:
                sources[j].append(i)
        queue = [i for i, state in enumerate(states) if self.outcome_at(state) in outcomes]
        seen = set(queue)
        for j in queue:
            queue += set(sources[j]) - seen
            seen.update(sources[j])
        return sorted(i for i in seen if not self.outcome_at(states[i]))

    def _solve(self, kind: str, outcomes: set[Outcome], s: Expr, context: DerivationContext) -> Expr:
        graph, inside = self.graph, self._leading_to(outcomes)
        if self.start not in (states := [graph.states[i] for i in inside]):
            return S.Zero
        if len(inside) > 10 * limits.PHASES:
            raise LimitReached(f"a first passage is limited to {10 * limits.PHASES} states on the way")
        distinct = list({rate: None for i in inside for rate in graph.rates[i].values()})
        field, (x, *values) = normalize([s, *map(context.region.apply, distinct)], context.region.is_positive)
        known, algebra, place = (
            dict(zip(distinct, values, strict=True)),
            Matrices(field),
            {i: k for k, i in enumerate(inside)},
        )
        matrix, right = algebra.zeros(len(inside), len(inside)), algebra.zeros(len(inside), 1)
        for i, k in place.items():
            matrix[k][k] = field.total(known[rate] for rate in graph.rates[i].values())
            if kind == "transform":
                matrix[k][k] += 1 / x - 1 if self.discrete else x
            for j, rate in graph.rates[i].items():
                if j in place:
                    matrix[k][place[j]] -= known[rate]
                elif self.outcome_at(graph.states[j]) in outcomes:
                    right[k][0] += known[rate]
        right = algebra.ones(len(inside)) if kind == "mean" else right
        solution = [row[0] for row in algebra.solve(matrix, right)]
        event = sympy.Or(*(sympy.And(*(self.events[i] for i in outcome)) for outcome in outcomes))
        context.record(
            step := FirstStep(kind, event, self.discrete, s, states, self.start, field, matrix, right, solution)
        )
        return step.result

    def probability(self, outcome: Outcome, context: DerivationContext) -> Expr:
        if self.outcomes == {outcome} and len(self._leading_to(self.outcomes)) == sum(
            not self.outcome_at(s) for s in self.graph.states
        ):
            return S.One
        return self._solve("chance", {outcome}, S.One, context)

    def mean(self, context: DerivationContext) -> Expr:
        """Of the time to the first event, which must be certain."""
        return self._solve("mean", self.outcomes, S.One, context)

    def transform(self, outcome: Outcome, s: Expr, context: DerivationContext) -> Expr:
        """E[exp(−sT); outcome], or in discrete time E[s^T; outcome]."""
        return self._solve("transform", {outcome}, s, context)
