"""Queries about one station of a network: its throughput, and the times of one visit."""

from __future__ import annotations

from sympy import Basic, Expr, S

from symq.algebra.conditions import resolve
from symq.algebra.region import Region
from symq.errors import InputError, Unsupported
from symq.language.queries import Mean, Quantity, Query
from symq.methods.birth_death.rates import Servers
from symq.methods.birth_death.waiting import ServedInOrder
from symq.methods.law import CustomerLaw, Delay, Law
from symq.methods.networks.closed import ClosedNetwork
from symq.methods.networks.law import NetworkLaw
from symq.methods.work import Step, Work
from symq.models.chain import Chain, Variable
from symq.models.network import Station
from symq.models.traffic import traffic


def station_quantity(law: Law, query: Query, work: Work) -> Expr:
    """`throughput_i`, `visits_i` or G(n)."""
    network = law.chain.network
    assert network is not None
    if not isinstance(query, Quantity):
        if not isinstance(law, ClosedNetwork):
            raise Unsupported("G(n) comes from the convolution method")
        return resolve(law.constant(query.args[0], work), work.region)
    kind, number = query.label.split("_")
    station = network.stations[int(number) - 1]
    return traffic(network)[station.number - 1] if kind == "visits" else law.station_throughput(station, work)


class OneVisit(Step, rule="one_visit"):
    """The steps that follow are about one station, which is visited at `rate`."""

    station: Station
    is_closed: bool
    rate: Expr

    def check(self, region: Region) -> bool:
        return 1 in region.signs(self.rate)


class Visit(CustomerLaw):
    """A station as a queue of its own. By the arrival theorem, a visitor finds the steady state of the other
    customers.
    """

    def __init__(self, whole: Law, station: Station, work: Work) -> None:
        variable = Variable(station.size, S.Zero, whole.chain.variables[station.number - 1].high)
        super().__init__(Chain((variable,), (), (S.Zero,), fifo=True, size=station.size, waiting=station.waiting))
        self.whole, self.station, self.method = whole, station, whole.method
        self.rate = whole.station_throughput(station, work)
        if work.region.signs(self.rate) == {0}:
            raise InputError(f"no customer visits station {station.number}")
        work.record(OneVisit(station, variable.high is not S.Infinity, self.rate))

    def stability(self, work: Work) -> Basic:
        return S.true

    def throughput(self, work: Work) -> Expr:
        return self.rate

    def mean(self, function: Expr, subject: Basic, work: Work) -> Expr:
        if function == self.station.size:
            return work.once((self.whole, Mean(function)), lambda inner: self.whole.mean(function, subject, inner))
        return self.whole.mean(function, subject, work)

    def seen(self, function: Expr, subject: Basic, work: Work) -> Expr:
        assert isinstance(self.whole, NetworkLaw)
        return self.whole.seen_at(self.station, function, subject, work)

    def delay(self, in_queue: bool, weight: Expr, work: Work) -> Delay:
        if not isinstance(self.whole, NetworkLaw) or not self.station.is_plain:
            raise Unsupported("beyond its mean, the time of a visit needs a product form and servers at one rate")
        servers, high = Servers(self.station.servers, self.station.rate), self.chain.variables[0].high
        return ServedInOrder(self, servers, high, in_queue, weight, geometric=high is S.Infinity)
