"""Closed networks.

With the visit ratios π, the probability of a state is ∏ π(i)^n(i)/(μ(i, 1)…μ(i, n(i))), divided by the sum G(N) of
these products over all the ways to place N customers (Gordon and Newell's theorem).
"""

from collections import defaultdict
from collections.abc import Iterator

import sympy
from sympy import Add, Basic, Dummy, Expr, Mul, S

from symq import limits
from symq.algebra.assumptions.conditions import split_cases
from symq.algebra.assumptions.pieces import Piece, as_choice
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import typical_point
from symq.algebra.assumptions.spot_checks import equal_or_sampled, never_negative
from symq.algebra.calculus.residues import series_coefficient
from symq.algebra.nodes import LARGE, SMALL, If
from symq.algebra.normal_form import canonical
from symq.algebra.numeric.evaluator import gap_at
from symq.algebra.polys.field import weighted_total
from symq.algebra.unevaluated import Product
from symq.derivation.steps import DerivationContext, Step
from symq.errors import InputError, LimitReached, Unsupported
from symq.language.queries import Mean, Probability, Query
from symq.measures.sums import explicit_mean, sum_over
from symq.measures.transforms import series_variable
from symq.methods.networks.convolution import ConvolutionTables, Round
from symq.methods.networks.solver import NetworkProduct, NetworkSolver, Traffic, separated, terms_of
from symq.models.chain import NetworkChain
from symq.models.network import Station

_SYMBOLIC_ROUNDS = 9
"""Customers times stations up to which mean value analysis is done in symbols without being asked for."""


class Convolution(Step, rule="convolution", foundation=True):
    """The normalising constants G(0), …, G(N), by Buzen's convolution."""

    tables: ConvolutionTables

    @property
    def constants(self) -> list[Expr]:
        return [self.tables.field.expr(value) for value in self.tables.without([])]

    def check(self, region: Region) -> bool:
        """Adding the first station last gives the same."""
        order = tuple(range(len(self.tables.visits)))
        return self.tables.constants((*order[1:], 0))[-1] == self.tables.constants(order)[-1]


class MeanValues(Step, rule="mean_values", foundation=True):
    """The `rounds` of mean value analysis on `tables`, which have numbers for the parameters if there is a `point`."""

    tables: ConvolutionTables
    point: dict[Expr, Expr]
    rounds: list[Round]

    def check(self, region: Region) -> bool:
        """The last round gives the means and the throughput that the convolution gives."""
        last, constants = self.rounds[-1], self.tables.without([])
        sizes = (size == self.tables.mean_size(i) for i, size in enumerate(last.sizes))
        return last.throughput == constants[-2] / constants[-1] and all(sizes)


class ConstantSeries(Step, rule="constant_series", foundation=True, restated=True):
    """G(m) for the `stations`, as the coefficient `result` of z^m in `series`."""

    traffic: Traffic
    stations: tuple[Station, ...]
    z: Expr
    series: Expr
    m: Expr
    result: Expr

    def check(self, region: Region) -> bool:
        """At a sample point, Buzen's convolution gives the same first values."""
        point = typical_point(region, sympy.Tuple(self.series, *self.traffic.rates).free_symbols - {self.z})
        if point is None:
            return True
        tables = ConvolutionTables(self.traffic.network.stations, self.traffic.rates, 5, region, point)
        values = tables.constants(tuple(station.number - 1 for station in self.stations))
        return not any(gap_at(self.result, tables.field.expr(g), {**point, self.m: S(m)}) for m, g in enumerate(values))


class ClosedMean(Step, rule="closed_mean"):
    """`subject` from the joint law of `stations`, whose rest holds the other customers."""

    subject: Basic
    stations: list[Station]
    is_nonnegative: bool
    result: Expr

    def check(self, region: Region) -> bool:
        return not self.is_nonnegative or never_negative(self.result, region)


class VisitRate(Step, rule="visit_rate"):
    """A station's throughput is its visit ratio times G(N − 1)/G(N); it must be its mean rate of completions."""

    station: Station
    result: Expr
    completions: Expr

    def check(self, region: Region) -> bool:
        return equal_or_sampled(self.result, self.completions, region)


