"""A network of exponential stations."""

from __future__ import annotations

from dataclasses import dataclass

import sympy
from sympy import Add, Dummy, Expr, ImmutableMatrix, S


@dataclass(frozen=True, eq=False)
class Station:
    """Station `number`, counted from 1. `rate` is that of one server, and may depend on the number `size` present.

    `blocked` counts those who have been served but cannot move on. `stay` and `wait` are the times of one visit.
    """

    number: int
    size: Expr
    servers: Expr
    rate: Expr
    blocked: Expr
    stay: Expr
    wait: Expr

    @staticmethod
    def of(number: int, size: Expr, servers: Expr, rate: Expr, blocked: Expr) -> Station:
        stay, wait = (Dummy(f"{name}_{number}", real=True) for name in ("W", "Wq"))
        return Station(number, size, servers, rate, blocked, stay, wait)

    @property
    def waiting(self) -> Expr:
        return S.Zero if self.servers is S.Infinity else sympy.Max(self.size - self.servers, 0)

    @property
    def speed(self) -> Expr:
        """The rate of completions, while the station is not empty."""
        busy = (
            self.size if self.servers is S.Infinity else 1 if self.servers == 1 else sympy.Min(self.size, self.servers)
        )
        return (busy - self.blocked) * self.rate

    @property
    def is_plain(self) -> bool:
        """Whether its servers work at one rate, whatever the load."""
        return not self.rate.has(self.size)


@dataclass(frozen=True, eq=False)
class Network:
    """It is open if it has `arrivals` from outside, else closed with a `population`. `rooms` make it a
    blocking tandem.
    """

    stations: tuple[Station, ...]
    routing: ImmutableMatrix
    arrivals: tuple[Expr, ...] | None
    population: Expr | None
    rooms: tuple[Expr, ...] | None

    def leaving(self, i: int) -> Expr:
        """The probability of leaving the network from the station at position i."""
        return (1 - Add(*self.routing.row(i))).expand()

    @property
    def times(self) -> list[Expr]:
        return [time for station in self.stations for time in (station.stay, station.wait)]
