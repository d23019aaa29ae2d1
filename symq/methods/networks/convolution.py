"""The normalising constants of a closed network with a given number of customers, by two algorithms.

Neither lists the states. Buzen's convolution adds one station at a time; mean value analysis adds one customer at a
time, since an arriving customer finds the network as it would be without that customer.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from sympy import Expr, S

from symq import limits
from symq.algebra.assumptions.conditions import split_cases
from symq.algebra.assumptions.region import Region
from symq.algebra.linalg.matrices import Matrices
from symq.algebra.normal_form import normalize
from symq.algebra.polys.field import Frac
from symq.errors import InputError, LimitReached, QueryTooLarge
from symq.models.network import Station


@dataclass(frozen=True)
class Round:
    """With some number of customers: the mean stay and the mean number at each station, and the rate of all visits.

    `found` has, for each station whose speed varies, the distribution of the number that an arrival finds.
    """

    stays: list[Frac]
    sizes: list[Frac]
    throughput: Frac
    found: dict[int, list[Frac]]


class ConvolutionTables:
    """`speeds[i][j]` is the rate of station i with j + 1 customers, and `weights[i][j]` its weight with j."""

    def __init__(
        self,
        stations: Sequence[Station],
        visits: Sequence[Expr],
        population: int,
        region: Region,
        point: dict[Expr, Expr],
    ) -> None:
        if population * len(stations) > limits.TERMS // 10:
            raise LimitReached(
                f"customers times stations is limited to {limits.TERMS // 10}; leave the population a symbol"
            )
        self.population = population
        rates = [
            [
                split_cases(region.apply(s.speed).xreplace({**point, s.size: S(j + 1)}), region)
                for j in range(population)
            ]
            for s in stations
        ]
        for station, row in zip(stations, rates, strict=True):
            if not all(1 in region.signs(rate) for rate in set(row)):
                raise InputError(
                    "the rate must be positive at every load", key=f"service_rates, station {station.number}"
                )
        distinct = list({*(v.xreplace(point) for v in visits), *(rate for row in rates for rate in row)})
        self.field, values = normalize(distinct, region.is_positive)
        self.algebra = Matrices(self.field)
        known = dict(zip(distinct, values, strict=True))
        self.visits = [known[share.xreplace(point)] for share in visits]
        self.speeds = [[known[rate] for rate in row] for row in rates]
        self.weights = []
        for share, row in zip(self.visits, self.speeds, strict=True):
            self.weights.append([self.field.one])
            for speed in row:
                self.weights[-1].append(self.weights[-1][-1] * share / speed)
        self.constants = cache(self._constants)

    def _is_steady(self, i: int) -> bool:
        return all(speed == self.speeds[i][0] for speed in self.speeds[i])

    def _constants(self, members: tuple[int, ...]) -> list[Frac]:
        """G(0), …, G(N) for the stations at these positions."""
        if not members:
            return [self.field.one, *[self.field.zero] * self.population]
        before, weights, found = self.constants(members[:-1]), self.weights[members[-1]], [self.field.one]
        steady = self._is_steady(members[-1])
        for n in range(1, self.population + 1):
            if steady:
                found.append(before[n] + weights[1] * found[-1])
            else:
                found.append(self.field.total(weights[j] * before[n - j] for j in range(n + 1) if before[n - j]))
            if len(found[-1]) > limits.POLYNOMIAL:
                raise QueryTooLarge(
                    f"G(N) would have more terms than the limit of {limits.POLYNOMIAL}; give the rates values "
                    "with --set"
                )
        return found

    def without(self, positions: Sequence[int]) -> list[Frac]:
        """G(0), …, G(N) for the network without the stations at these positions."""
        return self.constants(tuple(i for i in range(len(self.visits)) if i not in positions))

    def mean_size(self, i: int) -> Frac:
        """The mean number at one station, from its marginal distribution."""
        rest, n = self.without([i]), self.population
        return self.field.total(self.weights[i][j] * rest[n - j] * j for j in range(n + 1)) / self.without([])[n]

    def mean_values(self) -> list[Round]:
        """One round for each number of customers. A station whose speed varies carries its whole marginal law along."""
        field, positions = self.field, range(len(self.visits))
        laws = {i: [field.one] for i in positions if not self._is_steady(i)}
        rounds, sizes = [], [field.zero for _ in positions]
        for n in range(1, self.population + 1):
            stays = [
                field.total(p * (j + 1) / self.speeds[i][j] for j, p in enumerate(laws[i]))
                if i in laws
                else (1 + sizes[i]) / self.speeds[i][0]
                for i in positions
            ]
            throughput = n / field.total(share * stay for share, stay in zip(self.visits, stays, strict=True))
            sizes = [throughput * share * stay for share, stay in zip(self.visits, stays, strict=True)]
            rounds.append(Round(stays, sizes, throughput, dict(laws)))
            for i, law in laws.items():
                busy = [throughput * self.visits[i] * p / self.speeds[i][j] for j, p in enumerate(law)]
                laws[i] = [1 - field.total(busy), *busy]
        return rounds
