"""Customers who join: their rate, what they find, and Little's law. These hold for any chain in steady state."""

from sympy import Add, Basic, Expr, S, Symbol

from symq.algebra.assumptions.conditions import refine
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.spot_checks import equal_or_sampled
from symq.algebra.nodes import is_infinite
from symq.derivation.context import DerivationContext
from symq.derivation.steps import Step
from symq.errors import Unsupported
from symq.language.queries import Mean, Quantity
from symq.measures.evaluation import nonzero, undefined
from symq.measures.solver import QueueSolver, Solver
from symq.models.chain import Chain
from symq.models.namespace import SIZE, SOJOURN, WAIT, WAITING

THROUGHPUT = Quantity(Symbol("throughput"))


class SeenOnArrival(Step, rule="seen_on_arrival"):
    """subject = E[f·a]/E[a], where a is the rate of joining in each state."""

    subject: Basic
    joining: Expr
    weighted: Expr
    rate: Expr
    result: Expr

    def check(self, region: Region) -> bool:
        return is_infinite(self.result) or equal_or_sampled(self.result * self.rate, self.weighted, region)


class Pasta(Step, rule="pasta"):
    """Customers join at the same `rate` in every state, so they see time averages."""

    chain: Chain
    rate: Expr

    def check(self, region: Region) -> bool:
        return not self.rate.has(*self.chain.symbols) and region.is_positive(self.rate)


class Little(Step, rule="little"):
    """E(time) = E(number)/throughput."""

    time: Expr
    number: Expr
    mean_number: Expr
    throughput: Expr
    result: Expr

    def check(self, region: Region) -> bool:
        return is_infinite(self.result) or equal_or_sampled(self.result * self.throughput, self.mean_number, region)


def require_rates(chain: Chain) -> None:
    if not chain.has_rates:
        raise Unsupported("these equations fix the distribution but not the rates; give the model by transitions")


def _joining(solver: Solver, context: DerivationContext, *, customers: bool) -> Expr:
    require_rates(solver.chain)
    return refine(solver.chain.joining_rate(customers=customers), solver.chain.on_states(context.region))


def throughput(solver: Solver, context: DerivationContext) -> Expr:
    if isinstance(solver, QueueSolver):
        return solver.throughput(context)
    if (network := solver.chain.network) and network.population is not None:
        return Add(*(solver.station_throughput(station, context) for station in network.stations))
    joining = _joining(solver, context, customers=True)
    if not joining.has(*solver.chain.symbols):
        return joining
    return context.once((solver, "throughput"), lambda inner: solver.mean(joining, THROUGHPUT, inner))


def _nonzero(rate: Expr, context: DerivationContext) -> Expr:
    if is_infinite(rate):
        raise undefined("customers join at an infinite mean rate, so there is no typical one")
    return nonzero(rate, context, "no customer joins in the steady state: no transition raises L")


def arrival_rate(solver: Solver, context: DerivationContext) -> Expr:
    """The rate of the arrivals that join, where a batch counts once."""
    if isinstance(solver, QueueSolver) or (joining := _joining(solver, context, customers=False)) == _joining(
        solver, context, customers=True
    ):
        return throughput(solver, context)
    return solver.mean(joining, Mean(joining), context) if joining.has(*solver.chain.symbols) else joining


def seen_on_arrival(solver: Solver, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
    """The mean of a function of the state just before an arrival that joins."""
    if not function.has(*solver.chain.symbols):
        return function
    if isinstance(solver, QueueSolver):
        return solver.seen(function, subject, context)
    joining = _joining(solver, context, customers=False)
    if not joining.has(*solver.chain.symbols):
        context.once((solver, "pasta"), lambda inner: inner.record(Pasta(solver.chain, _nonzero(joining, inner))))
        return solver.mean(function, subject, context)
    rate = _nonzero(arrival_rate(solver, context), context)
    weighted = solver.mean(function * joining, Mean(function * joining), context)
    context.record(
        step := SeenOnArrival(subject, joining, weighted, rate, weighted if is_infinite(weighted) else weighted / rate)
    )
    return step.result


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
        mean, rate = mean_of_size(solver, number, inner), _nonzero(throughput(solver, inner), inner)
        inner.record(step := Little(time, number, mean, rate, mean if mean.is_infinite else mean / rate))
        solver.confirm_mean(time, step.result, inner)
        return step.result

    return context.once((solver, time), derive)
