"""Sums over a distribution that is given by formulas, and sums whose terms are themselves derived."""

from collections.abc import Callable, Iterable

from sympy import Add, Basic, Expr, S

from symq.algebra.assumptions.cases import function_of
from symq.algebra.assumptions.conditions import ask, branch_on
from symq.algebra.assumptions.pieces import Piece, in_range
from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.summation import PartialSum, summation
from symq.algebra.nodes import WRITTEN_OUT, is_infinite
from symq.derivation.steps import DerivationContext, Step


class ExplicitMean(Step, rule="explicit_mean"):
    """subject = Σ function(index)·probability(index), in `parts`."""

    subject: Basic
    function: Expr
    index: Expr
    parts: tuple[PartialSum, ...]
    result: Expr

    def check(self, region: Region) -> bool:
        return all(part.check(region) for part in self.parts)


def explicit_mean(
    law: Iterable[Piece], index: Expr, function: Expr, subject: Basic, context: DerivationContext
) -> Expr:
    """Σ function(index)·p(index), for probabilities that are given by a formula on each piece of the range."""
    parts: list[PartialSum] = []
    sums = [summation(piece.value * function, index, piece.low, piece.high, context.region, parts) for piece in law]
    result = Add(*({value for value in sums if is_infinite(value)} or sums))
    context.record(ExplicitMean(subject, function, index, tuple(parts), result))
    return result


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
