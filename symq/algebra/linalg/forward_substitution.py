"""Forward substitution (the recursive method): sparse linear equations in polynomials, without a gcd of large ones.

A few unknowns are left free. An equation in which all unknowns but one are known gives that one, and if
its coefficient is a monomial nothing is divided but by monomials. The equations that are left over fix the free ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

from symq.algebra.linalg.fraction_free import Equation
from symq.algebra.polys.factoring import Polynomial

_Known = tuple[dict[int, Polynomial], Polynomial]
"""An unknown as a combination of the free ones, over a monomial."""

_FEW_FREE = 3


@dataclass(frozen=True)
class SubstitutionPlan:
    """`steps` has the pairs (equation, the unknown that it gives), in order."""

    free: list[int]
    steps: list[tuple[int, int]]
    seeds = property(lambda self: self.free, doc="An older name, which users' templates may call.")


def plan_substitution(equations: Sequence[Equation], most_free: int) -> SubstitutionPlan | None:
    """For as many equations as unknowns; None if too many free unknowns are needed. It tries from each end."""
    best = None
    for first in (0, len(equations) - 1, None):
        best = _plan_from(equations, first, len(best.free) - 1 if best else most_free) or best
        if best and len(best.free) <= _FEW_FREE:
            break
    return best


def plan_recurrence(equations: Sequence[Equation]) -> SubstitutionPlan | None:
    """A plan with one free unknown, at one of the ends, whose pivots may be any polynomials."""
    return _plan_from(equations, 0, 1, any_pivot=True) or _plan_from(equations, len(equations) - 1, 1, any_pivot=True)


def _plan_from(
    equations: Sequence[Equation], first: int | None, most_free: int, *, any_pivot: bool = False
) -> SubstitutionPlan | None:
    """Each free unknown after the `first` is the one that leads furthest."""
    occurs: list[list[int]] = [[] for _ in equations]
    for row, equation in enumerate(equations):
        for unknown in equation:
            occurs[unknown].append(row)
    open_in = [set(equation) for equation in equations]

    def follows(choice: int) -> list[tuple[int, int]]:
        steps, found, queue = [], {choice}, [choice]
        for known in queue:
            for row in occurs[known]:
                if len(rest := open_in[row] - found) == 1 and (
                    len(equations[row][unknown := rest.pop()]) == 1 or any_pivot
                ):
                    steps.append((row, unknown))
                    found.add(unknown)
                    queue.append(unknown)
        return steps

    plan = SubstitutionPlan([], [])
    while any(open_in):
        if len(plan.free) == most_free:
            return None
        fewest = min(len(rest) for rest in open_in if rest)
        near = sorted({unknown for rest in open_in if len(rest) <= max(fewest, 2) for unknown in rest})
        near = near if plan.free or first is None else [first]
        choice, steps = max(((unknown, follows(unknown)) for unknown in near), key=lambda pair: len(pair[1]))
        plan.free.append(choice)
        plan.steps.extend(steps)
        for unknown in (choice, *(unknown for _, unknown in steps)):
            for row in occurs[unknown]:
                open_in[row].discard(unknown)
    return plan


def remaining_equations(equations: Sequence[Equation], plan: SubstitutionPlan, one: Polynomial) -> list[Equation]:
    """The equations that no step used, in the free unknowns alone, numbered in their order."""
    known = _substituted(equations, plan, {choice: ({i: one}, one) for i, choice in enumerate(plan.free)})
    used = {row for row, _ in plan.steps}
    return [_combined(equation, known)[0] for row, equation in enumerate(equations) if row not in used]


def from_free_unknowns(
    equations: Sequence[Equation], plan: SubstitutionPlan, values: Sequence[Polynomial]
) -> list[Polynomial]:
    """Every unknown, given the free ones, times the monomial that makes them all polynomials."""
    one = values[0].context().constant(1)
    known = _substituted(equations, plan, {choice: ({0: x}, one) for choice, x in zip(plan.free, values, strict=True)})
    scale = reduce(_lcm, (below for _, below in known.values()))
    # Each is dropped as it is scaled, so that the unknowns are never held twice.
    return [above[0] * (scale / below) for above, below in map(known.pop, range(len(equations)))]


def _substituted(equations: Sequence[Equation], plan: SubstitutionPlan, known: dict[int, _Known]) -> dict[int, _Known]:
    for row, unknown in plan.steps:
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
        for choice, part in above.items():
            total[choice] = total[choice] + factor * part if choice in total else factor * part
    return total, scale


def _lcm(a: Polynomial, b: Polynomial) -> Polynomial:
    return a * (b / a.gcd(b))
