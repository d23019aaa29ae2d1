"""The positive solution w of w·Q = 0 for an irreducible matrix Q with zero row sums, as polynomials.

Q is given by its off-diagonal entries. Three algorithms serve, since none is best everywhere.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from math import isqrt
from typing import Any, NamedTuple

from flint import fmpq

from symq.algebra.cramer import Equation, bareiss, cramer
from symq.algebra.divisors import Polynomial, gcd
from symq.algebra.field import Field, Frac, common_denominator
from symq.algebra.marching import SubstitutionPlan, from_free_unknowns, plan_substitution, remaining_equations

Entries = list[dict[int, Any]]
_DENSE_SIZE = 10
_SHOWN_STEPS = 8
_SUBSTITUTED_SYMBOLS = 6


@dataclass(frozen=True)
class GTHStep:
    """One state taken out: its weight is Σ weight[source]·share."""

    state: int
    shares: dict[int, Any]


class StationaryWeights(NamedTuple):
    """Coprime polynomial weights, with the removals or the march that led to them; with neither, minors did."""

    weights: list[Polynomial]
    removals: list[GTHStep] | None = None
    march: SubstitutionPlan | None = None


def stationary_weights(entries: Entries, field: Field) -> StationaryWeights:
    if not field.generators:
        return _in_numbers(entries, field)
    size = len(entries)
    if size <= _DENSE_SIZE and len(field.generators) > max(size, _SUBSTITUTED_SYMBOLS):
        equations, scales = _balance(entries, field)
        return StationaryWeights(_scaled(cramer(equations[:-1], field), scales))
    # A march subtracts, and with many symbols far more terms can arise on the way than are left in the end.
    if size > _SHOWN_STEPS and len(field.generators) <= _SUBSTITUTED_SYMBOLS:
        equations, scales = _balance(entries, field)
        if march := plan_substitution(equations, max(_DENSE_SIZE, 2 * isqrt(size))):
            return StationaryWeights(_scaled(_by_substitution(equations, march, field), scales), march=march)
    removals = gth_eliminate(entries, field.one, len)
    return StationaryWeights(_coprime(_polynomial_weights(removals, field)), removals)


def _scaled(polynomials: list[Polynomial], scales: list[Polynomial]) -> list[Polynomial]:
    return _coprime([x if scale.is_one() else x * scale for x, scale in zip(polynomials, scales, strict=True)])


def _coprime(polynomials: list[Polynomial]) -> list[Polynomial]:
    """Neighbours often share a factor that the sum lacks, so starting from the sum spares most of the gcds."""
    common: Polynomial = sum(polynomials[1:], polynomials[0])
    for polynomial in sorted(polynomials, key=len):
        common = common if common.is_one() else gcd(common, polynomial)
    return polynomials if common.is_one() else [polynomial / common for polynomial in polynomials]


def _in_numbers(entries: Entries, field: Field) -> StationaryWeights:
    numbers = [
        {j: fmpq(*(part.leading_coefficient() for part in (rate.num, rate.den))) for j, rate in row.items()}
        for row in entries
    ]
    removals, values = gth_eliminate(numbers, fmpq(1), lambda _: 1), [fmpq(1)] * len(entries)
    for removal in reversed(removals):
        values[removal.state] = sum((values[i] * share for i, share in removal.shares.items()), fmpq(0))
    weights = [field.constant(value.p, value.q) for value in values]
    scale = common_denominator(weights)
    return StationaryWeights(
        _coprime([weight.num * (scale / weight.den) for weight in weights]),
        [GTHStep(r.state, {i: field.constant(x.p, x.q) for i, x in r.shares.items()}) for r in removals],
    )


def gth_eliminate(entries: Entries, one: Any, size: Callable[[Any], int]) -> list[GTHStep]:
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
        removals.append(GTHStep(s, shares))
        for neighbour in {*shares, *out[s]}:
            heapq.heappush(heap, (cost(neighbour), -neighbour))
    return removals


def _polynomial_weights(removals: list[GTHStep], field: Field) -> list[Polynomial]:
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


def _balance(entries: Entries, field: Field) -> tuple[list[Equation], list[Polynomial]]:
    """The equations out − in = 0, with polynomial coefficients, for each weight divided by its scale."""
    scales = [common_denominator([field.one, *row.values()]) for row in entries]
    equations: list[Equation] = [{i: field.zero.num} for i in range(len(entries))]
    for i, (row, scale) in enumerate(zip(entries, scales, strict=True)):
        for j, rate in row.items():
            flow = rate.num * (scale / rate.den)
            equations[j][i] = -flow
            equations[i][i] = equations[i][i] + flow
    return equations, scales


def _by_substitution(equations: list[Equation], march: SubstitutionPlan, field: Field) -> list[Polynomial]:
    """The balance equations add up to zero, so the longest of those for the seeds follows from the others."""
    left = sorted(remaining_equations(equations, march, field.one.num), key=lambda row: sum(map(len, row.values())))
    solve = cramer if len(left) < _DENSE_SIZE else bareiss
    seeds = _coprime(solve(left[:-1], field))
    return from_free_unknowns(
        equations, march, seeds if seeds[0].leading_coefficient() > 0 else [-seed for seed in seeds]
    )