class ClosedNetworkSolver(NetworkSolver):
    """The steady state of a closed network, by Gordon and Newell's product form."""

    def __init__(self, chain: NetworkChain, context: DerivationContext, *, by_mean_values: bool = False) -> None:
        super().__init__(chain, context)
        self.population: Expr = context.region.apply(S(self.network.population))
        self.by_mean_values = by_mean_values
        if by_mean_values and not self.population.is_Integer:
            raise Unsupported("mean value analysis needs a number of customers; give it a value with --set")

    def _weights(self, station: Station) -> tuple[Piece, ...]:
        n, c, load = station.size, station.servers, self.visits(station) / station.rate
        if load == 0:
            return (Piece(S.Zero, S.Zero, S.One),)
        if not station.is_plain:
            j = Dummy("j", integer=True)
            return (
                Piece(
                    S.Zero, S.Infinity, self.visits(station) ** n / Product(station.speed.xreplace({n: j}), (j, 1, n))
                ),
            )
        if c in (1, S.Infinity):
            return (Piece(S.Zero, S.Infinity, load**n / (1 if c == 1 else sympy.factorial(n))),)
        queueing = Piece(c, S.Infinity, load**n / (sympy.factorial(c) * c ** (n - c)))
        return Piece(S.Zero, c - 1, load**n / sympy.factorial(n)), queueing

    def _product(self, context: DerivationContext) -> NetworkProduct:
        weights = [self._weights(station) for station in self.network.stations]
        return context.step((self, "product"), lambda _: NetworkProduct(self.chain, self.traffic, weights))

    def tables(self, context: DerivationContext) -> ConvolutionTables:
        def convolve(inner: DerivationContext) -> ConvolutionTables:
            self._product(inner)
            stations, rates, count = self.network.stations, self.traffic.rates, int(self.population)
            tables, point = ConvolutionTables(stations, rates, count, inner.region, {}), {}
            if SMALL // 10 < len(whole := tables.without([])[-1]) <= LARGE:
                inner.abbreviate(tables.field.polynomial(whole.num), "D", "Z")
            inner.record(Convolution(tables))
            if tables.field.generators and not self.by_mean_values and count * len(stations) > _SYMBOLIC_ROUNDS:
                symbols = sympy.Tuple(*rates, *(s.speed for s in stations)).free_symbols - set(self.chain.symbols)
                point = typical_point(inner.region, symbols) or {}
            second = ConvolutionTables(stations, rates, count, inner.region, point) if point else tables
            inner.record(MeanValues(second, point, second.mean_values()))
            return tables

        return context.once((self, "tables"), convolve)

    def _series(self, stations: tuple[Station, ...], context: DerivationContext) -> ConstantSeries:
        self._product(context)
        z, m, parts = (
            series_variable(context),
            Dummy(context.fresh_name("m", "n", "j"), integer=True, nonnegative=True),
            [],
        )
        for station in stations:
            if not station.is_plain or not station.servers.is_Integer:
                raise Unsupported(
                    f"for a symbolic population, station {station.number} needs a number of servers at one rate; "
                    "give the population a value with --set"
                )
            weight, c = as_choice(self._weights(station), station.size), int(station.servers)
            terms = [weight.xreplace({station.size: S(j)}) * z**j for j in range(c)]
            parts.append(Add(*terms[:-1]) + terms[-1] / (1 - self.visits(station) * z / (c * station.rate)))
        series = Mul(*map(canonical, parts))
        return ConstantSeries(
            self.traffic, stations, z, Mul(*parts), m, series_coefficient(series, z, m, context.region)
        )

    def constant(self, count: Expr, context: DerivationContext, without: list[Station] | None = None) -> Expr:
        """G(count), for all the stations but some."""
        stations = tuple(station for station in self.network.stations if station not in (without or ()))
        if count.is_Integer and count < 0:
            raise InputError("G is for a number of customers from 0 up")
        if count.is_Integer and self.population.is_Integer:
            enough = count <= self.population
            tables = (
                self.tables(context)
                if enough
                else ConvolutionTables(stations, self.traffic.rates, int(count), context.region, {})
            )
            return tables.field.expr(tables.without([])[int(count)])
        step = context.step((self, stations), lambda inner: self._series(stations, inner))
        return step.result.xreplace({step.m: count})

    def quantity(self, query: Query, context: DerivationContext) -> Basic:
        return split_cases(self.constant(query.args[0], context), context.region)

    def station_throughput(self, station: Station, context: DerivationContext) -> Expr:
        def derive(inner: DerivationContext) -> VisitRate:
            ratio = self.constant(self.population - 1, inner) / self.constant(self.population, inner)
            speed = If(station.size > 0, station.speed, 0)
            aside = self.mean(speed, Mean(speed), inner.on(inner.region))
            return VisitRate(station, split_cases(self.visits(station) * ratio, inner.region), aside)

        return context.step((self, station, "throughput"), derive).result

    def mean_on_visit(self, station: Station, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        return self._mean(function, subject, self.population - 1, context)

    def mean(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        return self._mean(function.subs(self.chain.size, self.population), subject, self.population, context)

    def _mean(self, function: Expr, subject: Basic, count: Expr, context: DerivationContext) -> Expr:
        used = [station for station in self.network.stations if function.has(station.size)]
        terms = [function] if len(used) <= 1 else terms_of(function)
        if self.population.is_Integer:
            result = Add(*(self._by_tables(term, int(count), context) for term in terms))
        else:
            whole = self.constant(count, context)
            if len(used) == 1 < len(self.network.stations):
                rest = self.constant(count - used[0].size, context, used)
                weight = as_choice(self._weights(used[0]), used[0].size)
                law = Piece(S.Zero, count, weight * rest / split_cases(whole, context.region))
                return explicit_mean([law], used[0].size, function, subject, context)
            result = split_cases(
                Add(*(self._by_sums(term, [], count, context) for term in terms)) / whole, context.region
            )
        context.record(ClosedMean(subject, used, isinstance(subject, Probability) or bool(function.is_Symbol), result))
        return result

    def _by_tables(self, term: Expr, count: int, context: DerivationContext) -> Expr:
        """Only the stations that the term names are listed; the others enter through their constant."""
        tables, symbols = self.tables(context), self.chain.symbols
        factors = separated(term, symbols)[0]
        used = [i for i, n in enumerate(symbols) if term.has(n)]
        ranges = [
            [
                j
                for j in range(count + 1)
                if split_cases(factors.get(symbols[i], S.One).xreplace({symbols[i]: S(j)}), context.region) != 0
            ]
            for i in used
        ]
        rest, groups = tables.without(used), defaultdict(list)
        for listed, numbers in enumerate(_placements(ranges, count)):
            if listed > limits.STATES:
                raise LimitReached(f"this query needs more states listed than the limit of {limits.STATES}")
            if weight := rest[count - sum(numbers)]:
                for i, j in zip(used, numbers, strict=True):
                    weight *= tables.weights[i][j]
                there = term.xreplace({symbols[i]: S(j) for i, j in zip(used, numbers, strict=True)})
                groups[split_cases(there, context.region)].append(weight)
        return weighted_total(
            {value: tables.field.total(w) for value, w in groups.items()}, tables.without([])[count], tables.field
        )

    def _by_sums(self, term: Expr, done: list[Station], left: Expr, context: DerivationContext) -> Expr:
        """Σ term·weights over the stations that the term names, for a symbolic number `left` of customers."""
        others = [station for station in self.network.stations if station not in done]
        station = next((station for station in others if term.has(station.size)), None)
        if station is None:
            return split_cases(term * self.constant(left, context, done), context.region)
        weighted = term * as_choice(self._weights(station), station.size)
        if len(others) == 1:
            return split_cases(weighted.xreplace({station.size: left}), context.region)

        def summand(j: Expr, inner: DerivationContext) -> Expr:
            return self._by_sums(weighted.xreplace({station.size: j}), [*done, station], left - j, inner)

        return sum_over(summand, Dummy("j", integer=True), S.Zero, left, context)


def _placements(ranges: list[list[int]], most: int) -> Iterator[tuple[int, ...]]:
    """One number from each range, with a total of at most `most`."""
    if not ranges:
        yield ()
    for first in (j for j in (ranges[0] if ranges else ()) if j <= most):
        yield from ((first, *rest) for rest in _placements(ranges[1:], most - first))
