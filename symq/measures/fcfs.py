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
from symq.algebra.assumptions.spot_checks import equal_at, equal_or_sampled, never_negative
from symq.algebra.calculus.taylor import is_rational_in
from symq.algebra.nodes import If, indicator
from symq.derivation.steps import DerivationContext, Step
from symq.errors import Undefined
from symq.language.queries import LaplaceTransform, Mean, Probability
from symq.measures.solver import Delay, Solver
from symq.measures.sums import sum_over
from symq.measures.transforms import DelayTransform, cancelled_transform, tail_from_transform
from symq.models.namespace import L_AT_ARRIVAL, SOJOURN, WAIT


@dataclass(frozen=True)
class Servers:
    """The death rate is min(n, count)·rate: so many exponential servers."""

    count: Expr
    rate: Expr


class ErlangMixture(DelayTransform, rule="erlang_mixture"):
    """A customer who finds La waits for `stages` completions at the total `rate` of the servers, and is then
    served at `own_rate` unless that is None."""

    stages: Expr
    rate: Expr
    own_rate: Expr | None


class ErlangMoment(Step, rule="erlang_moment"):
    """A moment of the wait: that of an Erlang law with m stages is m(m + 1)…(m + order − 1)/rate^order."""

    subject: Basic
    order: int
    stages: Expr
    rate: Expr
    own_rate: Expr | None
    result: Expr

    def check(self, region: Region) -> bool:
        """The Erlang moment is the derivative of its transform."""
        s, m = Dummy(positive=True), Dummy(integer=True, positive=True)
        derivative = (-1) ** self.order * ((1 + s) ** -m).diff(s, self.order).xreplace({s: S.Zero})
        return equal_or_sampled(derivative, RisingFactorial(m, self.order), region) and never_negative(
            self.result, region
        )


class PoissonMixture(Step, rule="poisson_mixture"):
    """A tail: m completions take longer than t if a Poisson process at `rate` has fewer than m points."""

    subject: Basic
    t: Expr
    stages: Expr
    rate: Expr
    own_rate: Expr | None
    at_zero: Expr
    result: Expr

    def check(self, region: Region) -> bool:
        return equal_at(self.result, self.t, S.Zero, self.at_zero, region)


class FCFSDelay(Delay):
    """`high` is the largest L. The law that arrivals find is `geometric` if its ratio is constant from some L on."""

    def __init__(
        self, solver: Solver, servers: Servers, high: Expr, in_queue: bool, weight: Expr, *, geometric: bool
    ) -> None:
        super().__init__(solver, WAIT if in_queue else SOJOURN, weight)
        self.high, self.geometric = high, geometric
        self.n = solver.chain.symbols[0]
        self.service_rate = servers.rate
        # With one server, the customer's own service is just one more stage at the same rate.
        merged = servers.count == 1 and not in_queue
        self.own_rate = None if in_queue or merged else servers.rate
        self.count = servers.count
        self.rate = servers.rate * (1 if servers.count is S.Infinity else servers.count)
        self.first = servers.count - 1 - int(merged)
        self.stages = S.Zero if servers.count is S.Infinity else sympy.Max(self.n - self.first, 0)

    def _seen(self, function: Expr, context: DerivationContext) -> Expr:
        weighted = self.weight * function
        return self.solver.mean_on_arrival(weighted, Mean(weighted.xreplace({self.n: L_AT_ARRIVAL})), context)

    @property
    def _shown_stages(self) -> Expr:
        return L_AT_ARRIVAL + 1 if self.first == -1 else self.stages.xreplace({self.n: L_AT_ARRIVAL})

    def transform(self, s: Expr, context: DerivationContext) -> Expr:
        slowest = self.rate if self.own_rate is None else self.own_rate
        if self.stages != 0 or self.own_rate is not None:
            require(s + slowest > 0, context.region, Undefined("the mean is infinite"))
        result = self._seen((self.rate / (self.rate + s)) ** self.stages, context)
        if self.own_rate is not None:
            result *= self.own_rate / (self.own_rate + s)
        mass = self._seen(S.One, context.on(context.region))
        subject = self.describe(LaplaceTransform(self.variable, s))
        context.record(ErlangMixture(subject, s, mass, result, self._shown_stages, self.rate, self.own_rate))
        return result

    def moment(self, order: int, context: DerivationContext) -> Expr:
        own = [S.One] if self.own_rate is None else [factorial(j) / self.own_rate**j for j in range(order + 1)]
        terms = (
            sympy.binomial(order, j) * RisingFactorial(self.stages, order - j) / self.rate ** (order - j) * part
            for j, part in enumerate(own)
        )
        result = self._seen(Add(*terms), context)
        context.record(
            ErlangMoment(
                self.describe(Mean(self.variable**order)), order, self._shown_stages, self.rate, self.own_rate, result
            )
        )
        return result

    def _is_positive(self, context: DerivationContext) -> Expr:
        return self._seen(S.One if self.variable is SOJOURN else indicator(self.stages > 0), context)

    def tail(self, t: Expr, context: DerivationContext) -> Expr:
        if t == 0:
            return self._is_positive(context)
        if self._has_rational_transform(context):
            return tail_from_transform(self, t, context)
        result = self._conditioned_tail(t, context)
        at_zero = self._is_positive(context.on(context.region))
        subject = self.describe(Probability(self.variable > t))
        context.record(PoissonMixture(subject, t, self._shown_stages, self.rate, self.own_rate, at_zero, result))
        return result

    def _has_rational_transform(self, context: DerivationContext) -> bool:
        """True where no one waits, or where the law above the servers is geometric for ever."""
        if self.count in (S.Infinity, self.high) and self.count != 1:
            return True
        if not self.geometric:
            return False
        s, transform = cancelled_transform(self, context.on(context.region))
        return is_rational_in(transform, s)

    def _conditioned_tail(self, t: Expr, context: DerivationContext) -> Expr:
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
            return (self.rate * t) ** j / factorial(j) * self._seen(beyond, inner)

        result = exp(-self.rate * t) * sum_over(
            term, Dummy("j", integer=True), S.Zero, last + extra, context, bounded=True
        )
        return result + (
            exp(-self.service_rate * t) * self._seen(stay**-self.stages, context) if slower and finite else 0
        )
