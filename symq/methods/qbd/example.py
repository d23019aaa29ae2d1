"""The numerical example in the report of a QBD: the iteration for R beside the exact R, and the first levels."""

from collections.abc import Sequence
from dataclasses import dataclass

import mpmath
import sympy
from sympy import Expr

from symq.algebra.assumptions.sampling import points
from symq.algebra.nodes import by_name
from symq.algebra.numeric.evaluator import value_at
from symq.methods.qbd.boundary import Boundary
from symq.methods.qbd.drift import Drift
from symq.methods.qbd.iteration import Iteration, Numbers, iterate_numerically, numbers_at
from symq.models.chain import State
from symq.solution import Result

_LEVELS = 3


@dataclass(frozen=True)
class Example:
    """`exact` is R from its formula. `levels` are the probability vectors from the base level up."""

    point: dict[Expr, Expr]
    drifts: list[tuple[Numbers, float, float]]
    iteration: Iteration
    exact: Numbers
    inverse: Numbers
    below: dict[State, float]
    levels: dict[int, Numbers]

    @property
    def error(self) -> float:
        return float(max(map(abs, self.exact - self.iteration.iterates[max(self.iteration.iterates)])))


def worked_example(results: Sequence[Result], preferred: dict[Expr, Expr]) -> Example | None:
    """At the values that the report was given, else at the `preferred` ones, else at readable ones."""
    entries = [entry for result in results for entry in result.answer.branches[0][1].value.context.entries]
    solved = next((entry for entry in entries if isinstance(entry.step, Boundary)), None)
    if solved is None:
        return None
    boundary, (drift, *_) = solved.step, [entry.step for entry in entries if isinstance(entry.step, Drift)]
    assert isinstance(boundary, Boundary)
    given = {s: v for result in results for s, v in (result.point() or {}).items() if s in boundary.symbols}
    given = {s: v for s, v in preferred.items() if s in boundary.symbols} | given
    region = solved.region.given(*(sympy.Eq(symbol, value) for symbol, value in given.items()))
    point = None if region.empty else next(points(region, boundary.symbols), None)
    if point is None:
        return None
    try:
        below, vector, rate = boundary.numbers(point)
    except ZeroDivisionError:
        return None
    exact, blocks = mpmath.matrix(rate), boundary.ring.blocks
    drifts = [
        (numbers_at(c.law, point), float(value_at(c.up, point)), float(value_at(c.down, point))) for c in drift.classes
    ]
    levels = {blocks.base + i: mpmath.matrix([vector]) * exact**i for i in range(_LEVELS)}
    inverse = (mpmath.eye(exact.rows) - exact) ** -1
    shown = {symbol: point[symbol] for symbol in by_name(boundary.symbols)}
    return Example(shown, drifts, iterate_numerically(blocks, point), exact, inverse, below, levels)
