"""Probabilities and rates that were computed in floating point, and so add up to their total only within rounding."""

from collections.abc import Sequence

from sympy import Add, Expr, Rational

_ROUNDING = Rational(1, 10**14)
"""For each entry. A spreadsheet keeps fifteen digits."""


def is_rounding_of(wanted: Expr | int, row: Sequence[Expr | None]) -> bool:
    """Whether the row is made of numbers whose sum misses `wanted`, but by no more than rounding can explain."""
    numbers = [entry for entry in row if entry is not None and entry.is_Rational and entry != 0]
    if all(number.is_Integer for number in numbers) or len(numbers) < sum(entry != 0 for entry in row):
        return False
    return bool(0 < abs(Add(*numbers) - wanted) <= _ROUNDING * len(numbers) * max(map(abs, numbers)))


def rescaled(row: Sequence[Expr]) -> list[Expr]:
    """Probabilities that add up to exactly 1, if they did within rounding; otherwise the row as it is."""
    total = Add(*row) if is_rounding_of(1, row) else 1
    return [entry / total for entry in row] if total != 1 else list(row)
