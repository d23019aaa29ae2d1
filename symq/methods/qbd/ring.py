"""The blocks of a QBD in one exact field, together with the roots that its solution needs."""

from collections.abc import Sequence
from functools import cached_property

import mpmath
import sympy
from sympy import Dummy, Expr, ImmutableMatrix

from symq import limits
from symq.algebra.extensions import is_simple, rationalized, shortest_fraction
from symq.algebra.field import Frac, degree
from symq.algebra.matrices import Matrices, Rows
from symq.algebra.normal import normalize
from symq.algebra.numeric import is_zero_at, value_at
from symq.algebra.region import Region
from symq.algebra.sampling import typical_point
from symq.errors import LimitReached, Unsupported
from symq.methods.qbd.structure import Blocks

X = Dummy("x")


class Ring(Matrices):
    """`x` is a free variable for polynomials, and `extra` are the values of the expressions given besides."""

    def __init__(self, blocks: Blocks, region: Region, extra: Sequence[Expr] = ()) -> None:
        self.blocks, self.region, self.size = blocks, region, len(blocks.phases)
        entries = [*blocks.up, *blocks.local, *blocks.down, *blocks.returns]
        entries = list(dict.fromkeys([*entries, *(rate for row in blocks.rates.values() for rate in row.values())]))
        field, (self.x, *values) = normalize([X, *map(region.apply, [*entries, *extra])], region.is_positive)
        super().__init__(field)
        self.position = field.position[X]
        self.known, self.extra = dict(zip(entries, values, strict=False)), values[len(entries) :]
        self.up, self.local, self.down = map(self.rows, (blocks.up, blocks.local, blocks.down))
        self._simple = is_simple(field)

    def rows(self, matrix: ImmutableMatrix) -> Rows:
        return [[self.known[entry] for entry in row] for row in matrix.tolist()]

    def normal(self, value: Frac) -> Frac:
        if len(value) > limits.POLYNOMIAL:
            raise LimitReached(
                f"the formula would have more terms than the limit of {limits.POLYNOMIAL}; "
                "give some parameters values with --set"
            )
        if not self.field.relations:
            return value
        return rationalized(value, self.field) if self._simple else self.field.reduce(value)

    def is_pivot(self, value: Frac) -> bool:
        """With several roots, some relations between them may be unknown, so a value is also tried as a number."""
        return len(self.field.relations) < 2 or not is_zero_at(self.field.polynomial(value.num), self.point)

    def vanishes(self, matrix: Rows) -> bool:
        return not any(entry and self.is_pivot(entry) for row in matrix for entry in row)

    @cached_property
    def point(self) -> dict[Expr, Expr]:
        """A typical point of the region."""
        point = typical_point(self.region, sympy.Tuple(*self.field.generators).free_symbols - {X})
        if point is None:
            raise Unsupported("symq finds no parameter values at which the chain is stable")
        return point

    def numbers(self, matrix: Rows) -> mpmath.matrix:
        return mpmath.matrix([[value_at(self.field.expr(e), self.point).approximate for e in row] for row in matrix])

    def short(self, value: Frac) -> Expr:
        return self.field.expr(shortest_fraction(value, self.field) if self.field.relations else value)

    def expr(self, matrix: Rows) -> ImmutableMatrix:
        return ImmutableMatrix([[self.short(entry) for entry in row] for row in matrix])

    def quadratic(self, x: Frac) -> Rows:
        """up + x·local + x²·down."""
        return self.add(self.up, self.scale(x, self.local), self.scale(x * x, self.down))

    def order(self, polynomial: Frac) -> int:
        return degree(polynomial.num, self.position)
