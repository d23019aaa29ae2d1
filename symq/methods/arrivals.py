"""Customers who join: their rate, what they find, and Little's law. These hold for any chain in steady state."""

from sympy import Add, Basic, Expr, S, Symbol

from symq.algebra.agreement import agree
from symq.algebra.conditions import settle
from symq.algebra.nodes import is_infinite
from symq.algebra.region import Region
from symq.errors import Unsupported
from symq.language.queries import Mean, Quantity
from symq.methods.evaluation import nonzero, undefined
from symq.methods.law import CustomerLaw, Law
from symq.methods.work import Step, Work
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
        return is_infinite(self.result) or agree(self.result * self.rate, self.weighted, region)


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
        return is_infinite(self.result) or agree(self.result * self.throughput, self.mean_number, region)


def require_rates(chain: Chain) -> None:
    if not chain.has_rates:
        raise Unsupported("these equations fix the distribution but not the rates; give the model by transitions")


def _joining(law: Law, work: Work, *, customers: bool) -> Expr:
    require_rates(law.chain)
    return settle(law.chain.joining_rate(customers=customers), law.chain.on_states(work.region))


def throughput(law: Law, work: Work) -> Expr:
    if isinstance(law, CustomerLaw):
        return law.throughput(work)
    if (network := law.chain.network) and network.population is not None:
        return Add(*(law.station_throughput(station, work) for station in network.stations))
    joining = _joining(law, work, customers=True)
    if not joining.has(*law.chain.symbols):
        return joining
    return work.once((law, "throughput"), lambda inner: law.mean(joining, THROUGHPUT, inner))


def _nonzero(rate: Expr, work: Work) -> Expr:
    if is_infinite(rate):
        raise undefined("customers join at an infinite mean rate, so there is no typical one")
    return nonzero(rate, work, "no customer joins in the steady state: no transition raises L")


def arrival_rate(law: Law, work: Work) -> Expr:
    """The rate of the arrivals that join, where a batch counts once."""
    if isinstance(law, CustomerLaw) or (joining := _joining(law, work, customers=False)) == _joining(
        law, work, customers=True
    ):
        return throughput(law, work)
    return law.mean(joining, Mean(joining), work) if joining.has(*law.chain.symbols) else joining


def seen_on_arrival(law: Law, function: Expr, subject: Basic, work: Work) -> Expr:
    """The mean of a function of the state just before an arrival that joins."""
    if not function.has(*law.chain.symbols):
        return function
    if isinstance(law, CustomerLaw):
        return law.seen(function, subject, work)
    joining = _joining(law, work, customers=False)
    if not joining.has(*law.chain.symbols):
        work.once((law, "pasta"), lambda inner: inner.record(Pasta(law.chain, _nonzero(joining, inner))))
        return law.mean(function, subject, work)
    rate = _nonzero(arrival_rate(law, work), work)
    weighted = law.mean(function * joining, Mean(function * joining), work)
    work.record(
        step := SeenOnArrival(subject, joining, weighted, rate, weighted if is_infinite(weighted) else weighted / rate)
    )
    return step.result


def mean_of_size(law: Law, number: Expr, work: Work) -> Expr:
    """E(L) or E(Lq)."""
    function = law.chain.size if number is SIZE else law.waiting(work)
    subject = Mean(function if function.is_Symbol else number)
    return S.Zero if function == 0 else work.once((law, number), lambda inner: law.mean(function, subject, inner))


def little(law: Law, time: Expr, work: Work) -> Expr:
    def derive(inner: Work) -> Expr:
        number = {SOJOURN: SIZE, WAIT: WAITING}[time]
        mean, rate = mean_of_size(law, number, inner), _nonzero(throughput(law, inner), inner)
        inner.record(step := Little(time, number, mean, rate, mean if mean.is_infinite else mean / rate))
        law.confirm_mean(time, step.result, inner)
        return step.result

    return work.once((law, time), derive)
