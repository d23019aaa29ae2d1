"""Arithmetic on SymPy's values and on matrices over a field together, done in the field where it can be."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from typing import Any

from sympy import Add, Basic, Rational

from symq.algebra.linalg.matrices import Matrices, Rows
from symq.algebra.polys.field import Frac


@dataclass(frozen=True, eq=False)
class InField:
    """A matrix over the field of `algebra`. One with a single entry serves as a scalar."""

    algebra: Matrices
    rows: Rows

    @staticmethod
    def scalar(algebra: Matrices, entry: Frac) -> InField:
        """One element of the field."""
        return InField(algebra, [[entry]])

    @property
    def is_scalar(self) -> bool:
        return len(self.rows) == len(self.rows[0]) == 1

    @cached_property
    def inverse(self) -> InField:
        return InField(self.algebra, self.algebra.solve(self.rows, self.algebra.identity(len(self.rows))))

    @cached_property
    def expr(self) -> Basic:
        return _scalar_if_single(self.algebra.expr(self.rows))


def in_sympy(value: Any) -> Basic:
    """A value as a SymPy expression, or as a matrix if it has several entries."""
    return value.expr if isinstance(value, InField) else _scalar_if_single(value)


def _scalar_if_single(value: Basic) -> Basic:
    return value[0, 0] if getattr(value, "shape", None) == (1, 1) else value


def in_one_field(values: Sequence[Any]) -> list[InField] | None:
    """The values over one field, if each is there already or is a rational number."""
    algebra = next((value.algebra for value in values if isinstance(value, InField)), None)
    if algebra is None or not all(
        v.algebra.field is algebra.field if isinstance(v, InField) else isinstance(v, Rational) for v in values
    ):
        return None
    return [v if isinstance(v, InField) else InField.scalar(algebra, algebra.field.constant(v.p, v.q)) for v in values]


def total(values: Sequence[Any]) -> Any:
    """The sum. The number 0 stands for a zero of any shape."""
    values = [value for value in values if not (isinstance(value, Rational) and value == 0)] or values[:1]
    if found := in_one_field(values):
        return InField(found[0].algebra, found[0].algebra.add(*(value.rows for value in found)))
    exprs = [in_sympy(value) for value in values]
    return reduce(add, exprs) if exprs[0].is_Matrix else Add(*exprs)


def product(left: Any, right: Any) -> Any:
    """The product of two matrices, or of a scalar and anything."""
    if not (found := in_one_field([left, right])):
        return _scalar_if_single(in_sympy(left) * in_sympy(right))
    (left, right), algebra = found, found[0].algebra
    if left.is_scalar or right.is_scalar:
        scalar, other = (left, right) if left.is_scalar else (right, left)
        return InField(algebra, algebra.scale(scalar.rows[0][0], other.rows))
    return InField(algebra, algebra.multiply(left.rows, right.rows))


def inverse(value: Any) -> Any:
    """The reciprocal, or the inverse of a square matrix."""
    return value.inverse if isinstance(value, InField) else value**-1
