"""Sums, products and powers of matrices. They wait for their operands, and keep them in the written order."""

from __future__ import annotations

from collections.abc import Collection
from functools import reduce
from operator import add, mul

import sympy
from sympy import Basic, Expr

from symq.errors import InputError


class MatrixOperation(Expr):
    """SymPy would take the name of a matrix for a number, and so find that R·G − G·R is zero."""

    is_commutative = True

    def carried_out(self, operands: list[Basic]) -> Basic:
        try:
            return self._apply(operands)
        except sympy.ShapeError:
            raise InputError("the shapes of the matrices do not fit") from None

    def _apply(self, operands: list[Basic]) -> Basic:
        raise NotImplementedError


class MatrixSum(MatrixOperation):
    def _apply(self, operands: list[Basic]) -> Basic:
        if not all(operand.is_Matrix for operand in operands):
            raise InputError("a number cannot be added to a matrix")
        return reduce(add, operands)


class MatrixProduct(MatrixOperation):
    def __new__(cls, *factors: Basic) -> Basic:
        return factors[0] if len(factors) == 1 else super().__new__(cls, *factors)

    def _apply(self, operands: list[Basic]) -> Basic:
        return reduce(mul, operands)


class MatrixPower(MatrixOperation):
    def _apply(self, operands: list[Basic]) -> Basic:
        base, exponent = operands
        if not base.is_Matrix or not exponent.is_Integer or not base.is_square or abs(exponent) > 64:
            raise InputError("a square matrix can be raised to a whole number up to 64; for more, use its entries")
        if exponent < 0:
            # Free of pivots, which could vanish on some branch.
            base = base.adjugate(method="berkowitz") / base.det(method="berkowitz")
        return base.pow(abs(exponent), method="multiply")


def is_matrix(expr: Basic, names: Collection[str] = ()) -> bool:
    return isinstance(expr, MatrixOperation | sympy.MatrixBase) or (expr.is_Symbol and expr.name in names)
