"""Sums whose terms are themselves derived, for a symbolic value of the index."""

from collections.abc import Callable

from sympy import Add, Expr, S

from symq.algebra.cases import function_of
from symq.algebra.conditions import decide, holds
from symq.algebra.nodes import WRITTEN_OUT
from symq.algebra.pieces import in_range
from symq.algebra.region import Region
from symq.algebra.sums import total
from symq.methods.work import Work


def sum_over(
    term: Callable[[Expr, Work], Expr], index: Expr, low: Expr, high: Expr, work: Work, *, bounded: bool = False
) -> Expr:
    """Σ term(index). Of the steps that the terms take, only those that solve the model are kept."""
    low, high = work.region.apply(low), work.region.apply(high)

    def quietly(value: Expr, region: Region) -> Expr:
        inner = work.on(region)
        result = term(value, inner)
        inner.entries = [entry for entry in inner.entries if entry.step.foundation]
        work.absorb(inner)
        return result

    if (high - low).is_Integer and high - low < WRITTEN_OUT:
        return Add(*(quietly(low + i, work.region) for i in range(high - low + 1)))
    if not decide(high >= low - 1, work.region) and not holds(high >= low, work.region):
        return S.Zero
    inside = in_range(index, low, high, work.region)
    if inside.empty:
        return S.Zero
    return total(
        function_of(index, lambda region: quietly(index, region), inside),
        index,
        low,
        high,
        work.region,
        bounded=bounded,
    )
