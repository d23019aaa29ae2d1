"""Means over a law whose probabilities are given by formulas."""

from __future__ import annotations

from collections.abc import Iterable

from sympy import Add, Basic, Expr

from symq.algebra.assumptions.pieces import Piece
from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.summation import PartialSum, summation
from symq.algebra.nodes import is_infinite
from symq.derivation.context import DerivationContext
from symq.derivation.steps import Step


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
    parts: list[PartialSum] = []
    sums = [summation(piece.value * function, index, piece.low, piece.high, context.region, parts) for piece in law]
    result = Add(*({value for value in sums if is_infinite(value)} or sums))
    context.record(ExplicitMean(subject, function, index, tuple(parts), result))
    return result
