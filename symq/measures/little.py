"""Little's law: the mean time in the system, or in the queue, from the mean number there."""

from sympy import Expr, S

from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.spot_checks import equal_or_sampled
from symq.algebra.nodes import is_infinite
from symq.derivation.context import DerivationContext
from symq.derivation.steps import Step
from symq.language.queries import Mean
from symq.measures.arrivals import joining_divisor
from symq.measures.solver import Solver
from symq.models.namespace import SIZE, SOJOURN, WAIT, WAITING


class Little(Step, rule="little"):
    """E(time) = E(number)/throughput."""

    time: Expr
    number: Expr
    mean_number: Expr
    throughput: Expr
    result: Expr

    def check(self, region: Region) -> bool:
        return is_infinite(self.result) or equal_or_sampled(self.result * self.throughput, self.mean_number, region)


def mean_of_size(solver: Solver, number: Expr, context: DerivationContext) -> Expr:
    """E(L) or E(Lq)."""
    function = solver.chain.size if number is SIZE else solver.waiting(context)
    subject = Mean(function if function.is_Symbol else number)
    return (
        S.Zero if function == 0 else context.once((solver, number), lambda inner: solver.mean(function, subject, inner))
    )


def little(solver: Solver, time: Expr, context: DerivationContext) -> Expr:
    def derive(inner: DerivationContext) -> Expr:
        number = {SOJOURN: SIZE, WAIT: WAITING}[time]
        mean, rate = mean_of_size(solver, number, inner), joining_divisor(solver.throughput(inner), inner)
        inner.record(step := Little(time, number, mean, rate, mean if mean.is_infinite else mean / rate))
        solver.confirm_mean(time, step.result, inner)
        return step.result

    return context.once((solver, time), derive)
