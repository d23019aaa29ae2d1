"""The positive solution w of w·Q = 0 for an irreducible matrix Q with zero row sums, as polynomials.

Q is given by its off-diagonal entries. Three algorithms serve, since none is best everywhere.
"""

from collections.abc import Sequence
from functools import reduce
from math import isqrt
from typing import NamedTuple

from flint import fmpq, fmpq_mat, fmpz

from symq import limits
from symq.algebra.linalg.forward_substitution import (
    SubstitutionPlan,
    from_free_unknowns,
    plan_recurrence,
    plan_substitution,
    remaining_equations,
)
from symq.algebra.linalg.fraction_free import Equation, bareiss, cramer
from symq.algebra.linalg.gth import Entries, GTHStep, gth_eliminate, gth_weights
from symq.algebra.linalg.recurrence import Recurrence
from symq.algebra.polys.factoring import Polynomial, gcd
from symq.algebra.polys.field import Field, Frac, common_denominator
from symq.errors import LimitReached

_DENSE_SIZE = 10
_SHOWN_STEPS = 8
_SUBSTITUTED_SYMBOLS = 6
_MOST_FILL = 100
_ENTRY_BYTES = 32
_RECURRENCE_STATES, _RECURRENCE_SYMBOLS = 100, 3


class StationaryWeights(NamedTuple):
    """Coprime polynomial weights, and how they were found: by GTH, by forward substitution, or else by minors."""

    weights: list[Polynomial]
    removals: list[GTHStep] | None = None
    plan: SubstitutionPlan | None = None


def stationary_weights(entries: Entries, field: Field) -> StationaryWeights:
    """Solve w·Q = 0: by minors if Q is small with many symbols, by forward substitution if it is sparse, else by GTH.

    >>> from sympy import symbols
    >>> from symq.algebra.normal_form import normalize
    >>> field, (up, down) = normalize(symbols("a b", positive=True))
    >>> found = stationary_weights([{1: up}, {0: down, 2: up}, {1: down}], field)
    >>> [field.polynomial(weight) for weight in found.weights]
    [b**2, a*b, a**2]
    """
    if not field.generators:
        return _in_numbers(entries, field)
    size = len(entries)
    if size <= _DENSE_SIZE and len(field.generators) > max(size, _SUBSTITUTED_SYMBOLS):
        equations, scales = _balance(entries, field)
        return StationaryWeights(_scaled(cramer(equations[:-1], field), scales))
    # Substitution subtracts, so with many symbols it suffers from intermediate expression swell.
    if size > _SHOWN_STEPS and len(field.generators) <= _SUBSTITUTED_SYMBOLS:
        equations, scales = _balance(entries, field)
        if plan := plan_substitution(equations, max(_DENSE_SIZE, 2 * isqrt(size))):
            return StationaryWeights(_scaled(_by_substitution(equations, plan, field), scales), plan=plan)
    removals, _ = gth_eliminate(entries, field.one, len)
    return StationaryWeights(_coprime(gth_weights(removals, field)), removals)


def stationary_recurrence(entries: Entries, field: Field) -> Recurrence | None:
    """The weights as a recurrence, for a large chain with several symbols in which one weight gives the rest.

    A recurrence cancels nothing, so it is not taken where the other algorithms would find far shorter weights.
    """
    if len(entries) <= _RECURRENCE_STATES or len(field.generators) < _RECURRENCE_SYMBOLS or not field.is_plain:
        return None
    equations, scales = _balance(entries, field)
    plan = plan_recurrence(equations)
    return found if plan and (found := Recurrence(equations, plan, scales)).is_nearly_coprime() else None


def stationary_distribution(entries: Entries, members: Sequence[int], field: Field) -> dict[int, Frac]:
    """The stationary probabilities on the closed class `members`. Entries on the diagonal are ignored."""
    place = {i: k for k, i in enumerate(members)}
    inside = [{place[j]: rate for j, rate in entries[i].items() if j != i} for i in members]
    weights = [Frac(weight) for weight in stationary_weights(inside, field).weights]
    total = field.total(weights)
    return {i: weight / total for i, weight in zip(members, weights, strict=True)}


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
    removals, core = gth_eliminate(numbers, fmpq(1), lambda _: 1, _MOST_FILL)
    values = _dense(core)
    scale = reduce(fmpz.lcm, (value.q for value in values.values()))
    values = {i: value * scale for i, value in values.items()}
    for removal in reversed(removals):
        values[removal.state] = sum((values[i] * share for i, share in removal.shares.items()), fmpq(0))
    scale = reduce(fmpz.lcm, (value.q for value in values.values()))
    return StationaryWeights(
        _coprime([field.ring.constant(values[i].p * (scale // values[i].q)) for i in range(len(entries))]),
        [GTHStep(r.state, {i: field.constant(x.p, x.q) for i, x in r.shares.items()}) for r in removals],
    )


def _dense(rates: dict[int, dict[int, fmpq]]) -> dict[int, fmpq]:
    """The weights, with 1 for the first, by flint's p-adic lifting. Its cost does not suffer from fill-in."""
    first, *others = rates
    if len(others) ** 2 * _ENTRY_BYTES > limits.EXPANSION:
        raise LimitReached(f"the equations are too many to solve exactly (limit: {limits.EXPANSION} bytes)")
    if not others:
        return {first: fmpq(1)}
    place, scales = {state: k for k, state in enumerate(others)}, {}
    matrix = fmpq_mat(len(others), len(others))
    for i, k in place.items():
        scales[i] = reduce(fmpz.lcm, (rate.q for rate in rates[i].values()))
        matrix[k, k] = sum(rates[i].values()) * scales[i]
        for j in rates[i].keys() - {first}:
            matrix[place[j], k] = -rates[i][j] * scales[i]
    solution = matrix.solve(fmpq_mat([[rates[first].get(j, 0)] for j in others]), algorithm="dixon")
    return {first: fmpq(1)} | {i: solution[k, 0] * scales[i] for i, k in place.items()}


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


def _by_substitution(equations: list[Equation], plan: SubstitutionPlan, field: Field) -> list[Polynomial]:
    """The balance equations add up to zero, so the longest of those for the free unknowns follows from the others."""
    left = sorted(remaining_equations(equations, plan, field.one.num), key=lambda row: sum(map(len, row.values())))
    solve = cramer if len(left) < _DENSE_SIZE else bareiss
    free = _coprime(solve(left[:-1], field))
    return from_free_unknowns(
        equations, plan, free if free[0].leading_coefficient() > 0 else [-choice for choice in free]
    )
