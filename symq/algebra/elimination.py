"""The positive solution w of w·Q = 0 for an irreducible matrix Q with zero row sums, as polynomials.

Q is given by its off-diagonal entries. Two algorithms serve, since neither is best everywhere.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from flint import fmpq

from symq.algebra.field import Field, Frac, Polynomial, common_denominator

Entries = list[dict[int, Any]]
_DENSE_SIZE = 10


@dataclass(frozen=True)
class Removal:
    """One state taken out: its weight is Σ weight[source]·share."""

    state: int
    shares: dict[int, Any]


def null_vector(entries: Entries, field: Field) -> tuple[list[Polynomial], list[Removal] | None]:
    """Coprime polynomial weights, and the removals that led to them (None if minors did)."""
    removals = None
    if len(entries) <= _DENSE_SIZE and len(field.generators) > max(len(entries), 6):
        weights = _by_minors(entries, field)
    elif field.generators:
        removals = _by_removal(entries, field.one, len)
        weights = _polynomial_weights(removals, field)
    else:
        numbers = [
            {j: fmpq(*(part.leading_coefficient() for part in (rate.num, rate.den))) for j, rate in row.items()}
            for row in entries
        ]
        removals, values = _by_removal(numbers, fmpq(1), lambda _: 1), [fmpq(1)] * len(entries)
        for removal in reversed(removals):
            values[removal.state] = sum((values[i] * share for i, share in removal.shares.items()), fmpq(0))
        weights = [field.constant(value.p, value.q) for value in values]
        removals = [Removal(r.state, {i: field.constant(x.p, x.q) for i, x in r.shares.items()}) for r in removals]
    scale = common_denominator(weights)
    polynomials = [weight.num * (scale / weight.den) for weight in weights]
    common = polynomials[0]
    for polynomial in sorted(polynomials, key=len):
        common = common if common.is_one() else common.gcd(polynomial)
    return [polynomial / common for polynomial in polynomials], removals


def _by_removal(entries: Entries, one: Any, size: Callable[[Any], int]) -> list[Removal]:
    """State reduction (Grassmann, Taksar and Heyman), cheapest state first.

    Removing s adds q(i, s)·q(s, j)/Σ_k q(s, k) to q(i, j), which leaves the others' weights in proportion.
    Nothing is subtracted, so no pivot can vanish.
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
        remaining.remove(s)
        leaving = sum(out[s].values(), one * 0)
        shares = {i: out[i].pop(s) / leaving for i in sorted(into[s])}
        for j, rate in out[s].items():
            into[j].remove(s)
            for i, share in shares.items():
                if i != j:
                    out[i][j] = out[i][j] + share * rate if j in out[i] else share * rate
                    into[j].add(i)
        removals.append(Removal(s, shares))
        for neighbour in {*shares, *out[s]}:
            heapq.heappush(heap, (cost(neighbour), -neighbour))
    return removals


def _polynomial_weights(removals: list[Removal], field: Field) -> list[Frac]:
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
    return [Frac(weights[i]) for i in range(len(weights))]


def _by_minors(entries: Entries, field: Field) -> list[Frac]:
    """The matrix-tree theorem: w(i) is the minor of −Q without row i and the last column, up to sign.

    Expanding along columns shares the smaller minors between all the rows, and divides nothing.
    """
    size = len(entries)
    scales = [common_denominator([field.one, *row.values()]) for row in entries]
    rows = [
        {j: -rate.num * (scale / rate.den) for j, rate in row.items()}
        for row, scale in zip(entries, scales, strict=True)
    ]
    for i, row in enumerate(rows):
        row[i] = -sum(row.values(), field.zero.num)
    minors = {0: field.one.num}
    for column in range(size - 1):
        larger: dict[int, Polynomial] = {}
        for used, minor in minors.items():
            for i, row in enumerate(rows):
                if column in row and not used >> i & 1:
                    term = minor * row[column] * (-1) ** (used >> i).bit_count()
                    larger[used | 1 << i] = larger.get(used | 1 << i, field.zero.num) + term
        minors = larger
    everything = (1 << size) - 1
    return [Frac(minors[everything ^ 1 << i] * scales[i] * (-1) ** (size - 1 - i)) for i in range(size)]
