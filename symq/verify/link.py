"""One link of a claim, and whether it holds at a point."""

from dataclasses import dataclass
from enum import IntEnum

import sympy
from sympy import Basic, Expr, S

from symq.algebra.nodes import is_infinite
from symq.algebra.numeric.balls import RELATIONS, NoEnclosure
from symq.algebra.numeric.estimates import apparent_gap, value_or_estimate
from symq.algebra.numeric.evaluator import Point, gap_at, sign_at, value_at
from symq.algebra.zero_test import is_zero

_LARGEST_EXACT_POWER = 1000


class Outcome(IntEnum):
    """From the best to the worst. Only an enclosure can make a link fail; an estimate makes it seem to."""

    HOLDS = 0
    SEEMS_TO_FAIL = 1
    FAILS = 2


@dataclass(frozen=True)
class Link:
    """For the relation ≈, `unit` is how far the sides may differ.

    A `lenient` link may have conditions that were not read. So it is judged where its series converge, and is not
    refuted if it holds on a whole range of values. `cancelled` is as in a `Statement`.
    """

    left: Basic
    relation: str
    right: Basic
    when: Basic
    unit: Expr | None = None
    lenient: bool = False
    cancelled: tuple[Basic, ...] = ()

    @property
    def is_strict(self) -> bool:
        return self.relation in ("<", ">", "!=")

    def outcome(self, left: Expr, right: Expr, point: Point) -> Outcome:
        """Raises ZeroDivisionError or Unsupported where a side has no value."""
        try:
            return Outcome.FAILS if self._fails(left, right, point, is_rigorous=True) else Outcome.HOLDS
        except NoEnclosure:
            return Outcome.SEEMS_TO_FAIL if self._fails(left, right, point, is_rigorous=False) else Outcome.HOLDS

    def _fails(self, left: Expr, right: Expr, point: Point, *, is_rigorous: bool) -> bool:
        gap_of = gap_at if is_rigorous else apparent_gap
        if is_infinite(left) or is_infinite(right):
            gap = 0 if left == right else int(sympy.sign(left if is_infinite(left) else -right))
            (value_at if is_rigorous else value_or_estimate)(right if is_infinite(left) else left, point)
            return gap not in RELATIONS.get(self.relation, {0})
        if self.unit is not None:
            return gap_of(left, right + self.unit, point) > 0 or gap_of(left, right - self.unit, point) < 0
        gap = gap_of(left, right, point)
        if gap == 0 and set(sympy.Add.make_args(left)) & set(sympy.Add.make_args(right)) and left != right:
            # A term on both sides can hide a far smaller difference.
            return self._fails(left - right, S.Zero, point, is_rigorous=is_rigorous)
        if gap == 0 and self.is_strict:
            return _is_tie(left - right, point)
        return gap not in RELATIONS[self.relation]

    def holds_for_numbers(self, left: Expr, right: Expr) -> bool:
        """Whether enclosures prove the link, for sides without symbols of which one is infinite or printed."""
        if is_infinite(left) or is_infinite(right):
            return not self._fails(left, right, {}, is_rigorous=True)
        return sign_at(left - right - self.unit, {}) <= 0 <= sign_at(left - right + self.unit, {})


def _is_tie(gap: Expr, point: Point) -> bool:
    """Sides that merely cannot be told apart refute nothing."""
    if gap.is_rational_function() or all(abs(value) <= _LARGEST_EXACT_POWER for value in point.values()):
        return is_zero(gap.xreplace(point))
    return value_at(gap, point).exact == 0


@dataclass(frozen=True)
class Trial:
    """A link at a point: the pair of entries that fares worst there."""

    point: Point
    left: Expr
    right: Expr
    outcome: Outcome
