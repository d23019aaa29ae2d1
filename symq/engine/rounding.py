"""Search for values at which a formula, computed as it is written, goes wrong in double precision."""

from contextlib import suppress
from itertools import chain, islice

import flint
from flint import acb
from sympy import Expr

from symq.algebra.assumptions.edges import edge_points
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import points
from symq.algebra.nodes import size
from symq.algebra.numeric.balls import Imprecise, to_mpf
from symq.algebra.numeric.evaluator import Evaluator, Point, value_at
from symq.errors import Unsupported

_DOUBLE_BITS, _LARGEST_DOUBLE = 53, 1.7e308
_TOLERANCE = 1e-7
_ORDINARY, _FINEST = 1000, 10**6
_EFFORT, _MOST_POINTS = 100_000, 150


def point_of_failure(expr: Expr, region: Region) -> Point | None:
    """Values of ordinary size at which `expr` overflows, or keeps fewer than seven digits."""
    symbols, count = expr.free_symbols, max(2, min(_MOST_POINTS, _EFFORT // size(expr)))
    edges = (p for p in edge_points(region, symbols, []) if all(map(_is_ordinary, p.values())))
    for point in chain(islice(points(region, symbols), min(count, 20)), islice(edges, count)):
        with suppress(ZeroDivisionError, Unsupported):
            if _fails(expr, point):
                return {symbol: value for symbol, value in point.items() if symbol in symbols}
    return None


def _is_ordinary(value: Expr) -> bool:
    return bool(
        value.is_Rational and value.q <= _FINEST and (value == 0 or 1 <= abs(value) * _ORDINARY <= _ORDINARY**2)
    )


def _fails(expr: Expr, point: Point) -> bool:
    wanted = value_at(expr, point).approximate
    with flint.ctx.workprec(_DOUBLE_BITS):
        exact = Evaluator({})
        evaluate = Evaluator({s: exact(v) if s.is_integer else acb(exact(v)).mid() for s, v in point.items()})
        try:
            got = to_mpf(evaluate(expr))
        except (Imprecise, ZeroDivisionError):
            return True
        overflows = any(abs(acb(part)) > _LARGEST_DOUBLE for part in evaluate.known.values())
    return abs(wanted) < _LARGEST_DOUBLE and (overflows or abs(got - wanted) > _TOLERANCE * (abs(wanted) or 1) + 1e-300)
