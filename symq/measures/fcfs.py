"""Waiting times at c exponential servers that take customers in order of arrival.

A customer who finds La waits for m = max(La − c + 1, 0) completions at rate cμ, so the wait is a mixture of Erlang
laws. The time in the system adds an independent service at rate μ.
"""

from dataclasses import dataclass

import sympy
from sympy import Add, Basic, Dummy, Expr, RisingFactorial, S, exp, factorial

from symq.algebra.assumptions.cases import require
from symq.algebra.assumptions.conditions import branch_on
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.spot_checks import matches_series
from symq.algebra.calculus.taylor import is_rational_in
from symq.algebra.nodes import If, indicator
from symq.derivation import theorems
from symq.derivation.chains import Citation, Equal, Fact, Range
from symq.derivation.steps import ByFormula, DerivationContext, Step
from symq.derivation.terms import Known, Term, plain
from symq.errors import Undefined
from symq.language.queries import LaplaceTransform, Mean, Probability, Query
from symq.measures.solver import Delay, Solver
from symq.measures.sums import subject_of, sum_over
from symq.measures.transforms import cancelled_transform, tail_from_transform
from symq.models.namespace import L_AT_ARRIVAL, SOJOURN, WAIT


@dataclass(frozen=True)
class Servers:
    """The death rate is min(n, count)·rate: so many exponential servers."""

    count: Expr
    rate: Expr


class Stages(Step, rule="stages"):
    """A customer who finds La at the `servers` spends its `time` on `stages` completions at the total `rate`, and on
    one more service at `own_rate` unless that is None.
    """

    servers: Servers
    time: Expr
    stages: Expr
    rate: Expr
    own_rate: Expr | None

    results = ("stages", "rate")

    def chains(self, region: Region) -> dict[str, Fact]:
        """The mean time, given La, is that of the completions until a server is free, and then of a service."""
        count, rate = self.servers.count, self.servers.rate
        wait = S.Zero if count is S.Infinity else sympy.Max(L_AT_ARRIVAL - count + 1, 0) / (count * rate)
        mean = self.stages / self.rate + (0 if self.own_rate is None else 1 / self.own_rate)
        over = Range(L_AT_ARRIVAL, S.Zero, S.Infinity)
        return {"mean": Equal(mean, wait + int(self.time is SOJOURN) / rate, over=over)}


class _Stages(ByFormula):
    """A mean over the `Stages` of a delay."""

    stages: Expr
    rate: Expr
    own_rate: Expr | None


class ErlangMixture(_Stages, rule="erlang_mixture"):
    """The transform at `s`: each stage gives a factor rate/(rate + s)."""

    s: Expr


class ErlangMoment(_Stages, rule="erlang_moment"):
    """A moment of the wait: that of an Erlang law with m stages is m(m + 1)…(m + order − 1)/rate^order."""

    order: int


class PoissonMixture(_Stages, rule="poisson_mixture"):
    """A tail: m completions take longer than t if a Poisson process at `rate` has fewer than m points."""

    t: Expr
    at_zero: Expr

    def spot_check(self, region: Region) -> bool:
        is_free = self.t.is_Symbol and self.t not in region.substitution
        return not is_free or matches_series(self.result, self.t, S.Zero, [self.at_zero], region) is not False


