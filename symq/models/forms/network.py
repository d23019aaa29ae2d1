"""Models given by a routing matrix: open and closed networks, and tandems with blocking."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import sympy
from sympy import Add, Basic, Expr, ImmutableMatrix, S, Symbol

from symq.algebra.assumptions.region import Region
from symq.algebra.normal_form import canonical
from symq.algebra.zero_test import is_zero
from symq.errors import InputError, Unsupported, located
from symq.language.printing import to_unicode
from symq.language.queries import Quantity
from symq.models.chain import Chain, NetworkChain, Transition
from symq.models.disciplines import FCFS, LCFS_PR, PS, Discipline, discipline_named
from symq.models.forms.matrix import entries, with_total_one
from symq.models.forms.reader import Reader, typed
from symq.models.network import Network, Station, traffic
from symq.models.state_space import Variable
from symq.models.written import as_written
from symq.simplify.simplifier import Simplifier

Move = tuple[Basic, dict[Expr, int], Expr, str | None]
"""A guard, what it adds to some variables, a rate and an event."""


def read(reader: Reader) -> Chain:
    """The chain of a network given by `routing`."""
    size = (routing := read_routing(reader)).rows
    (arrivals, population), capacities = read_customers(reader, size), None
    if "capacity" in reader.keys:
        capacities = tuple(reader.count(raw, key) for raw, key in by_station(reader, "capacity", size))
    servers, disciplines = read_stations(reader, size)
    if capacities and any(discipline is not FCFS for discipline in disciplines):
        raise Unsupported("a tandem with blocking serves in order of arrival", key="discipline")
    taken = {
        s.name for s in sympy.Tuple(routing, *servers, *(arrivals or [population])).free_symbols
    } | reader.definitions.keys()
    sizes = [reader.symbol(f"L_{i + 1}", "routing") for i in range(size)]
    tops = capacities or [population or S.Infinity] * size
    variables = [Variable(symbol, S.Zero, top) for symbol, top in zip(sizes, tops, strict=True)]
    stations = []
    for i, (raw, key) in enumerate(by_station(reader, "service_rates", size)):
        own = {} if "n" in taken else {Symbol("n"): Symbol(sizes[i].name)}
        rate = reader.with_written(raw, own, key)
        if rate.has(*sizes[:i], *sizes[i + 1 :]):
            raise Unsupported("a service rate may depend only on the number at its own station", key=key)
        blocked = reader.symbol(f"B_{i + 1}", "capacity") if capacities and i + 1 < size else S.Zero
        variables += [Variable(blocked, S.Zero, sympy.Min(servers[i], tops[i]))] if blocked != 0 else []
        stations.append(replace(Station.of(i + 1, sizes[i], servers[i], rate, blocked), discipline=disciplines[i]))
    network = Network(tuple(stations), routing, arrivals, population, capacities)
    conditions = conditions_of(network, range(size))
    _name_stations(network, reader)
    symbols = [variable.symbol for variable in variables]
    transitions = tuple(
        Transition(guard, tuple(n + change.get(n, 0) for n in symbols), rate, event, "routing")
        for guard, change, rate, event in (_blocking_moves(network) if capacities else _moves(network))
        if rate != 0
    )
    start = reader.start(tuple(variables))
    if population is not None and "start" not in reader.keys:
        start = (population, *start[1:])
    return NetworkChain(
        tuple(variables),
        transitions,
        start,
        size=Add(*sizes),
        waiting=Add(*(station.waiting for station in stations)),
        conditions=tuple(conditions),
        network=network,
    )


def read_routing(reader: Reader) -> ImmutableMatrix:
    """The square matrix under `routing`."""
    rows = [with_total_one(row) for row in entries(reader, "routing", starred=False, square=True)]
    return ImmutableMatrix(len(rows), len(rows), lambda i, j: rows[i].get(j, S.Zero))


def read_customers(reader: Reader, size: int) -> tuple[tuple[Expr, ...] | None, Expr | None]:
    """The rates of arrival from outside, or else the population."""
    if ("arrival_rates" in reader.keys) == ("population" in reader.keys):
        raise InputError(
            "an open network needs arrival_rates and a closed one a population; give one of them", key="routing"
        )
    if "arrival_rates" in reader.keys:
        return tuple(reader.rate(raw, key) for raw, key in by_station(reader, "arrival_rates", size)), None
    population = reader.count(reader.keys["population"], "population")
    if population.is_extended_nonpositive or population.is_infinite:
        raise InputError("a closed network has a finite number of customers, at least 1", key="population")
    return None, population


def read_stations(reader: Reader, size: int) -> tuple[tuple[Expr, ...], tuple[Discipline, ...]]:
    """The servers and the discipline of each station. `IS` stands for infinitely many servers."""
    servers = [reader.count(raw, key) for raw, key in by_station(reader, "servers", size, 1)]
    is_shared, disciplines = isinstance(reader.keys.get("discipline"), str), []
    named = [(reader.keys["discipline"], "discipline")] * size if is_shared else None
    for i, (raw, key) in enumerate(named or by_station(reader, "discipline", size, FCFS.name)):
        with located(key=key):
            is_infinite = typed(raw, str, key).strip().upper() == "IS"
            if is_infinite and servers[i] not in (1, S.Infinity):
                raise InputError("IS means infinitely many servers, but servers gives another number")
            servers[i] = S.Infinity if is_infinite else servers[i]
            disciplines.append(FCFS if is_infinite else discipline_named(raw))
            if disciplines[i] not in (FCFS, PS, LCFS_PR):
                raise Unsupported("a station of a network is FCFS, PS, LCFS-PR or IS")
            if disciplines[i] is LCFS_PR and servers[i] not in (1, S.Infinity):
                raise Unsupported("symq solves LCFS-PR only with one server")
    return tuple(servers), tuple(disciplines)


def by_station(reader: Reader, key: str, size: int, default: Any = None) -> list[tuple[Any, str]]:
    """Each entry of the list under a key, with the key that an error names."""
    values = reader.get(key, list, default and [default] * size)
    if len(values) != size:
        raise InputError(f"there are {len(values)} entries for {size} stations", key=key)
    return [(value, f"{key}, station {i + 1}") for i, value in enumerate(values)]


def conditions_of(network: Network, serving: Collection[int]) -> list[Basic]:
    """What the numbers must satisfy, where only the stations `serving` need a rate.

    An entry with symbols in it is taken not to be zero.
    """
    found = []

    def need(value: Expr, key: str, cause: str, *, strictly: bool = False) -> None:
        found.append(value > 0 if strictly or value.free_symbols else value >= 0)
        if found[-1] is S.false:
            raise InputError(cause, key=key)

    for i, station in enumerate(network.stations):
        place, total = f"station {i + 1}", to_unicode(canonical(Add(*network.routing.row(i))))
        for entry in network.routing.row(i):
            need(entry, "routing", f"row {i + 1} has a negative probability")
        if network.arrivals is not None:
            need(network.leaving(i), "routing", f"row {i + 1} adds up to {total}, above 1")
            need(network.arrivals[i], f"arrival_rates, {place}", "the rate is negative")
        need(station.servers, f"servers, {place}", "there must be at least one server", strictly=True)
        rate = station.rate.xreplace({station.size: S.One})
        need(rate, f"service_rates, {place}", "the rate must be positive", strictly=i in serving)
        if network.capacities:
            need(network.capacities[i], f"capacity, {place}", "the capacity must be at least 1", strictly=True)
    return found


def _name_stations(network: Network, reader: Reader) -> None:
    for station in network.stations:
        i = station.number
        own = {f"Lq_{i}": station.waiting, f"W_{i}": station.stay, f"Wq_{i}": station.wait}
        own[f"throughput_{i}"] = Quantity(Symbol(f"throughput_{i}"))
        if network.population is not None:
            own[f"visits_{i}"] = Quantity(Symbol(f"visits_{i}"))
        reader.fixed |= {name: meaning for name, meaning in own.items() if name not in reader.definitions}


def check_flows(network: Network) -> None:
    """No customer may leave a closed network, and some must enter an open one."""
    for i in range(len(network.stations)) if network.population is not None else ():
        if not is_zero(network.leaving(i)):
            total = to_unicode(canonical(1 - network.leaving(i)))
            raise InputError(f"row {i + 1} adds up to {total}; in a closed network each adds up to 1", key="routing")
    if network.arrivals is not None and not any(network.arrivals):
        raise InputError("no customer arrives; a closed network has a population instead", key="arrival_rates")


def complete(chain: Chain, reader: Reader) -> Chain:
    """Check what needs the parameters' values, and offer the loads as rho_1, rho_2, …"""
    network = chain.network
    assert network is not None
    check_flows(network)
    if network.population is not None and not is_zero(Add(*chain.start) - network.population):
        raise InputError(f"the stations must start with {network.population} customers in all", key="start")
    if network.arrivals is not None:
        for station, rate in zip(network.stations, traffic(network), strict=True):
            if station.is_plain and not network.capacities:
                load = rate / (station.rate * (1 if station.servers is S.Infinity else station.servers))
                reader.definitions.setdefault(
                    f"rho_{station.number}", as_written(Simplifier(Region()).expression(load))
                )
    return chain


