"""The numerical example in a report: the iteration R ← −V − R²·W beside the exact R, and the first levels.

With V = up·local⁻¹ and W = down·local⁻¹, it rises from R = 0 to the minimal solution. symq does not solve by it.
"""

from dataclasses import dataclass
from typing import Any

import mpmath
from sympy import ImmutableMatrix

from symq.algebra.assumptions.region import Region
from symq.algebra.numeric.evaluator import Point, value_at
from symq.methods.qbd.blocks import Blocks
from symq.methods.shared.drift import class_drifts
from symq.models.state_space import State

TOLERANCE = 1e-12
_SHOWN = (1, 2, 3, 5, 10, 20)
_MOST_STEPS = 3000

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


_LEVELS = 3
BoundaryNumbers = tuple[dict[State, float], list[float], list[list[float]]]


@dataclass(frozen=True)
class Example:
    """`exact` is R from its formula. `levels` are the probability vectors from the base level up."""

    point: Point
    drifts: list[tuple[Numbers, float, float]]
    iteration: Iteration
    exact: Numbers
    inverse: Numbers
    below: dict[State, float]
    levels: dict[int, Numbers]

    @property
    def error(self) -> float:
        return float(max(map(abs, self.exact - self.iteration.iterates[max(self.iteration.iterates)])))


def worked_example(blocks: Blocks, region: Region, point: Point, numbers: BoundaryNumbers) -> Example:
    """The example at a point of the region, where the boundary has these `numbers`."""
    below, vector, rate = numbers
    exact = mpmath.matrix(rate)
    drifts = [
        (numbers_at(part.law, point), float(value_at(part.up, point)), float(value_at(part.down, point)))
        for part in class_drifts(blocks.far, region)
    ]
    levels = {blocks.base + i: mpmath.matrix([vector]) * exact**i for i in range(_LEVELS)}
    inverse = (mpmath.eye(exact.rows) - exact) ** -1
    return Example(point, drifts, iterate_numerically(blocks, point), exact, inverse, below, levels)
