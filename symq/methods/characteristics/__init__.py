"""Birth–death chains whose rates are linear: births at ν + λn, and deaths at μn.

The forward equations turn into ∂P/∂t = (λz − μ)(z − 1)·∂P/∂z + ν(z − 1)·P for the generating function. Along its
characteristics 1/(1 − z) obeys a linear equation, which is solved by one integral; λ = μ is that integral's own case.
"""

from sympy import Basic, Expr

from symq.algebra.assumptions.cases import require
from symq.algebra.assumptions.pieces import Piece
from symq.derivation.operations import Summation
from symq.derivation.steps import DerivationContext
from symq.derivation.terms import Term
from symq.errors import InputError
from symq.language.queries import AtTime
from symq.measures.counts import Count
from symq.measures.paths import TransientSolver
from symq.measures.solver import Problem
from symq.measures.sums import subject_of
from symq.methods.characteristics.steps import Characteristics, LinearRates, SurvivingLines, linear_rates
from symq.methods.method import Method


class CharacteristicsSolver(TransientSolver):
    """The distribution at a time, through its generating function."""

    def __init__(self, rates: LinearRates, context: DerivationContext) -> None:
        super().__init__(rates.chain)
        self.rates = rates

    def at_time(self, time: Expr, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        rates = self.rates
        (n,), start, name = self.chain.symbols, self.chain.start[0], time.name if time.is_Symbol else "t"
        beyond = InputError("the birth rate is negative in the starting state", key="start")
        require(rates.immigration + rates.birth * start >= 0, context.region, beyond)
        solved = context.step((self, name), lambda inner: Characteristics.of(rates, start, name, inner))

        def between(f: Expr, low: Expr, high: Expr, inner: DerivationContext) -> Term:
            step = inner.step((solved, "law"), lambda fresh: SurvivingLines.of(solved, fresh))
            return Summation.of([Piece(low, high, f * step.result.xreplace({step.k: n}))], n, inner.region)

        count = context.once(
            (solved, "count"), lambda _: Count(AtTime(n, solved.t), solved.z, solved.pgf, between=between)
        )
        subject = subject_of(function.xreplace({n: count.variable}))
        return count.mean(function, n, subject, context).xreplace({solved.t: time})


METHOD = Method(
    "characteristics", "births at ν + λn and deaths at μn", linear_rates, CharacteristicsSolver, Problem.TRANSIENT
)