def _moves(network: Network) -> Iterator[Move]:
    for i, station in enumerate(network.stations):
        here, busy = station.size, station.size > 0
        if network.arrivals is not None:
            yield S.true, {here: 1}, network.arrivals[i], "arrival"
            yield busy, {here: -1}, station.speed * network.leaving(i), "departure"
        for j, other in enumerate(network.stations):
            if i != j:
                yield busy, {here: -1, other.size: 1}, station.speed * network.routing[i, j], None


def _blocking_moves(network: Network) -> Iterator[Move]:
    """A served customer keeps its server until the next station has room. One who moves on may free a whole row."""
    stations, capacities, last = network.stations, network.capacities or (), len(network.stations) - 1
    in_series = ImmutableMatrix(last + 1, last + 1, lambda i, j: int(j == i + 1))
    if network.arrivals is None or network.routing != in_series or any(network.arrivals[1:]):
        raise Unsupported(
            "capacity is for a tandem: customers arrive at station 1 and visit each station in turn", key="capacity"
        )

    def has_room(i: int) -> Basic:
        return S.true if i > last or capacities[i] is S.Infinity else stations[i].size < capacities[i]

    yield has_room(0), {stations[0].size: 1}, network.arrivals[0], "arrival"
    for i, station in enumerate(stations):
        working = station.size > station.blocked
        if i < last:
            yield sympy.And(working, ~has_room(i + 1)), {station.blocked: 1}, station.speed, None
        for first in range(i + 1):
            freed = [other.blocked for other in stations[first:i]]
            stops = sympy.Eq(stations[first - 1].blocked, 0) if first else S.true
            change = {
                stations[first].size: -1,
                **dict.fromkeys(freed, -1),
                **({stations[i + 1].size: 1} if i < last else {}),
            }
            guard = sympy.And(working, has_room(i + 1), stops, *(blocked > 0 for blocked in freed))
            yield guard, change, station.speed, "departure" if i == last else None
