"""Choose how to follow a chain from its start, and answer means of functions of its path."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import sympy
from sympy import Add, Basic, Dummy, Expr, S

from symq import limits
from symq.algebra.assumptions.cases import Excluded, Reason, function_of, require
from symq.algebra.assumptions.conditions import branch_on, split_cases
from symq.algebra.assumptions.pieces import pieces
from symq.algebra.calculus.integrals import integral
from symq.algebra.calculus.limits import at_infinity
from symq.algebra.calculus.summation import summation
from symq.algebra.nodes import conjuncts, indicator
from symq.derivation.context import DerivationContext
from symq.errors import InputError, LimitReached, Unsupported
from symq.language.queries import AtTime, Conditional, FirstPassage, Mean, Probability, Query, UpTo
from symq.measures.arrivals import require_rates
from symq.measures.counts import Count
from symq.measures.solver import Solver
from symq.methods.characteristics.steps import Characteristics, LinearRates, SurvivingLines, linear_rates
from symq.methods.first_passage.solver import passage_mean
from symq.methods.infinite_server import InfiniteServerSolver
from symq.methods.laplace_transform.resolvent import Kolmogorov, Resolvent, finite_mean
from symq.methods.pure_birth import pure_birth_mean
from symq.methods.shared.single_steps import moves_by_one, rate_to
from symq.models.chain import Chain
from symq.models.namespace import SIZE
from symq.models.states import by_state, numeric_state, state_graph


def restarted(chain: Chain, query: Query, context: DerivationContext) -> tuple[tuple[Expr, ...], Query]:
    """The start and the query. Given the whole state at one time, the chain starts afresh from there."""
    parts = conjuncts(query.given) if isinstance(query, Conditional) else ()
    fixed = {}
    for part in parts:
        for side, value in (part.args, part.args[::-1]) if isinstance(part, sympy.Eq) else ():
            if isinstance(side, AtTime) and not value.has(Query):
                fixed[side.variable.xreplace({SIZE: chain.size})] = side.time, value
    times = {time for time, _ in fixed.values()}
    if len(times) != 1 or len(parts) != len(fixed) or fixed.keys() != set(chain.symbols):
        return chain.start, query
    (since,), subject = times, query.args[0]
    later = all(not branch_on(node.time < since, context.region) for node in subject.atoms(AtTime))
    if not later or (subject.has(FirstPassage) and since != 0):
        return chain.start, query
    start = tuple(fixed[symbol][1] for symbol in chain.symbols)
    require(
        chain.contains(start), context.region, Reason.INADMISSIBLE, InputError("the given state is outside the ranges")
    )
    return start, query.func(subject.xreplace({n: AtTime(n.variable, n.time - since) for n in subject.atoms(AtTime)}))


class FromStart(Solver):
    """`steady` gives the steady-state law, for limits that no formula in t covers. `method` is the last one used."""

    method = "laplace-transform"

    def __init__(self, chain: Chain, steady: Callable[[DerivationContext], Solver]) -> None:
        super().__init__(chain)
        self.steady = steady

    def stability(self, context: DerivationContext) -> Basic:
        return S.true

    def mean(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        chain, nodes = self.chain, function.atoms(AtTime)
        require_rates(chain)
        if function.has(FirstPassage):
            if nodes:
                raise Unsupported("symq gives the law of a passage time, but not its joint law with the state")
            self._require_one_start()
            self.method = "first-step"
            return passage_mean(chain, function, context)
        if function.xreplace(dict.fromkeys(nodes, Dummy())).has(*chain.symbols):
            raise InputError("give every random variable a time, as in L(t), or none of them")
        first, *later = self._in_order({node.time for node in nodes}, context)
        if later:
            return self._over_times(function, first, context)
        function = function.xreplace({node: node.variable for node in nodes})
        if first == 0 or first == UpTo(0):
            return S.Zero if first != 0 else split_cases(chain.at(function, chain.start), context.region)
        return self._at(first, function, subject, context)

    def _require_one_start(self) -> None:
        queue = self.chain.queue
        if queue and not self.chain.transitions:
            raise Unsupported("in time, a queue needs exponential or phase-type laws, unless it is M/G/oo")
        phases = queue and queue.arrival.phases()
        if phases and sum(probability != 0 for probability in phases.start) > 1:
            raise Unsupported("the first interarrival time starts in a random phase; give the model by its transitions")

    def _in_order(self, times: set[Expr], context: DerivationContext) -> list[Expr]:
        ordered: list[Expr] = []
        for time in sorted(times, key=sympy.default_sort_key):
            if not isinstance(time, UpTo) and time is not S.Infinity:
                if self.chain.discrete and not time.is_integer:
                    raise InputError("in discrete time, a time is a whole number of steps")
                require(time >= 0, context.region, Reason.INADMISSIBLE, InputError("a time cannot be negative"))
            ordered.insert(sum(not branch_on(time < other, context.region) for other in ordered), time)
        return ordered

    def _over_times(self, function: Expr, first: Expr, context: DerivationContext) -> Expr:
        """The Markov property: condition on the state at the first time, and start afresh from it."""
        chain, parts = self.chain, []
        for state in self._graph(context).graph.states:
            here = sympy.And(*(sympy.Eq(AtTime(n, first), x) for n, x in zip(chain.symbols, state, strict=True)))
            rest = function.xreplace(
                {
                    n: chain.at(n.variable, state) if n.time == first else AtTime(n.variable, n.time - first)
                    for n in function.atoms(AtTime)
                }
            )
            if rest != 0:
                onward = FromStart(replace(chain, start=tuple(map(S, state))), self.steady)
                value = (
                    onward.mean(rest, Mean(rest), context.on(context.region))
                    if rest.has(AtTime)
                    else split_cases(rest, context.region)
                )
                parts.append(self.mean(indicator(here), Probability(here), context) * value)
        return Add(*parts)

    def _graph(self, context: DerivationContext) -> Kolmogorov:
        chain = self.chain
        start = numeric_state(chain, chain.start, context.region)

        def listing(inner: DerivationContext) -> Kolmogorov:
            whole = chain.keeps_all_states and all(variable.is_listed for variable in chain.variables)
            return Kolmogorov(
                chain,
                state_graph(
                    replace(chain, start=tuple(map(S, start)), keeps_all_states=whole), inner.region, limits.PHASES
                ),
            )

        return context.step((chain.transitions, start), listing)

    def _at(self, time: Expr, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        chain, region, queue = self.chain, context.region, self.chain.queue
        if queue and queue.is_infinite_server and not queue.is_exponential:
            if chain.start[0] != 0:
                raise Unsupported("with a general service time, symq starts M/G/oo empty", key="start")
            law = context.once("infinite server", lambda _: InfiniteServerSolver(chain))
            self.method = law.method
            return self._by_formula(
                time, lambda t, inner: law.at_time(t, function, subject, inner), context, has_limit=True
            )
        if time is not S.Infinity or not queue or chain.transitions:
            self._require_one_start()
        is_table = chain.keeps_all_states and all(variable.is_listed for variable in chain.variables)
        by_steps = bool(chain.transitions) and not is_table and moves_by_one(chain, region)
        rates = linear_rates(chain, region) if by_steps and not chain.variables[0].is_listed else None
        if rates is not None:
            self.method = "characteristics"
            return self._by_formula(time, lambda t, inner: self._linear(rates, t, function, inner), context)
        (n, *_), unbounded = chain.symbols, any(variable.high is S.Infinity for variable in chain.variables)
        downs = pieces(rate_to(chain, -1), n, chain.start[0], S.Infinity, region) if by_steps and unbounded else None
        if downs and all(span.value == 0 for span in downs) and not chain.discrete:
            self.method, birth = "recursion", rate_to(chain, 1)
            return self._by_formula(
                time, lambda t, w: pure_birth_mean(birth, n, chain.start[0], function, t, w), context
            )
        try:
            if not chain.transitions and queue:
                raise LimitReached("")
            return self._finite(time, function, subject, context)
        except LimitReached:
            if time is not S.Infinity:
                raise self._no_method(unbounded) from None
        steady = self.steady(context)
        if chain.discrete or not branch_on(steady.stability(context), region):
            raise Excluded(Reason.UNSOLVED, Unsupported("symq gives this limit for a stable chain in continuous time"))
        return steady.in_closed_form(steady.mean(function, subject, context), context)

    @staticmethod
    def _no_method(unbounded: bool) -> Unsupported:
        if not unbounded:
            return LimitReached(f"in time, a finite chain is limited to {limits.PHASES} states")
        return Unsupported(
            "in time, an infinite chain must be a birth–death chain with linear rates, or with births only"
        )

    def _finite(self, time: Expr, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        chain, self.method = self.chain, "laplace-transform"
        if bounds := {s.name for v in chain.variables for s in context.region.apply(v.high).free_symbols}:
            raise Unsupported(
                f"in time, the states must be listed; give {', '.join(sorted(bounds))} a value with --set"
            )
        graph = self._graph(context).graph
        start = graph.states.index(numeric_state(chain, chain.start, context.region))
        resolvent = context.step(
            (id(graph), start), lambda inner: Resolvent.of(graph, start, inner, discrete=chain.discrete)
        )
        value_at = by_state(function, chain, lambda value: split_cases(value, context.region))
        values, accumulated = {state: value_at(state) for state in graph.states}, isinstance(time, UpTo)
        return finite_mean(
            resolvent, values, time.args[0] if accumulated else time, subject, context, accumulated=accumulated
        )

    def _by_formula(
        self,
        time: Expr,
        mean_at: Callable[[Expr, DerivationContext], Expr],
        context: DerivationContext,
        *,
        has_limit: bool = False,
    ) -> Expr:
        """An integral over time, or the limit, from the formula in t."""
        if not isinstance(time, UpTo) and (time is not S.Infinity or has_limit):
            return mean_at(time, context)
        t = Dummy(context.fresh_name("u", "t") if isinstance(time, UpTo) else "t", positive=True)
        formula = function_of(
            t, lambda region: mean_at(t, context if region is context.region else context.on(region)), context.region
        )
        if isinstance(time, UpTo):
            return integral(formula, t, S.Zero, time.args[0], context.region)
        if (limit := at_infinity(formula, t, context.region)) is None:
            raise Unsupported("symq cannot find this limit")
        return limit

    def _linear(self, rates: LinearRates, time: Expr, function: Expr, context: DerivationContext) -> Expr:
        (n,), start, name = self.chain.symbols, self.chain.start[0], time.name if time.is_Symbol else "t"
        beyond = InputError("the birth rate is negative in the starting state", key="start")
        require(rates.immigration + rates.birth * start >= 0, context.region, Reason.INADMISSIBLE, beyond)
        solved = context.step((self, name), lambda inner: Characteristics.of(rates, start, name, inner))

        def between(f: Expr, low: Expr, high: Expr, inner: DerivationContext) -> Expr:
            step = inner.step((solved, "law"), lambda fresh: SurvivingLines.of(solved, fresh))
            return summation(f * step.result.xreplace({step.k: n}), n, low, high, inner.region)

        count = context.once(
            (solved, "count"), lambda _: Count(AtTime(n, solved.t), solved.z, solved.pgf, between=between)
        )
        return count.mean(function, n, context).xreplace({solved.t: time})
