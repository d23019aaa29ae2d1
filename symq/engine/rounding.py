"""Search for values at which a formula, computed as it is written, goes wrong in double precision."""

from collections.abc import Iterator
from contextlib import suppress
from functools import reduce
from itertools import chain, islice

import flint
import sympy
from flint import acb
from sympy import Expr, S

from symq.algebra.assumptions.edges import edge_points
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import points
from symq.algebra.assumptions.signs import NONZERO
from symq.algebra.nodes import by_name, is_infinite, size
from symq.algebra.numeric.balls import Imprecise, to_mpf
from symq.algebra.numeric.evaluator import Evaluator, Point, value_at
from symq.engine.answer import Answer, Case
from symq.errors import Unsupported
from symq.language.printing import to_unicode
from symq.simplify.naming import Formula
from symq.simplify.poles import vanishing_denominators

_DOUBLE_BITS, _LARGEST_DOUBLE = 53, 1.7e308
_TOLERANCE = 1e-7
_ORDINARY, _FINEST = 1000, 10**6
_EFFORT, _MOST_POINTS = 100_000, 150


def _point_of_failure(expr: Expr, region: Region) -> Point | None:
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


def rounding_hazards(answer: Answer) -> Iterator[str]:
    """Why the formula, computed as it is written, cannot be trusted in floating point."""
    simplifier = answer.names.simplifier(answer.region, ())
    cases = [Case(S.true, Formula(answer.expr))] if answer.large is not None else answer.plain_cases
    for case, (_, leaf) in zip([] if answer.is_condition else cases, answer.branches, strict=False):
        formula = case.formula.written_out()
        # A special case such as λ = μ has a formula of its own, but next to it this one is nearly 0/0.
        around = reduce(Region.with_fact, (f for f in leaf.region.facts if f.signs != NONZERO), Region())
        for entry in (e for e in (formula if formula.is_Matrix else [formula]) if not is_infinite(e)):
            if poles := [] if answer.large is not None else vanishing_denominators(entry, around):
                place = to_unicode(simplifier.condition(sympy.Eq(poles[0], 0, evaluate=False)))
                yield f"it loses its digits near {place if len(place) < 80 else 'the zeros of a denominator'}"
            elif (point := _point_of_failure(entry, leaf.region)) is not None:
                values = ", ".join(f"{to_unicode(s)} = {to_unicode(point[s])}" for s in by_name(point))
                yield "it loses its digits or overflows" + (f", as at {values}" if values else "")
