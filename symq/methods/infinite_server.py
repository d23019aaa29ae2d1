"""M/G/∞.

Each arrival is still present at time t or not, independently of the others, so those present are a thinned Poisson
process: from an empty start L(t) is Poisson with mean λ·∫ P(S > u) du over 0…t, and in the limit with mean λ·E(S).
"""

from __future__ import annotations

from dataclasses import replace

import sympy
from sympy import Basic, Dummy, Expr, S, exp, factorial

from symq.algebra.agreement import agree
from symq.algebra.conditions import resolve, settle
from symq.algebra.pieces import Piece
from symq.algebra.region import Region
from symq.algebra.residues import inverse_with_delays
from symq.algebra.unevaluated import Integral
from symq.methods.explicit import explicit_mean
from symq.methods.inputs import GivenTime
from symq.methods.law import CustomerLaw, Delay
from symq.methods.work import Step, Work
from symq.models.chain import Chain
from symq.models.laws.catalogue import Constant, Distribution
from symq.models.laws.tails import tail_of
from symq.models.namespace import IDLE, SOJOURN, WAIT


class Thinning(Step, rule="thinning"):
    """At time t, or in the steady state if that is ∞, the number present is Poisson with this `mean`."""

    rate: Expr
    service: Distribution
    t: Expr
    mean: Expr

    def check(self, region: Region) -> bool:
        """The mean starts at 0 and grows at the rate λ·P(S > t); in the steady state it obeys Little's law."""
        if self.t is S.Infinity:
            return agree(self.mean / self.rate, self.service.tilted(1, S.Zero), region)
        starts = settle(self.mean.xreplace({self.t: S.Zero}), region).doit(deep=False)
        grows = agree(self.mean.diff(self.t), self.rate * tail_of(self.service, self.t, region), region)
        return grows and (starts.has(sympy.Integral) or agree(starts, 0, region))


class InfiniteServer(CustomerLaw):
    method = "infinite-server"

    def __init__(self, chain: Chain) -> None:
        super().__init__(replace(chain, variables=chain.variables[:1], start=chain.start[:1], transitions=()))
        assert chain.queue is not None
        self.queue, self.rate = chain.queue, 1 / chain.queue.arrival.mean

    def stability(self, work: Work) -> Basic:
        return S.true

    def throughput(self, work: Work) -> Expr:
        return self.rate

    def _thinning(self, time: Expr, work: Work) -> Thinning:
        service = self.queue.service
        if time is S.Infinity:
            return Thinning(self.rate, service, time, self.rate * service.mean)
        t = Dummy(time.name if time.is_Symbol else work.fresh_name("t", "x"), positive=True)
        s, u = Dummy(positive=True), Dummy(work.fresh_name("u", "x"), positive=True)
        present = inverse_with_delays((1 - service.transform(s)) / s**2, s, t, work.region)
        if present is None:
            present = Integral(tail_of(service, u, work.region), (u, 0, t))
        return Thinning(self.rate, service, t, self.rate * present)

    def at_time(self, time: Expr, function: Expr, subject: Basic, work: Work) -> Expr:
        step, (n,) = work.step((self, time), lambda inner: self._thinning(time, inner)), self.chain.symbols
        mean = resolve(step.mean.xreplace({step.t: time}), work.region)
        if time == 0:
            return resolve(function.xreplace({n: S.Zero}), work.region)
        # A name for the mean spares the sums any question about its sign.
        m = mean if mean.is_positive else Dummy(work.fresh_name("m", "a"), positive=True)
        law = Piece(S.Zero, S.Infinity, exp(-m) * m**n / factorial(n))
        return explicit_mean([law], n, function, subject, work if m is mean else work.on(work.region)).xreplace(
            {m: mean}
        )

    def mean(self, function: Expr, subject: Basic, work: Work) -> Expr:
        return self.at_time(S.Infinity, function, subject, work)

    seen = mean

    def delay(self, in_queue: bool, weight: Expr, work: Work) -> Delay:
        if weight != 1:
            return super().delay(in_queue, weight, work)
        return GivenTime(self, WAIT, Constant(S.Zero)) if in_queue else GivenTime(self, SOJOURN, self.queue.service)

    def period(self, time: Expr, work: Work) -> Delay:
        return GivenTime(self, time, self.queue.arrival) if time is IDLE else super().period(time, work)
