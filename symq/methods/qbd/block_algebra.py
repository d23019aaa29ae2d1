"""The blocks of a QBD in one exact field, together with the roots that its solution needs."""

from collections.abc import Sequence

import mpmath
from sympy import Expr, ImmutableMatrix

from symq.algebra.assumptions.region import Region
from symq.algebra.linalg.matrices import Rows
from symq.algebra.numeric.evaluator import value_at
from symq.algebra.polys.field import Frac
from symq.methods.qbd.blocks import Blocks
from symq.methods.shared.kernel import PolynomialAlgebra


class BlockAlgebra(PolynomialAlgebra):
    """`extra` are the values of the expressions given besides."""

    def __init__(self, blocks: Blocks, region: Region, extra: Sequence[Expr] = ()) -> None:
        self.blocks, self.size = blocks, len(blocks.phases)
        entries = [*blocks.up, *blocks.local, *blocks.down, *blocks.returns]
        entries = list(dict.fromkeys([*entries, *(rate for row in blocks.rates.values() for rate in row.values())]))
        super().__init__(region, [*entries, *extra])
        self.known, self.extra = dict(zip(entries, self.values, strict=False)), self.values[len(entries) :]
        self.up, self.local, self.down = map(self.rows, (blocks.up, blocks.local, blocks.down))

    def rows(self, matrix: ImmutableMatrix) -> Rows:
        return [[self.known[entry] for entry in row] for row in matrix.tolist()]

    def vanishes(self, matrix: Rows) -> bool:
        return not any(entry and self.is_pivot(entry) for row in matrix for entry in row)

    def numbers(self, matrix: Rows) -> mpmath.matrix:
        return mpmath.matrix([[value_at(self.field.expr(e), self.point).approximate for e in row] for row in matrix])

    def expr(self, matrix: Rows) -> ImmutableMatrix:
        return ImmutableMatrix([[self.short(entry) for entry in row] for row in matrix])

    def quadratic(self, x: Frac) -> Rows:
        """up + x·local + x²·down."""
        return self.add(self.up, self.scale(x, self.local), self.scale(x * x, self.down))
