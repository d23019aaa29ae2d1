"""Queries about one station of a network: its throughput, and the times of one visit."""

from __future__ import annotations

from sympy import Basic, Expr, S

from symq.algebra.assumptions.conditions import split_cases
from symq.algebra.assumptions.region import Region
from symq.derivation.context import DerivationContext
from symq.derivation.steps import Step
from symq.errors import InputError, Unsupported
from symq.language.queries import Mean, Quantity, Query
from symq.measures.fcfs import FCFSDelay, Servers
from symq.measures.solver import Delay, QueueSolver, Solver
from symq.methods.networks.closed import ClosedNetworkSolver
from symq.methods.networks.solver import NetworkSolver
from symq.models.chain import Chain, Variable
from symq.models.network import Station, traffic


def station_quantity(solver: Solver, query: Query, context: DerivationContext) -> Expr:
    """`throughput_i`, `visits_i` or G(n)."""
    network = solver.chain.network
    assert network is not None
    if not isinstance(query, Quantity):
        if not isinstance(solver, ClosedNetworkSolver):
            raise Unsupported("G(n) comes from the convolution method")
        return split_cases(solver.constant(query.args[0], context), context.region)
    kind, number = query.label.split("_")
    station = network.stations[int(number) - 1]
    return traffic(network)[station.number - 1] if kind == "visits" else solver.station_throughput(station, context)


class OneVisit(Step, rule="one_visit"):
    """The steps that follow are about one station, which is visited at `rate`."""

    station: Station
    is_closed: bool
    rate: Expr

    def check(self, region: Region) -> bool:
        return 1 in region.signs(self.rate)


class Visit(QueueSolver):
    """A station as a queue of its own. By the arrival theorem, a visitor finds the steady state of the other
    customers.
    """

    def __init__(self, whole: Solver, station: Station, context: DerivationContext) -> None:
        variable = Variable(station.size, S.Zero, whole.chain.variables[station.number - 1].high)
        super().__init__(Chain((variable,), (), (S.Zero,), fifo=True, size=station.size, waiting=station.waiting))
        self.whole, self.station, self.method = whole, station, whole.method
        self.rate = whole.station_throughput(station, context)
        if context.region.signs(self.rate) == {0}:
            raise InputError(f"no customer visits station {station.number}")
        context.record(OneVisit(station, variable.high is not S.Infinity, self.rate))

    def stability(self, context: DerivationContext) -> Basic:
        return S.true

    def throughput(self, context: DerivationContext) -> Expr:
        return self.rate

    def mean(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        if function == self.station.size:
            return context.once((self.whole, Mean(function)), lambda inner: self.whole.mean(function, subject, inner))
        return self.whole.mean(function, subject, context)

    def seen(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        assert isinstance(self.whole, NetworkSolver)
        return self.whole.seen_at(self.station, function, subject, context)

    def delay(self, in_queue: bool, weight: Expr, context: DerivationContext) -> Delay:
        if not isinstance(self.whole, NetworkSolver) or not self.station.is_plain:
            raise Unsupported("beyond its mean, the time of a visit needs a product form and servers at one rate")
        servers, high = Servers(self.station.servers, self.station.rate), self.chain.variables[0].high
        return FCFSDelay(self, servers, high, in_queue, weight, geometric=high is S.Infinity)
