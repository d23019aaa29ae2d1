"""Derive expressions about one model: choose a method for each query, on every branch of the parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

import sympy
from sympy import Basic, Dummy, Expr, S, preorder_traversal

from symq.algebra.assumptions.cases import Excluded, Tree, explore, require
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import typical_point
from symq.algebra.large_expressions import cancel_deferred, expand_deferred
from symq.derivation.steps import DerivationContext
from symq.errors import (
    CheckFailed,
    InputError,
    Lacking,
    LimitReached,
    NoMethod,
    NoSteadyState,
    OutOfMethod,
    QueryTooLarge,
    SymqError,
    Unsupported,
)
from symq.language.queries import AtTime, Conditional, FirstPassage, Quantity, Query, Transform
from symq.measures.classification import communicating
from symq.measures.dispatch import Measures
from symq.measures.evaluation import NO_VALUE, Evaluation, undefined
from symq.measures.inputs import Inputs, is_about_inputs
from symq.measures.paths import FromStart, restarted
from symq.measures.solver import Problem, Solver
from symq.methods.method import Method
from symq.methods.registry import METHODS, candidates, method_name, refusal
from symq.models.chain import Chain
from symq.models.model import Instance
from symq.models.namespace import CONDITIONS

T = TypeVar("T")


@dataclass(frozen=True)
class Derived(Generic[T]):
    """A value, with the context that holds the steps which led to it."""

    value: T
    context: DerivationContext


@dataclass(frozen=True)
class Use:
    """A `method` that answered a query, from this `chain`. `is_aside` marks a query that only some methods take."""

    method: Method[Any]
    chain: Chain
    is_fallback: bool = False
    is_aside: bool = False


def is_from_start(query: Query) -> bool:
    """Whether the query itself, and not only one inside it, is about a time or a first passage."""
    arguments = sympy.Tuple(*query.args)
    return bool(
        arguments.xreplace(dict.fromkeys(arguments.atoms(Conditional, Transform), Dummy())).has(AtTime, FirstPassage)
    )


class Engine:
    """Answers the queries about one instance of a model. `forced` is the name of a steady-state method, or None."""

    def __init__(self, instance: Instance, method: str | None = None, *, falls_back: bool = True) -> None:
        self.instance, self.falls_back = instance, falls_back
        self.forced = method_name(method)
        self.evaluate = Evaluation(lambda query, context: expand_deferred(self._ask(query, context)), instance.chain)
        self.used: list[Use] = []

    @property
    def main_use(self) -> Use:
        """The method to name for the answers so far, in any order: a fallback, else that of the steady state."""
        return min(self.used, key=lambda use: (not use.is_fallback, use.is_aside, METHODS.index(use.method)))

    @property
    def method_used(self) -> str | None:
        """The name of that method, if there is one yet. Users' templates may call it."""
        return self.main_use.method.name if self.used else None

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
        """`compute` with the solver of the first method that matches. If that reaches a limit, the next is tried.

        After a limit, any refusal moves on to the next method. If all fail, the first limit is raised, or else the
        first reason from a `match`.
        """
        name = self.forced if problem is Problem.STEADY_STATE else None
        quantity = query and _own_quantity(query)
        mismatches: list[Unsupported] = []
        limits_reached: list[Unsupported] = []
        lacks: list[str] = []
        for method in candidates(problem, name, quantity):
            attempt, solver = context.on(context.region), None
            use = Use(method, chain, bool(limits_reached), bool(quantity) or problem is not Problem.STEADY_STATE)
            try:
                if (solver := attempt.once((method, chain.start), partial(method.solver, chain))) is None:
                    continue
                if query and not solver.offers(query):
                    mismatches.append(Unsupported(f"the {method.name} method has no phases; ask for P(L == k)"))
                    continue
                result = compute(solver, attempt)
            except NoSteadyState:
                self.used.append(use)
                raise
            except Unsupported as error:
                is_limit = isinstance(error, LimitReached)
                if solver and (
                    isinstance(error, QueryTooLarge) or not (limits_reached or (is_limit and self.falls_back))
                ):
                    raise
                if isinstance(error, Lacking) and not solver:
                    lacks.append(f"{method.name}: {error.cause}")
                else:
                    (limits_reached if solver or is_limit else mismatches).append(error)
                continue
            attempt.methods.append(method.name)
            context.absorb(attempt)
            self.used.append(replace(use, chain=solver.chain))
            return result
        first = [*limits_reached, *mismatches, refusal(problem, chain, name, quantity)][0]
        if lacks and all(isinstance(error, OutOfMethod) for error in limits_reached):
            raise NoMethod(f"{first.cause}. No other method applies ({'; '.join(lacks)})", key=first.key)
        raise first

    def without_fallback(self) -> "Engine":
        """An engine that stops at the first limit, for a caller who has values and can derive with those instead."""
        engine = Engine(self.instance, self.forced, falls_back=False)
        engine.used = self.used
        return engine

    def require_stable(self, context: DerivationContext) -> None:
        """Restrict the derivation to where the chain has a steady state."""
        self.run(Problem.STEADY_STATE, self.chain, lambda solver, inner: solver.require_stable(inner), context)

    def evaluate_deferred(self, expr: Basic, context: DerivationContext) -> Basic:
        """Like `evaluate`, but plain arithmetic on queries leaves a value that is too long to read deferred."""
        if not isinstance(expr, Expr) or expr.is_Matrix:
            return self.evaluate(expr, context)
        outline = expr.xreplace({query: Dummy() for query in expr.atoms(Query)})
        is_rational = outline.is_rational_function()
        if not is_rational and not _is_radical(outline):
            return self.evaluate(expr, context)

        def ask(query: Query, inner: DerivationContext) -> Basic:
            value = self._ask(query, inner)
            return value if is_rational or not value.free_symbols else expand_deferred(value)

        value = Evaluation(ask, self.instance.chain)(expr, context)
        try:
            return cancel_deferred(value)
        except ZeroDivisionError:
            raise undefined(NO_VALUE) from None

    def _ask(self, query: Query, context: DerivationContext) -> Basic:
        def answer(solver: Solver, inner: DerivationContext) -> Basic:
            return solver.in_closed_form(Measures(solver, self.evaluate).answer(query, inner), inner)

        chain, label = self.chain, query.label
        if chain.laws and is_about_inputs(query, chain):
            return answer(context.once("inputs", lambda _: Inputs(chain)), context)
        if is_from_start(query):
            start, query = restarted(chain, query, context)
            there = chain if start is chain.start else replace(chain, start=start, start_law=())
            paths = context.once(("start", start, there.start_law), lambda _: FromStart(there, self.run))
            return answer(paths, context)
        if label == "classes":
            return communicating(chain, context)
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
    return query.label if any(query.label in method.quantities for method in METHODS) else None


def _is_radical(expr: Expr) -> bool:
    """Whether it is made of arithmetic and roots alone, as a standard deviation is."""
    return all(e.is_Atom or e.is_Add or e.is_Mul or (e.is_Pow and e.exp.is_Rational) for e in preorder_traversal(expr))
