"""The Grassmann–Taksar–Heyman (GTH) elimination, which solves balance equations without a subtraction."""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any

from symq.algebra.polys.factoring import Polynomial
from symq.algebra.polys.field import Field, Frac, common_denominator

Entries = list[dict[int, Any]]
_FEW_LEFT = 60


@dataclass(frozen=True)
class GTHStep:
    """One state taken out: its weight is Σ weight[source]·share."""

    state: int
    shares: dict[int, Any]


def gth_eliminate(
    entries: Entries, one: Any, size: Callable[[Any], int], most_cost: float = inf
) -> tuple[list[GTHStep], dict[int, dict[int, Any]]]:
    """State reduction (Grassmann, Taksar and Heyman), cheapest state first, up to a cost; and the rows that are left.

    Removing s adds q(i, s)·q(s, j)/Σ_k q(s, k) to q(i, j), which leaves the others' weights in proportion. Nothing is
    subtracted, so no pivot can vanish.

    >>> gth_eliminate([{1: 1.0}, {0: 4.0}], 1.0, lambda entry: 1)
    ([GTHStep(state=1, shares={0: 0.25})], {0: {}})
    """
    out = [dict(row) for row in entries]
    into: list[set[int]] = [set() for _ in entries]
    for i, row in enumerate(out):
        for j in row:
            into[j].add(i)

    def cost(s: int) -> int:
        return sum(size(out[i][s]) for i in into[s]) * sum(map(size, out[s].values()))

    remaining, removals = set(range(len(out))), []
    heap = sorted((cost(s), -s) for s in remaining)
    while len(remaining) > 1:
        known, negated = heapq.heappop(heap)
        if (s := -negated) not in remaining or known != cost(s):
            continue
        if known > most_cost and len(remaining) > _FEW_LEFT:
            break
        remaining.remove(s)
        leaving = sum(out[s].values(), one * 0)
        shares = {i: out[i].pop(s) / leaving for i in sorted(into[s])}
        for j, rate in out[s].items():
            into[j].remove(s)
            for i, share in shares.items():
                if i != j:
                    out[i][j] = out[i][j] + share * rate if j in out[i] else share * rate
                    into[j].add(i)
        removals.append(GTHStep(s, shares))
        for neighbour in {*shares, *out[s]}:
            heapq.heappush(heap, (cost(neighbour), -neighbour))
    return removals, {s: out[s] for s in sorted(remaining)}


def gth_weights(removals: list[GTHStep], field: Field) -> list[Polynomial]:
    """Put the states back. The weights so far are scaled up whenever the next one would not be a polynomial."""
    weights = dict.fromkeys(set(range(len(removals) + 1)) - {removal.state for removal in removals}, field.one.num)
    for removal in reversed(removals):
        scale = common_denominator(removal.shares.values())
        parts = (weights[i] * (share.num * (scale / share.den)) for i, share in removal.shares.items())
        total = sum(parts, field.zero.num)
        quotient, rest = divmod(total, scale)
        if not rest.is_zero():
            reduced = Frac(total, scale)
            weights, quotient = {i: weight * reduced.den for i, weight in weights.items()}, reduced.num
        weights[removal.state] = quotient
    return [weights[i] for i in range(len(weights))]
