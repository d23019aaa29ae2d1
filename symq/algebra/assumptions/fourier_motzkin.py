"""Linear inequalities over the integers, by Fourier–Motzkin elimination with rounding."""

from collections.abc import Iterable
from functools import lru_cache
from math import gcd, lcm

from sympy import Expr, S

from symq.algebra.nodes import by_name

Row = dict[Expr, int]
"""Σ coefficient·symbol ≥ 0, with the constant term under the key 1."""


@lru_cache(maxsize=20_000)
def integer_form(expr: Expr) -> Row | None:
    """A positive multiple of `expr` with integer coefficients, if it is linear in integer symbols."""
    terms = expr.as_coefficients_dict()
    if not all(c.is_Rational and (t is S.One or (t.is_Symbol and t.is_integer)) for t, c in terms.items()):
        return None
    scale = lcm(*(c.q for c in terms.values()))
    return {term: int(c * scale) for term, c in terms.items()}


def with_sign(row: Row, sign: int, *, strict: bool) -> Row:
    """The inequality which says that `row` has that sign, or, unless `strict`, is zero."""
    result = {term: sign * c for term, c in row.items()}
    result[S.One] = result.get(S.One, 0) - strict
    return result


def possible_signs(row: Row, known: Iterable[Row]) -> frozenset[int]:
    """The signs that `row` may take given `known`. It never rules out one that is possible."""
    known = list(known)
    for symbol in {term for r in (row, *known) for term in r if term is not S.One}:
        if symbol.is_nonnegative:
            known.append({symbol: 1, S.One: -1 if symbol.is_positive else 0})
    trials = {
        1: [with_sign(row, 1, strict=True)],
        -1: [with_sign(row, -1, strict=True)],
        0: [with_sign(row, 1, strict=False), with_sign(row, -1, strict=False)],
    }
    return frozenset(sign for sign, rows in trials.items() if _feasible(known + rows))


def _feasible(rows: list[Row]) -> bool:
    symbols = by_name({term for row in rows for term in row if term is not S.One})
    system = {_rounded([row.get(term, 0) for term in (*symbols, S.One)]) for row in rows}
    for _ in symbols:
        lower, upper = [row for row in system if row[0] > 0], [row for row in system if row[0] < 0]
        system = {row[1:] for row in system if row[0] == 0}
        system |= {
            _rounded([-u[0] * a + low[0] * b for a, b in zip(low[1:], u[1:], strict=True)])
            for low in lower
            for u in upper
        }
    return all(row[-1] >= 0 for row in system)


def _rounded(row: list[int]) -> tuple[int, ...]:
    divisor = gcd(*row[:-1]) or 1
    return tuple(c // divisor for c in row)
