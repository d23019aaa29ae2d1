"""Kendall's notation. A queue expands to transitions, and from there on is a chain like any other."""

import re
from dataclasses import dataclass

import sympy
from sympy import Expr, S, Symbol

from symq.errors import InputError, Unsupported
from symq.models.chain import Chain, Variable
from symq.models.forms.transitions import steps_up_and_down
from symq.models.reader import Reader

_PROCESS = re.compile(r"(M|D|GI?|PH|Geo|[EH]_?(\d+|[a-z]))(\^?\[?X\]?)?", re.IGNORECASE)
_IN_ORDER = ("FCFS", "FIFO")
_DISCIPLINES = (*_IN_ORDER, "LCFS", "LIFO", "PS", "SIRO", "GD")


@dataclass(frozen=True)
class Kendall:
    arrivals: str
    service: str
    servers: str
    capacity: str
    population: str


def _fields(text: str) -> list[str]:
    return [part.strip() for part in re.split(r"[/|]", text.strip().strip("()"))]


def looks_like_kendall(text: str) -> bool:
    parts = _fields(text)
    return len(parts) > 1 and all(_PROCESS.fullmatch(part) for part in parts[:2]) and not text.endswith(".toml")


def parse_kendall(text: str) -> Kendall:
    parts = _fields(text)
    if parts[-1].upper() in _DISCIPLINES and parts.pop().upper() not in _IN_ORDER:
        raise Unsupported("symq serves customers in order of arrival (FCFS) only", key="queue")
    if not looks_like_kendall(text) or not 3 <= len(parts) <= 5 or not parts[2]:
        raise InputError(f'"{text}" is not of the form A/S/c/K/N, such as M/M/1 or M/M/c/K', key="queue")
    arrivals, service, *counts = parts + [""] * (5 - len(parts))
    return Kendall(arrivals.upper(), service.upper(), *(count or "oo" for count in counts))


def read(reader: Reader) -> Chain:
    kendall = parse_kendall(reader.get("queue", str))
    if (kendall.arrivals, kendall.service) != ("M", "M"):
        raise Unsupported(
            "symq solves queues with exponential times, M/M/…; give others by their phases, as transitions", key="queue"
        )
    c, room, population = (
        reader.count(raw, "queue") for raw in (kendall.servers, kendall.capacity, kendall.population)
    )
    for count, what in ((c, "number of servers"), (room, "capacity"), (population, "population")):
        if count.is_extended_nonpositive:
            raise InputError(f"the {what} must be at least 1", key="queue")
    if c is not S.Infinity and (room - c).is_negative:
        raise InputError(f"the capacity, {room}, includes those in service, so it cannot be below {c}", key="queue")
    arrival, service = _exponential_rate(reader, "arrival", "lambda"), _exponential_rate(reader, "service", "mu")
    n = reader.symbol("L", "queue")
    top = population if room is S.Infinity or (room - population).is_positive else room
    variable = Variable(n, S.Zero, top)
    birth, death = map(reader.scope.resolve, (arrival, service))
    birth *= 1 if population is S.Infinity else population - n
    death *= n if c is S.Infinity else 1 if c == 1 else sympy.Min(n, c)
    servers = S.One if c is S.Infinity else reader.written(kendall.servers)
    reader.definitions.setdefault("rho", arrival / (servers * service))
    ordered = [(a, b) for a, b in ((c, top), (top, population)) if not (a + b).has(S.Infinity) and (b - a).free_symbols]
    return Chain(
        (variable,),
        steps_up_and_down(variable, birth, death, ("arrival", "departure")),
        reader.start((variable,)),
        fifo=True,
        waiting=S.Zero if c is S.Infinity or c == top else sympy.Max(n - c, 0),
        conditions=tuple(a <= b for a, b in ordered),
    )


def _exponential_rate(reader: Reader, key: str, default: str) -> Expr:
    """The rate in `Exp(rate)`, as written."""
    if key not in reader.keys:
        return Symbol(default)
    match = re.fullmatch(r"\s*Exp\s*\((.*)\)\s*", reader.get(key, str, ""), re.DOTALL)
    if not match:
        raise InputError('M stands for an exponential law, so write "Exp(rate)"', key=key)
    if reader.rate(match[1], key).is_nonpositive:
        raise InputError("the rate must be positive", key=key)
    return reader.written(match[1])
