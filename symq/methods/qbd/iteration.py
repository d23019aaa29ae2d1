"""The fixed-point iteration R ← −V − R²·W from R = 0, with V = up·local⁻¹ and W = down·local⁻¹.

It rises to the minimal solution. symq does not solve by it; reports show it beside the exact R.
"""

from dataclasses import dataclass
from typing import Any

import mpmath
from sympy import ImmutableMatrix

from symq.algebra.numeric.evaluator import Point, value_at
from symq.errors import LimitReached
from symq.methods.qbd.block_algebra import BlockAlgebra
from symq.methods.qbd.blocks import Blocks

TOLERANCE = 1e-12
_SHOWN = (1, 2, 3, 5, 10, 20)
_MOST_STEPS = 3000
_EXACT_STEPS = 10

Numbers = Any  # mpmath.matrix


@dataclass(frozen=True)
class Iteration:
    """`iterates` has some of the steps by their number. The last one is where it stopped, `converged` or not."""

    inverse: Numbers
    v: Numbers
    w: Numbers
    iterates: dict[int, Numbers]
    converged: bool


def numbers_at(matrix: ImmutableMatrix, point: Point) -> Numbers:
    return mpmath.matrix([[value_at(entry, point).approximate for entry in row] for row in matrix.tolist()])


def iterate_numerically(blocks: Blocks, point: Point) -> Iteration:
    """Iterate until no entry changes by TOLERANCE."""
    with mpmath.workdps(25):
        inverse = numbers_at(blocks.local, point) ** -1
        v, w = numbers_at(blocks.up, point) * inverse, numbers_at(blocks.down, point) * inverse
        current, iterates = 0 * v, {}
        for count in range(1, max(50, _MOST_STEPS * 8 // v.rows**3) + 1):
            previous, current = current, -v - current * current * w
            if converged := max(map(abs, current - previous)) < TOLERANCE:
                break
            if count in _SHOWN:
                iterates[count] = current
        return Iteration(inverse, v, w, iterates | {count: current}, converged)


def exact_iterate(ring: BlockAlgebra, count: int) -> ImmutableMatrix:
    """One of the first iterates, exactly. Each step doubles the size of the entries."""
    if count > _EXACT_STEPS:
        raise LimitReached(f"only the first {_EXACT_STEPS} iterates are given exactly; a report shows the later ones")
    current = ring.zeros(ring.size, ring.size)
    for _ in range(count):
        current = ring.divide(ring.scale(-1, ring.add(ring.up, ring.multiply(current, current, ring.down))), ring.local)
    return ring.expr(current)
