"""Sums over a distribution that is given by formulas, and sums whose terms are themselves derived."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from sympy import Basic, Expr, S

from symq.algebra.assumptions.cases import function_of
from symq.algebra.assumptions.conditions import ask, branch_on
from symq.algebra.assumptions.pieces import Piece, in_range
from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.summation import PartialSum
from symq.algebra.nodes import WRITTEN_OUT, If
from symq.derivation.chains import Equal, Fact, definition
from symq.derivation.operations import Summation
from symq.derivation.steps import ByFormula, DerivationContext
from symq.derivation.terms import Style, Term, Value, add
from symq.language.queries import Mean, Probability


class ExplicitMean(ByFormula, rule="explicit_mean"):
    """subject = Σ function(index)·probability(index), in `parts`."""

    function: Expr
    index: Expr
    parts: tuple[PartialSum, ...]

    def chains(self, region: Region) -> dict[str, Fact]:
        return super().chains(region) | {"parts": lambda: closed_parts(self.parts, region)}


class SumOfQueries(ByFormula, rule="sum_of_queries"):
    """A sum in the query, whose terms the steps before have found."""


def closed_parts(parts: Iterable[PartialSum], region: Region) -> list[Fact]:
    """Σ term = its closed form, for each part of a sum."""
    return [Equal(Summation(part.index, (part,), region), Value(part.value, Style.OWN)) for part in parts]


def subject_of(function: Expr) -> Basic:
    """The mean of a function; that of an indicator is a probability."""
    is_event = isinstance(function, If) and function.args[1:] == (1, 0)
    return Probability(function.args[0]) if is_event else Mean(function)


def geometric_law(ratio: Expr, index: Expr) -> Piece:
    """The probabilities (1 − ratio)·ratio^index, from 0 up."""
    return Piece(S.Zero, S.Infinity, (1 - ratio) * ratio**index)


def explicit_mean(
    law: Iterable[Piece], index: Expr, function: Expr, subject: Basic, context: DerivationContext
) -> Expr:
    """Σ function(index)·p(index), for probabilities that are given by a formula on each piece of the range."""
    total = Summation.of([replace(piece, value=piece.value * function) for piece in law], index, context.region)
    return context.record(ExplicitMean(subject, total, definition(), total.value, function, index, total.parts)).result


def sum_over(
    term: Callable[[Expr, DerivationContext], Expr],
    index: Expr,
    low: Expr,
    high: Expr,
    context: DerivationContext,
    *,
    bounded: bool = False,
) -> Term:
    """Σ term(index). The steps that the terms take are kept, each on the range of the index that it covers."""
    low, high = context.region.apply(low), context.region.apply(high)

    def derived(value: Expr, region: Region) -> Expr:
        result = term(value, inner := context.on(region))
        context.absorb(inner)
        return result

    if (high - low).is_Integer and high - low < WRITTEN_OUT:
        return add(derived(low + i, context.region) for i in range(high - low + 1))
    is_empty = not ask(high >= low - 1, context.region) and not branch_on(high >= low, context.region)
    if is_empty or (inside := in_range(index, low, high, context.region)).empty:
        return Value(S.Zero)
    function = function_of(index, lambda region: derived(index, region), inside)
    return Summation.of([Piece(low, high, function)], index, context.region, bounded=bounded)
