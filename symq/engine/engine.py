"""Derive expressions about one model: choose a method for each query, on every branch of the parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

import sympy
from sympy import Basic, Dummy, Expr, S

from symq.algebra.assumptions.cases import Excluded, Tree, explore, require
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import typical_point
from symq.algebra.large_expressions import expand_packed
from symq.derivation.steps import DerivationContext
from symq.errors import CheckFailed, InputError, LimitReached, NoSteadyState, QueryTooLarge, SymqError, Unsupported
from symq.language.queries import AtTime, Conditional, FirstPassage, Quantity, Query, Transform
from symq.measures.dispatch import Measures
from symq.measures.evaluation import Evaluation
from symq.measures.inputs import Inputs, is_about_inputs
from symq.measures.paths import FromStart, restarted
from symq.measures.solver import Problem, Solver
from symq.methods.registry import METHODS, candidates, method_name, refusal
from symq.models.chain import Chain, QueueChain
from symq.models.model import Instance
from symq.models.namespace import CONDITIONS

T = TypeVar("T")


@dataclass(frozen=True)
class Derived(Generic[T]):
    """A value, with the context that holds the steps which led to it."""

    value: T
    context: DerivationContext


def _is_from_start(query: Query) -> bool:
    """Whether the query itself, and not only one inside it, is about a time or a first passage."""
    arguments = sympy.Tuple(*query.args)
    return bool(
        arguments.xreplace(dict.fromkeys(arguments.atoms(Conditional, Transform), Dummy())).has(AtTime, FirstPassage)
    )


class Engine:
    """Answers the queries about one instance of a model. `forced` is the name of a steady-state method, or None.

    `method_used` and `solver_used` are those of the first answer, or of the last that had to fall back on them.
    """

    def __init__(self, instance: Instance, method: str | None = None) -> None:
        self.instance = instance
        self.forced = method_name(method)
        self.evaluate = Evaluation(lambda query, context: expand_packed(self._ask(query, context)))
        self.method_used: str | None = None
        self.solver_used: Solver | None = None

    @property
    def chain(self) -> Chain:
        if self.instance.chain is None:
            raise InputError("this file holds claims but declares no model")
        return self.instance.chain

    def run(
        self,
        problem: Problem,
        chain: Chain,
        compute: Callable[[Any, DerivationContext], T],
        context: DerivationContext,
        query: Query | None = None,
    ) -> T:
        """`compute` with the solver of the first method that matches. If that reaches a limit, the next is tried."""
        name, quantity = self.forced if problem is Problem.STEADY_STATE else None, query and _own_quantity(query)
        reasons: list[Unsupported] = []
        reached: list[Unsupported] = []
        for method in candidates(problem, name, quantity):
            attempt, solver = context.on(context.region), None
            try:
                solver = attempt.once((method, chain.start), partial(method.solver, chain))
                if solver is None or (query and not solver.offers(query)):
                    continue
                result = compute(solver, attempt)
            except Unsupported as error:
                if isinstance(error, QueryTooLarge) or (solver and not reached and not isinstance(error, LimitReached)):
                    raise
                (reached if solver else reasons).append(error)
                continue
            context.absorb(attempt)
            if reached or self.method_used is None:
                self.method_used, self.solver_used = method.name, solver
            return result
        raise [*reached, *reasons, refusal(problem, chain, name, quantity)][0]

    def require_stable(self, context: DerivationContext) -> None:
        """Restrict the derivation to where the chain has a steady state."""
        self.run(Problem.STEADY_STATE, self.chain, lambda solver, inner: solver.require_stable(inner), context)

    def value(self, expr: Basic, context: DerivationContext) -> Basic:
        """Like `evaluate`, but plain arithmetic on queries is done before long polynomials are written out."""
        is_plain = isinstance(expr, Expr) and not expr.is_Matrix
        if is_plain and expr.xreplace({query: Dummy() for query in expr.atoms(Query)}).is_rational_function():
            return expand_packed(Evaluation(self._ask)(expr, context))
        return self.evaluate(expr, context)

    def _ask(self, query: Query, context: DerivationContext) -> Basic:
        def answer(solver: Solver, inner: DerivationContext) -> Basic:
            return solver.in_closed_form(Measures(solver, self.evaluate).answer(query, inner), inner)

        chain, label = self.chain, query.label if isinstance(query, Quantity) else ""
        if isinstance(chain, QueueChain) and is_about_inputs(query, chain):
            return answer(context.once("inputs", lambda _: Inputs(chain)), context)
        if _is_from_start(query):
            start, query = restarted(chain, query, context)
            paths = context.once(("start", start), lambda _: FromStart(replace(chain, start=start), self.run))
            return answer(paths, context)
        if label in CONDITIONS[1:]:
            return self._classification(label, context)
        try:
            return self.run(Problem.STEADY_STATE, chain, answer, context, query)
        except NoSteadyState:
            if label == "stable":
                return S.false
            raise

    def _classification(self, label: str, context: DerivationContext) -> Basic:
        query = Quantity(sympy.Symbol("recurrent"))
        recurrent = self.run(Problem.RECURRENCE, self.chain, lambda s, inner: s.quantity(query, inner), context)
        if label in ("recurrent", "transient"):
            return recurrent if label == "recurrent" else sympy.Not(recurrent)
        stable = self._ask(Quantity(sympy.Symbol("stable")), context)
        return sympy.And(recurrent, stable if label == "positive_recurrent" else sympy.Not(stable))

    def explore(
        self,
        compute: Callable[[DerivationContext], T],
        region: Region | None = None,
        taken: frozenset[str] = frozenset(),
    ) -> Tree[Derived[T]]:
        """`compute` on each branch. A failure on a part of the region makes a gap; it need not spoil the rest."""
        root = region or self.instance.region

        def run(part: Region) -> Derived[T]:
            context = DerivationContext(part, self.instance.memo, self.instance.names.taken | taken)
            try:
                for condition in self.instance.conditions:
                    require(condition, part, InputError("the values break an assumption of the model"))
                if part.has_equality and not root.has_equality and typical_point(part, ()) is None:
                    raise Unsupported("symq cannot describe this special case")
                return Derived(compute(context), context)
            except SymqError as error:
                if part is root or (isinstance(error, CheckFailed) and not part.has_equality):
                    raise
                raise Excluded(error) from None

        return explore(run, root)


def _own_quantity(query: Query) -> str | None:
    """The name of what the query asks for, if only some methods give that."""
    name = query.label if isinstance(query, Quantity) else "G(n)" if query.name == "G" else query.name
    return name if any(name in method.quantities for method in METHODS) else None
