"""Closed forms, recurrences and differential equations of sums, with their boundary terms.

A certificate is summed only over a range on which it has no pole. The few terms outside that range are added as they
are, so nothing is assumed about terms that vanish or about the ends.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

from sympy import Add, Expr, S

from symq.algebra.assumptions.pieces import in_range
from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.proving.arguments import Antidifference, Operator, Relation, Telescoping
from symq.algebra.calculus.proving.asymptotics import limit_at
from symq.algebra.calculus.proving.certificates import (
    HIGHEST_ORDER,
    Certificate,
    advanced,
    antidifference,
    certificates,
)
from symq.algebra.calculus.proving.failure import NoProof, demand, first_success
from symq.algebra.calculus.proving.regularity import demand_decay, demand_regular, split_weight, tidied
from symq.algebra.calculus.proving.terms import in_factorials, within
from symq.algebra.calculus.taylor import is_rational_in
from symq.algebra.nodes import at, parts_of
from symq.algebra.unevaluated import Sum

_TRIMS = sorted(product(range(3), range(3)), key=sum)
Steps = Callable[[int], Region]
"""The region on which a relation of a given order has to hold."""


def closed_sum(whole: Expr, region: Region) -> Antidifference:
    """The sum by Gosper's algorithm, or by parts if its term has a weight."""
    summand, index, low, high = parts_of(whole)
    inside = within(whole, region)
    demand_regular(whole, region)
    term, weight = split_weight(in_factorials(summand, inside), index)
    primitive = antidifference(term, index, inside)

    def trimmed(first: int, last: int) -> Antidifference:
        core = low + first, high - last
        value = _telescoped(primitive, weight, index, *core, region)
        outside = _outside(term * weight, index, (low, high), core)
        return Antidifference(whole, primitive, tidied(value + Add(*outside), region), weight, len(outside))

    return first_success(partial(trimmed, *trim) for trim in _trims(high))


def sum_relation(whole: Expr, variable: Expr, steps: Steps, highest_order: int = HIGHEST_ORDER) -> Relation:
    """A recurrence in an integer variable, or a differential equation in a real one, by creative telescoping."""
    summand, index, _, high = parts_of(whole)
    if variable not in summand.free_symbols:
        return _by_ends(whole, variable, steps(1))
    inside = within(whole, steps(0))
    term, weight = split_weight(in_factorials(summand, inside), index)
    if variable in weight.free_symbols:
        raise NoProof
    return first_success(
        partial(_summed, whole, term, weight, found, trim, steps(found.operator.order))
        for found in certificates(term, index, variable, inside, highest_order)
        for trim in _trims(high)
    )


def _trims(high: Expr) -> Iterator[tuple[int, int]]:
    return (trim for trim in _TRIMS if high is not S.Infinity or not trim[1])


def _by_ends(whole: Expr, n: Expr, region: Region) -> Relation:
    """Only the range moves with n, so the sum gains and loses whole terms."""
    term, index, *ends = parts_of(whole)
    ranges = [tuple(ends), tuple(advanced(end, n) for end in ends)]
    low, high = _common(ranges)
    demand(high is S.Infinity or high >= low - 1, region)
    before, after = (Add(*_outside(term, index, own, (low, high))) for own in ranges)
    return Relation(whole, Operator(n, (S.NegativeOne, S.One)), after - before)


def _summed(
    whole: Expr, term: Expr, weight: Expr, found: Certificate, trim: tuple[int, int], region: Region
) -> Relation:
    _, index, *ends = parts_of(whole)
    variable, coefficients = found.operator.variable, found.operator.coefficients
    shifts = range(len(coefficients))
    ranges = [tuple(advanced(end, variable, i) if variable.is_integer else end for end in ends) for i in shifts]
    low, high = _common(ranges)
    core = low + trim[0], high - trim[1]
    boundary, outside = _telescoped(found.primitive, weight, index, *core, region), S.Zero
    for i, (coefficient, own) in enumerate(zip(coefficients, ranges, strict=True)):
        terms = _outside(advanced(term, variable, i) * weight, index, own, core)
        demand_regular(Add(coefficient, *terms, evaluate=False), region)
        outside += coefficient * Add(*terms)
    boundary, outside = tidied(boundary, region), tidied(outside, region)
    how = Telescoping(found.multiplier, found.primitive, weight, *core, boundary, outside)
    return Relation(whole, found.operator, tidied(boundary + outside, region), how)


def _common(ranges: list[tuple[Expr, ...]]) -> tuple[Expr, Expr]:
    """The part that ranges share whose ends differ by integers."""
    lows, highs = zip(*ranges, strict=True)
    low = max(lows, key=lambda end: _distance(lows[0], end))
    return low, min(highs, key=lambda end: _distance(highs[0], end))


def _distance(start: Expr, end: Expr) -> int:
    gap = S.Zero if start == end else (end - start).expand()
    if not gap.is_Integer:
        raise NoProof
    return int(gap)


def _outside(term: Expr, index: Expr, own: tuple[Expr, ...], core: tuple[Expr, Expr]) -> list[Expr]:
    """The terms of a range that do not lie in its core."""
    before = (own[0] + i for i in range(_distance(own[0], core[0])))
    after = (own[1] - i for i in range(_distance(core[1], own[1])))
    return [at(term, index, value) for value in (*before, *after)]


def _telescoped(primitive: Expr, weight: Expr, index: Expr, low: Expr, high: Expr, region: Region) -> Expr:
    """Σ (G(k + 1) − G(k))·W(k) = [G·W] − Σ G(k + 1)·(W(k + 1) − W(k)), where G has no pole from low to high + 1."""
    demand(high is S.Infinity or high >= low - 1, region)
    inside = in_range(index, low, high + 1, region)
    demand_regular(primitive * weight, inside)
    if primitive == 0:
        return S.Zero
    if high is not S.Infinity:
        last = at(primitive * weight, index, high + 1)
    elif is_rational_in(primitive * weight, index):
        last = limit_at(primitive, index, S.Infinity, -1, region)
    else:
        demand_decay(primitive * weight, index, inside, margin=0)
        last = S.Zero
    value = last - at(primitive * weight, index, low)
    if weight != 1:
        inner, running, _, end = parts_of(weight)
        value -= Sum(advanced(primitive, index) * inner.xreplace({running: end + 1}), (index, low, high))
    demand_regular(value, region)
    return value
