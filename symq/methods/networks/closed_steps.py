"""The steps that solve a closed network."""

from __future__ import annotations

from functools import partial

from sympy import Expr, S, Tuple

from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import typical_point
from symq.algebra.linalg.mixed import InField
from symq.algebra.numeric.evaluator import gap_at
from symq.algebra.polys.field import Frac
from symq.derivation import theorems
from symq.derivation.chains import Citation, Equal, Fact, definition
from symq.derivation.operations import Coefficient
from symq.derivation.steps import ByFormula, Step
from symq.derivation.terms import Name, Named, Term, Unknown, Value, add, plain
from symq.measures.expansions import in_partial_fractions
from symq.methods.networks.convolution import ConvolutionTables, Round
from symq.methods.networks.solver import Traffic
from symq.models.network import Station

_SYMBOLIC_ROUNDS = 9
"""Customers times stations up to which a table is written out, and mean value analysis is compared in symbols."""


def _named(name: Name, value: Frac, tables: ConvolutionTables) -> Named:
    return Named(name, InField.scalar(tables.algebra, value))


def _plain(value: Frac, tables: ConvolutionTables) -> Term:
    return Value(S.One) if value == tables.field.one else plain(InField.scalar(tables.algebra, value))


class Convolution(Step, rule="convolution", foundation=True):
    """The normalising constants G(0), …, G(N) as `values`, by Buzen's convolution."""

    tables: ConvolutionTables
    traffic: Traffic
    values: list[Frac]

    results = ("values",)

    @property
    def constants(self) -> list[Expr]:
        return [self.tables.field.expr(value) for value in self.values]

    def _partial(self, stations: int, n: int) -> Named:
        """The constant of the first stations, by its name."""
        if stations == len(self.tables.visits):
            return _named(Name("G", (), (n,)), self.values[n], self.tables)
        return _named(Name("G", (stations,), (n,)), self.tables.constants(tuple(range(stations)))[n], self.tables)

    def _entry(self, stations: int, n: int) -> Equal:
        tables, weights = self.tables, self.tables.weights[stations - 1]
        before = [self._partial(stations - 1, m) if m else Value(S.One) for m in range(n + 1)]
        terms = (_plain(weights[j], tables) * before[n - j] for j in range(n + 1))
        formula, entry = add(terms) if stations > 1 else _plain(weights[n], tables), self._partial(stations, n)
        return Equal(Unknown(entry.name), formula, entry.filled(), by=definition())

    def chains(self, region: Region) -> dict[str, Fact]:
        count, n = len(self.tables.visits), self.tables.population

        def table() -> list[Equal]:
            return [self._entry(i, m) for i in range(1, count + 1) for m in range(1, n + 1 - (i == count))]

        rotated = self.tables.constants((*range(1, count), 0))  # the first station last gives the same
        return {
            "table": table if count * n <= _SYMBOLIC_ROUNDS else [],
            "rotated": rotated == self.values,
            "result": self._entry(count, n),
        }

    def spot_check(self, region: Region) -> bool:
        """Mean value analysis gives the same means and throughput: in symbols, or if that is long at a point."""
        tables, stations = self.tables, self.traffic.network.stations
        if tables.field.generators and tables.population * len(stations) > _SYMBOLIC_ROUNDS:
            symbols = Tuple(*self.traffic.rates, *(s.speed for s in stations)).free_symbols - {s.size for s in stations}
            point = typical_point(region, symbols) or {}
            tables = ConvolutionTables(stations, self.traffic.rates, tables.population, region, point)
        last, constants = tables.mean_values()[-1], tables.without([])
        sizes = (size == tables.mean_size(i) for i, size in enumerate(last.sizes))
        return last.throughput == constants[-2] / constants[-1] and all(sizes)