class FCFSDelay(Delay):
    """`high` is the largest L. The law that arrivals find is `geometric` if its ratio is constant from some L on."""

    def __init__(
        self, solver: Solver, servers: Servers, high: Expr, in_queue: bool, weight: Expr, *, geometric: bool
    ) -> None:
        super().__init__(solver, WAIT if in_queue else SOJOURN, weight)
        self.high, self.geometric = high, geometric
        self.n = solver.chain.symbols[0]
        self.servers, self.service_rate = servers, servers.rate
        # With one server, the customer's own service is just one more stage at the same rate.
        merged = servers.count == 1 and not in_queue
        self.own_rate = None if in_queue or merged else servers.rate
        self.count = servers.count
        self.rate = servers.rate * (1 if servers.count is S.Infinity else servers.count)
        self.first = servers.count - 1 - int(merged)
        self.stages = S.Zero if servers.count is S.Infinity else sympy.Max(self.n - self.first, 0)
        self.stages = self.n + 1 if self.first == -1 else self.stages

    def _seen(self, function: Expr, context: DerivationContext) -> Term:
        stages = self.servers, self.variable, self._shown_stages, self.rate, self.own_rate
        context.step((self, "stages"), lambda _: Stages(*stages))
        weighted = self.weight * function
        subject = subject_of(weighted.xreplace({self.n: L_AT_ARRIVAL}))
        return Known(subject, self.solver.mean_on_arrival(weighted, subject, context), not weighted.has(self.n))

    def _fields(self, query: Query, formula: Term) -> tuple[Basic, Term, Citation, Expr, Expr, Expr, Expr | None]:
        by = theorems.MEMORYLESS.given(order=self.solver.chain.fifo)
        return self.describe(query), formula, by, formula.value, self._shown_stages, self.rate, self.own_rate

    @property
    def _shown_stages(self) -> Expr:
        return self.stages.xreplace({self.n: L_AT_ARRIVAL})

    def transform(self, s: Expr, context: DerivationContext) -> Expr:
        slowest = self.rate if self.own_rate is None else self.own_rate
        if self.stages != 0 or self.own_rate is not None:
            require(s + slowest > 0, context.region, Undefined("the mean is infinite"))
        formula = self._seen((self.rate / (self.rate + s)) ** self.stages, context)
        formula *= 1 if self.own_rate is None else plain(self.own_rate / (self.own_rate + s))
        return context.record(ErlangMixture(*self._fields(LaplaceTransform(self.variable, s), formula), s)).result

    def moment(self, order: int, context: DerivationContext) -> Expr:
        own = [S.One] if self.own_rate is None else [factorial(j) / self.own_rate**j for j in range(order + 1)]
        terms = (
            sympy.binomial(order, j) * RisingFactorial(self.stages, order - j) / self.rate ** (order - j) * part
            for j, part in enumerate(own)
        )
        formula = self._seen(Add(*terms), context)
        return context.record(ErlangMoment(*self._fields(Mean(self.variable**order), formula), order)).result

    def _is_positive(self, context: DerivationContext) -> Expr:
        return self._seen(S.One if self.variable is SOJOURN else indicator(self.stages > 0), context).value

    def tail(self, t: Expr, context: DerivationContext) -> Expr:
        if t == 0:
            return self._is_positive(context)
        if self._has_rational_transform(context):
            return tail_from_transform(self, t, context)
        formula, at_zero = self._conditioned_tail(t, context), self._is_positive(context.on(context.region))
        return context.record(PoissonMixture(*self._fields(Probability(self.variable > t), formula), t, at_zero)).result

    def _has_rational_transform(self, context: DerivationContext) -> bool:
        """True where no one waits, or where the law above the servers is geometric for ever."""
        if self.count in (S.Infinity, self.high) and self.count != 1:
            return True
        if not self.geometric:
            return False
        s, transform = cancelled_transform(self, context.on(context.region))
        return is_rational_in(transform, s)

    def _conditioned_tail(self, t: Expr, context: DerivationContext) -> Term:
        """Σ_j Poisson(j)·P(more than j stages), where an own service lasts a geometric number of stages.

        With finitely many states, the terms beyond the last possible wait are summed to a multiple of exp(−μt).
        """
        last = self.high - 2 - self.first
        slower = self.own_rate is not None and not branch_on(sympy.Eq(self.count, 1), context.region)
        extra = int(self.own_rate is not None and not slower)
        stay, finite = 1 - 1 / self.count, last is not S.Infinity

        def term(j: Expr, inner: DerivationContext) -> Expr:
            in_service = stay ** (j - self.stages) if slower else S.Zero
            beyond = (
                If(self.stages + extra > j, 1 - in_service, 0) if finite else If(self.stages + extra > j, 1, in_service)
            )
            return (self.rate * t) ** j / factorial(j) * self._seen(beyond, inner).value

        result = exp(-self.rate * t) * sum_over(
            term, Dummy("j", integer=True), S.Zero, last + extra, context, bounded=True
        )
        return result + (
            exp(-self.service_rate * t) * self._seen(stay**-self.stages, context) if slower and finite else 0
        )
