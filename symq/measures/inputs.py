"""Queries about the laws that a queue is given: A, S and X. They need no steady state."""

from __future__ import annotations

from dataclasses import replace

from sympy import Basic, Expr, S

from symq.algebra.assumptions.cases import Reason, require
from symq.derivation.context import DerivationContext
from symq.errors import Unsupported
from symq.measures.counts import Count
from symq.measures.solver import Delay, Solver
from symq.measures.transforms import series_variable
from symq.models.chain import Chain, Variable
from symq.models.distributions.catalogue import Distribution, tail_of
from symq.models.distributions.general import General
from symq.models.queueing import BATCH


class GivenTime(Delay):
    """A time with a given law."""

    def __init__(self, solver: Solver, variable: Expr, own: Distribution) -> None:
        super().__init__(solver, variable, S.One)
        self.own = own

    def transform(self, s: Expr, context: DerivationContext) -> Expr:
        require(s >= 0, context.region, Reason.UNSOLVED, Unsupported("symq gives this transform for s ≥ 0"))
        return self.own.tilted(0, context.region.apply(s))

    def moment(self, order: int, context: DerivationContext) -> Expr:
        return self.own.moment(order)

    def tail(self, t: Expr, context: DerivationContext) -> Expr:
        return 1 - self.mass_at(t) if t == 0 else tail_of(self.own, t, context.region)

    def mass_at(self, value: Expr) -> Expr:
        return self.own.mass_at(value)


class Inputs(Solver):
    """Its one state variable is the batch size."""

    method = "given laws"

    def __init__(self, chain: Chain) -> None:
        super().__init__(replace(chain, variables=(Variable(BATCH, S.One, S.Infinity),), transitions=()))

    def stability(self, context: DerivationContext) -> Basic:
        return S.true

    def mean(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        assert self.chain.queue is not None
        batch, z = self.chain.queue.laws[BATCH], series_variable(context)
        if (polynomial := function.as_poly(BATCH)) is not None and function.is_polynomial(BATCH):
            return sum((c * batch.tilted(order, S.Zero) for (order,), c in polynomial.terms()), S.Zero)
        general = General.like(batch, BATCH)
        count = Count(BATCH, z, S(general.pgf(z)), specialised=general.specialiser(batch))
        return count.mean(function, BATCH, context.on(context.region))
