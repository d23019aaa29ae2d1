"""Means over a law whose probabilities are given by formulas."""

from __future__ import annotations

from collections.abc import Iterable

from sympy import Add, Basic, Expr

from symq.algebra.nodes import is_infinite
from symq.algebra.pieces import Piece
from symq.algebra.region import Region
from symq.algebra.sums import Summed, total
from symq.methods.work import Step, Work


class ExplicitMean(Step, rule="explicit_mean"):
    """subject = Σ function(index)·probability(index), in `parts`."""

    subject: Basic
    function: Expr
    index: Expr
    parts: tuple[Summed, ...]
    result: Expr

    def check(self, region: Region) -> bool:
        return all(part.check(region) for part in self.parts)


def explicit_mean(law: Iterable[Piece], index: Expr, function: Expr, subject: Basic, work: Work) -> Expr:
    parts: list[Summed] = []
    sums = [total(piece.value * function, index, piece.low, piece.high, work.region, parts) for piece in law]
    result = Add(*({value for value in sums if is_infinite(value)} or sums))
    work.record(ExplicitMean(subject, function, index, tuple(parts), result))
    return result
