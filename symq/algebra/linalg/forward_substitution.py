"""Solve sparse linear equations in polynomials without a gcd of large ones.

A few unknowns, the seeds, are left open. An equation in which all unknowns but one are known gives that one, and if
its coefficient is a monomial nothing is divided but by monomials. The equations that are left over fix the seeds.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from symq.algebra.linalg.fraction_free import Equation
from symq.algebra.polys.factoring import Polynomial

_Known = tuple[dict[int, Polynomial], Polynomial]
"""An unknown as Σ coefficient·seed over a monomial."""

_FEW_FREE = 3


@dataclass(frozen=True)
class SubstitutionPlan:
    """`steps` has the pairs (equation, the unknown that it gives), in order."""

    seeds: list[int]
    steps: list[tuple[int, int]]


def plan_substitution(equations: Sequence[Equation], most_free: int) -> SubstitutionPlan | None:
    """For as many equations as unknowns; None if too many seeds are needed. It tries from each end."""
    best = None
    for first in (0, len(equations) - 1, None):
        best = _plan_from(equations, first, len(best.seeds) - 1 if best else most_free) or best
        if best and len(best.seeds) <= _FEW_FREE:
            break
    return best


def _plan_from(equations: Sequence[Equation], first: int | None, most_free: int) -> SubstitutionPlan | None:
    """Each seed after the `first` is the one that leads furthest."""
    occurs: list[list[int]] = [[] for _ in equations]
    for row, equation in enumerate(equations):
        for unknown in equation:
            occurs[unknown].append(row)
    open_in = [set(equation) for equation in equations]

    def follows(seed: int) -> list[tuple[int, int]]:
        steps, found, queue = [], {seed}, [seed]
        for known in queue:
            for row in occurs[known]:
                if len(rest := open_in[row] - found) == 1 and len(equations[row][unknown := rest.pop()]) == 1:
                    steps.append((row, unknown))
                    found.add(unknown)
                    queue.append(unknown)
        return steps

    march = SubstitutionPlan([], [])
    while any(open_in):
        if len(march.seeds) == most_free:
            return None
        fewest = min(len(rest) for rest in open_in if rest)
        near = sorted({unknown for rest in open_in if len(rest) <= max(fewest, 2) for unknown in rest})
        near = near if march.seeds or first is None else [first]
        seed, steps = max(((unknown, follows(unknown)) for unknown in near), key=lambda pair: len(pair[1]))
        march.seeds.append(seed)
        march.steps.extend(steps)
        for unknown in (seed, *(unknown for _, unknown in steps)):
            for row in occurs[unknown]:
                open_in[row].discard(unknown)
    return march


def remaining_equations(equations: Sequence[Equation], march: SubstitutionPlan, one: Polynomial) -> list[Equation]:
    """The equations that no step used, in the seeds alone, which are numbered in their order."""
    known = _substituted(equations, march, {seed: ({i: one}, one) for i, seed in enumerate(march.seeds)})
    used = {row for row, _ in march.steps}
    return [_combined(equation, known)[0] for row, equation in enumerate(equations) if row not in used]


def from_free_unknowns(
    equations: Sequence[Equation], march: SubstitutionPlan, values: Sequence[Polynomial]
) -> list[Polynomial]:
    """Every unknown, given the seeds, times the monomial that makes them all polynomials."""
    one = values[0].context().constant(1)
    known = _substituted(equations, march, {seed: ({0: x}, one) for seed, x in zip(march.seeds, values, strict=True)})
    scale = reduce(_lcm, (below for _, below in known.values()))
    # Each is dropped as it is scaled, so that the unknowns are never held twice.
    return [above[0] * (scale / below) for above, below in map(known.pop, range(len(equations)))]


def _substituted(equations: Sequence[Equation], march: SubstitutionPlan, known: dict[int, _Known]) -> dict[int, _Known]:
    for row, unknown in march.steps:
        others = dict(equations[row])
        pivot = others.pop(unknown)
        above, below = _combined(others, known)
        known[unknown] = above, -below * pivot
    return known


def _combined(equation: Equation, known: dict[int, _Known]) -> _Known:
    scale = reduce(_lcm, (known[unknown][1] for unknown in equation))
    total: dict[int, Polynomial] = {}
    for unknown, coefficient in equation.items():
        above, below = known[unknown]
        factor = coefficient * (scale / below)
        for seed, part in above.items():
            total[seed] = total[seed] + factor * part if seed in total else factor * part
    return total, scale


def _lcm(a: Polynomial, b: Polynomial) -> Polynomial:
    return a * (b / a.gcd(b))
