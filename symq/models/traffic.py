"""The traffic equations of a network."""

from __future__ import annotations

from sympy import Expr, S

from symq.algebra.elimination import stationary_weights
from symq.algebra.field import Frac
from symq.algebra.graphs import communicating_classes
from symq.algebra.normal import normalize
from symq.errors import InputError, NoSteadyState
from symq.models.network import Network


def traffic(network: Network) -> list[Expr]:
    """The rate of visits to each station; in a closed network, each station's share of all the visits.

    The outside counts as one more station, so both cases are the stationary law of a finite chain.
    """
    size = len(network.stations)
    rows = network.routing.tolist()
    if network.arrivals is not None:
        rows = [*([*row, network.leaving(i)] for i, row in enumerate(rows)), [*network.arrivals, S.Zero]]
    field, values = normalize([entry for row in rows for entry in row])
    moves = [{j: p for j in range(len(rows)) if j != i and (p := values[i * len(rows) + j])} for i in range(len(rows))]
    closed = communicating_classes(moves)[0]
    names = [" and ".join(str(i + 1) for i in members) for members in closed if size not in members]
    if network.arrivals is not None and names:
        raise InputError(f"customers who reach station {names[0]} never leave the network", key="routing")
    if len(closed) > 1:
        raise NoSteadyState(
            f"there is no unique steady state: stations {names[0]} never reach {names[1]}", key="routing"
        )
    (members,) = closed
    found = stationary_weights([{members.index(j): p for j, p in moves[i].items()} for i in members], field).weights
    weights = dict(zip(members, map(Frac, found), strict=True))
    scale = field.total(weights.values()) if network.arrivals is None else weights[size]
    return [field.expr(weights.get(i, field.zero) / scale) for i in range(size)]
