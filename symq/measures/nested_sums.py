"""Sums whose terms are themselves derived, for a symbolic value of the index."""

from collections.abc import Callable

from sympy import Add, Expr, S

from symq.algebra.assumptions.cases import function_of
from symq.algebra.assumptions.conditions import ask, branch_on
from symq.algebra.assumptions.pieces import in_range
from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.summation import summation
from symq.algebra.nodes import WRITTEN_OUT
from symq.derivation.context import DerivationContext


def sum_over(
    term: Callable[[Expr, DerivationContext], Expr],
    index: Expr,
    low: Expr,
    high: Expr,
    context: DerivationContext,
    *,
    bounded: bool = False,
) -> Expr:
    """Σ term(index). Of the steps that the terms take, only those that solve the model are kept."""
    low, high = context.region.apply(low), context.region.apply(high)

    def quietly(value: Expr, region: Region) -> Expr:
        inner = context.on(region)
        result = term(value, inner)
        inner.entries = [entry for entry in inner.entries if entry.step.foundation]
        context.absorb(inner)
        return result

    if (high - low).is_Integer and high - low < WRITTEN_OUT:
        return Add(*(quietly(low + i, context.region) for i in range(high - low + 1)))
    if not ask(high >= low - 1, context.region) and not branch_on(high >= low, context.region):
        return S.Zero
    inside = in_range(index, low, high, context.region)
    if inside.empty:
        return S.Zero
    return summation(
        function_of(index, lambda region: quietly(index, region), inside),
        index,
        low,
        high,
        context.region,
        bounded=bounded,
    )