class MeanValues(Step, rule="mean_values", foundation=True):
    """The `rounds` of mean value analysis, one for each number of customers."""

    tables: ConvolutionTables
    rounds: list[Round]

    results = ("rounds",)
    point = property(lambda self: {}, doc="Always empty; users' templates may read it.")

    def size(self, i: int, n: int) -> Term:
        """The mean number at the station at position i, with n customers in the network."""
        return _named(Name("L", (i + 1,), (n,)), self.rounds[n - 1].sizes[i], self.tables) if n else Value(S.Zero)

    def throughput(self, n: int) -> Named:
        """The rate of all visits, with n customers in the network."""
        return _named(Name("X", (), (n,)), self.rounds[n - 1].throughput, self.tables)

    def _law(self, i: int, n: int) -> list[Term]:
        """The probabilities of 0 … n at a station whose speed varies, with n customers in the network."""
        found = enumerate(self.rounds[n].found[i])
        return [_named(Name("p", (i + 1,), (j, n)), p, self.tables) if n else Value(S.One) for j, p in found]

    def _stay(self, i: int, n: int) -> tuple[Term, Fact]:
        """The mean stay, and that what an arrival finds has the mean of the round before."""
        speeds = [_plain(speed, self.tables) for speed in self.tables.speeds[i]]
        if i not in self.rounds[n - 1].found:
            return (1 + self.size(i, n - 1)) / speeds[0], True
        law = self._law(i, n - 1)
        mean = Equal(add(j * p for j, p in enumerate(law)), self.size(i, n - 1))
        return add((j + 1) * p / speeds[j] for j, p in enumerate(law)), mean

    def _round(self, n: int) -> list[Equal]:
        visits, found = [_plain(share, self.tables) for share in self.tables.visits], []
        stays = [_named(Name("W", (i + 1,), (n,)), w, self.tables) for i, w in enumerate(self.rounds[n - 1].stays)]

        def derived(term: Term, formula: Term, by: Citation) -> None:
            assert isinstance(term, Named)
            found.append(Equal(Unknown(term.name), formula, term.filled(), by=by))

        for i in self.rounds[n - 1].found if n > 1 else ():
            (idle, *busy), before = self._law(i, n - 1), self._law(i, n - 2)
            for p, source, speed in zip(busy, before, self.tables.speeds[i], strict=False):
                inflow = self.throughput(n - 1) * visits[i] * source
                derived(p, inflow / _plain(speed, self.tables), theorems.FLOW_BALANCE.given())
            derived(idle, 1 - add(busy), definition())
        for i, stay in enumerate(stays):
            formula, previous = self._stay(i, n)
            derived(stay, formula, theorems.ARRIVAL_THEOREM.given(previous=previous))
        little = theorems.LITTLE.given(joining=bool(self.rounds[n - 1].throughput))
        derived(self.throughput(n), n / add(share * stay for share, stay in zip(visits, stays, strict=True)), little)
        for i, stay in enumerate(stays):
            derived(self.size(i, n), self.throughput(n) * visits[i] * stay, little)
        return found

    def chains(self, region: Region) -> dict[str, Fact]:
        return {"rounds": [self._round(n + 1) for n in range(len(self.rounds))]}


class ConstantSeries(Step, rule="constant_series", foundation=True, restated=True):
    """G(m) for the `stations`, as a `coefficient` of the product of their generating functions, `series`."""

    traffic: Traffic
    stations: tuple[Station, ...]
    series: Expr
    coefficient: Coefficient
    result: Expr

    z = property(lambda self: self.coefficient.z)
    m = property(lambda self: self.coefficient.k)

    def chains(self, region: Region) -> dict[str, Fact]:
        fractions = partial(in_partial_fractions, self.coefficient)
        is_whole = len(self.stations) == len(self.traffic.rates)
        name = Name("G", () if is_whole else tuple(station.number for station in self.stations), (self.m,))
        by = theorems.TRANSFORMS.given()
        same = Equal(self.series, self.coefficient.function)
        return {
            "series": same,
            "fractions": fractions,
            "result": Equal(Unknown(name), self.coefficient, self.result, by=by),
        }

    def spot_check(self, region: Region) -> bool:
        """At a sample point, Buzen's convolution gives the same first values."""
        point = typical_point(region, Tuple(self.series, *self.traffic.rates).free_symbols - {self.z})
        if point is None:
            return True
        tables = ConvolutionTables(self.traffic.network.stations, self.traffic.rates, 5, region, point)
        values = tables.constants(tuple(station.number - 1 for station in self.stations))
        return not any(gap_at(self.result, tables.field.expr(g), {**point, self.m: S(m)}) for m, g in enumerate(values))


class ClosedMean(ByFormula, rule="closed_mean"):
    """`subject` from the joint law of `stations`, whose rest holds the other customers; or from the last round of mean
    value analysis.
    """

    stations: list[Station]
    by_mean_values: bool = False


class VisitRate(ByFormula, rule="visit_rate"):
    """A station's throughput is its visit ratio times the rate of all visits, G(N − 1)/G(N).

    It must be the station's mean rate of `completions`, where that has been found.
    """

    station: Station
    completions: Expr | None

    def chains(self, region: Region) -> dict[str, Fact]:
        same: Fact = [] if self.completions is None else Equal(self.result, self.completions)
        return super().chains(region) | {"completions": same}
