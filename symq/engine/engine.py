"""Derive expressions about one model, on every branch of its parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import sympy
from sympy import Basic, Dummy, Expr, S

from symq.algebra.assumptions.cases import Excluded, Reason, Tree, explore, require
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import typical_point
from symq.algebra.large_expressions import expand_packed
from symq.derivation.context import DerivationContext
from symq.errors import CheckFailed, InputError, NoSteadyState, Unsupported
from symq.language.queries import (
    AtTime,
    Conditional,
    FirstPassage,
    Iterate,
    Quantity,
    Query,
    StateProbability,
    Transform,
)
from symq.measures.dispatch import Measures
from symq.measures.evaluation import Evaluation
from symq.measures.inputs import Inputs
from symq.measures.solver import Solver
from symq.methods.choice import check_method, choose
from symq.methods.shared.single_steps import moves_by_one
from symq.models.chain import Chain
from symq.models.model import Instance
from symq.models.namespace import CONDITIONS, MATRICES, RANDOM
from symq.models.queueing import LAW_KEYS

T = TypeVar("T")


@dataclass(frozen=True)
class Derived(Generic[T]):
    value: T
    context: DerivationContext


def is_from_start(query: Query) -> bool:
    """Whether the query itself, and not only one inside it, is about a time or a first passage."""
    arguments = sympy.Tuple(*query.args)
    return bool(
        arguments.xreplace(dict.fromkeys(arguments.atoms(Conditional, Transform), Dummy())).has(AtTime, FirstPassage)
    )


class Engine:
    def __init__(self, instance: Instance, method: str | None = None) -> None:
        self.instance = instance
        self.forced = check_method(method)
        self.evaluate = Evaluation(lambda query, context: expand_packed(self._ask(query, context)))
        self.method_used: str | None = None

    def solver(self, context: DerivationContext, method: str | None = None) -> Solver:
        chain, method = self.instance.chain, self.forced or method
        if chain is None:
            raise InputError("this file holds claims but declares no model")
        solver = context.once(("law", method), lambda inner: choose(chain, method, inner))
        self.method_used = self.method_used or solver.method
        return solver

    def value(self, expr: Basic, context: DerivationContext) -> Basic:
        """Like `evaluate`, but plain arithmetic on queries is done before long polynomials are written out."""
        is_plain = isinstance(expr, Expr) and not expr.is_Matrix
        if is_plain and expr.xreplace({query: Dummy() for query in expr.atoms(Query)}).is_rational_function():
            return expand_packed(Evaluation(self._ask)(expr, context))
        return self.evaluate(expr, context)

    def _ask(self, query: Query, context: DerivationContext) -> Basic:
        chain = self.instance.chain
        random = {symbol for symbol in query.args[0].free_symbols if symbol.is_Dummy}
        if chain and chain.queue and random and isinstance(query, Conditional | Transform):
            given = query.given.free_symbols if isinstance(query, Conditional) else set()
            if {s for s in random | given if s in (*chain.symbols, *RANDOM.values(), *LAW_KEYS)} <= LAW_KEYS.keys():
                return Measures(context.once("inputs", lambda _: Inputs(chain)), self.evaluate).answer(query, context)
        if chain and is_from_start(query):
            return self._from_start(chain, query, context)
        if chain and isinstance(query, Quantity) and query.label in CONDITIONS[1:]:
            return self._classification(chain, query.label, context)
        try:
            solver = self.solver(context)
        except NoSteadyState:
            if isinstance(query, Quantity) and query.label == "stable":
                return S.false
            raise
        # An infinite birth–death chain is also a QBD, with one phase, if its rates repeat; so is M/E2/1.
        of_blocks = isinstance(query, Iterate) or (isinstance(query, Quantity) and query.label in (*MATRICES, "decay"))
        of_phases = isinstance(query, StateProbability) and len(query.args) > len(solver.chain.variables)
        if (of_blocks or of_phases) and solver.method in ("birth-death", "embedded-chain"):
            solver = self.solver(context, "matrix-geometric")
        return solver.in_closed_form(Measures(solver, self.evaluate).answer(query, context), context)

    def _from_start(self, chain: Chain, query: Query, context: DerivationContext) -> Basic:
        from symq.measures.paths import FromStart, restarted

        start, query = restarted(chain, query, context)
        solver = context.once(("start", start), lambda _: FromStart(replace(chain, start=start), self.solver))
        answer = Measures(solver, self.evaluate).answer(query, context)
        self.method_used = self.method_used or solver.method
        return answer

    def _classification(self, chain: Chain, name: str, context: DerivationContext) -> Basic:
        from symq.methods.first_passage.scale_function import recurrence

        if not moves_by_one(chain, context.region):
            raise Unsupported("symq classifies birth–death chains; for others ask for 'stable'")
        recurrent = context.once("recurrence", lambda inner: recurrence(chain, inner))
        if name in ("recurrent", "transient"):
            return recurrent if name == "recurrent" else sympy.Not(recurrent)
        stable = self.solver(context).stability(context)
        return sympy.And(recurrent, stable if name == "positive_recurrent" else sympy.Not(stable))

    def explore(
        self,
        compute: Callable[[DerivationContext], T],
        region: Region | None = None,
        taken: frozenset[str] = frozenset(),
    ) -> Tree[Derived[T]]:
        """`compute` on each branch. A failure on a part of the region makes a gap; it need not spoil the rest."""
        root = region or self.instance.region

        def run(part: Region) -> Derived[T]:
            context = DerivationContext(part, self.instance.names.taken | taken)
            try:
                for condition in self.instance.conditions:
                    require(
                        condition, part, Reason.INADMISSIBLE, InputError("the values break an assumption of the model")
                    )
                if part.has_equality and not root.has_equality and typical_point(part, ()) is None:
                    raise Unsupported("symq cannot describe this special case")
                return Derived(compute(context), context)
            except (InputError, NoSteadyState) as error:
                if part is root:
                    raise
                raise Excluded(Reason.INADMISSIBLE, error) from None
            except (Unsupported, CheckFailed) as error:
                if part is root or (isinstance(error, CheckFailed) and not part.has_equality):
                    raise
                raise Excluded(Reason.UNSOLVED, error) from None

        return explore(run, root)
