"""The value of a parameter at which a function is least.

A smooth function on an interval is least at a zero of its derivative or at an end, so comparing those proves a global
optimum. Where the zeros have no closed form, or the parameter is an unbounded count, they are searched for, and the
result is marked as numerical.
"""

from dataclasses import dataclass

import sympy
from sympy import Expr, S

from symq.algebra.assumptions.cases import Excluded
from symq.algebra.assumptions.conditions import branch_on
from symq.algebra.assumptions.region import Fact, Region
from symq.algebra.assumptions.signs import ZERO
from symq.algebra.calculus.limit_rules import limit_of
from symq.algebra.nodes import is_infinite
from symq.algebra.normal_form import canonical
from symq.algebra.numeric.approximate import Approximate, grid, sign_changes
from symq.derivation.chains import Equal, definition
from symq.derivation.steps import ByFormula, DerivationContext
from symq.derivation.terms import Value
from symq.errors import LimitReached, Undefined, Unsupported
from symq.language.queries import ArgMax, ArgMin
from symq.measures.inverse.parameter import COUNTS_TRIED, Branch, Evaluate, branches, counts_from, holds, zeros

_COUNTS_BEYOND = 30
"""How far past the best count so far the search goes on."""


class Optimum(ByFormula, rule="optimum"):
    """The best `x` for a `function`: a zero of its `slope` if it has one there, and else an end or a count."""

    x: Expr
    function: Expr
    slope: Expr | None


@dataclass(frozen=True)
class _Candidate:
    """A `point` with the function's `value`, which at an open end is a limit that is not `attained`."""

    branch: Branch
    point: Expr
    value: Expr
    attained: bool = True
    is_stationary: bool = False


def _end(branch: Branch, point: Expr, side: str, region: Region) -> _Candidate:
    if not point.is_infinite and branch.admits(point, region):
        return _Candidate(branch, point, branch.value.xreplace({branch.x: point}))
    return _Candidate(branch, point, limit_of(branch.value, branch.x, point, side, region), attained=False)


def _exactly(branch: Branch, region: Region) -> list[_Candidate] | None:
    x, function = branch.x, branch.value
    if branch.fixed is not None:
        return [_Candidate(branch, branch.fixed, function.xreplace({x: branch.fixed}))]
    if not function.is_rational_function(x) or (flat := zeros(canonical(function.diff(x)), x, region)) is None:
        return None
    if (poles := zeros(1 / function, x, region)) is None or any(branch.admits(pole, region) for pole in poles):
        return None
    low, high = branch.ends(region)
    inner = [
        _Candidate(branch, p, function.xreplace({x: p}), is_stationary=True) for p in flat if branch.admits(p, region)
    ]
    return [*inner, _end(branch, low, "+", region), _end(branch, high, "+" if high.is_infinite else "-", region)]


def _by_search(branch: Branch, region: Region) -> list[_Candidate]:
    """With the values at the zeros of the derivative that a grid shows, and at or near the ends."""
    branch.require_numbers(region)
    if branch.fixed is not None:
        places = [(branch.fixed, True)]
    else:
        low, high = branch.ends(region)
        points, slope = grid(low, high), branch.value.diff(branch.x)
        places = [(point, True) for point in sign_changes(lambda point: branch.number(slope, point), points)]
        for end, near in ((low, points), (high, points[::-1])):
            is_closed = not end.is_infinite and branch.admits(end, region)
            last = next((point for point in near if branch.number(branch.value, point) is not None), end)
            places.append((end, True) if is_closed else (last, False))
    values = ((point, branch.number(branch.value, point), attained) for point, attained in places)
    return [
        _Candidate(branch, point, sympy.Float(value, 20), attained)
        for point, value, attained in values
        if value is not None
    ]


def _over_counts(parts: list[Branch], x: Expr, region: Region) -> tuple[list[_Candidate], bool]:
    """The counts that were tried, and whether those are all."""
    for branch in parts:
        branch.require_numbers(region)
    top, found, best = max(branch.ends(region)[1] for branch in parts), list[_Candidate](), 0
    for point in counts_from(parts, x, region):
        if point > top or (top.is_infinite and len(found) > best + _COUNTS_BEYOND):
            return found, not top.is_infinite
        for branch in (branch for branch in parts if branch.admits(point, region)):
            found.append(_Candidate(branch, point, branch.value.xreplace({x: point})))
            best = len(found) - 1 if branch_on(found[-1].value < found[best].value, region) else best
    raise LimitReached(f"it still improves after {COUNTS_TRIED} values of {x.name}")


def _is_below(first: _Candidate, second: _Candidate, region: Region) -> bool:
    """Of equal values, one that is attained counts as less."""
    a, b = first.value, second.value
    if a.is_Float:
        return bool(a < b)
    if is_infinite(a) or is_infinite(b):
        signs = [
            sum(region.signs(v.xreplace({S.Infinity: S.One, -S.Infinity: -S.One}))) if is_infinite(v) else 0
            for v in (a, b)
        ]
        return signs[0] < signs[1]
    return holds(Fact(a - b, frozenset({-1, 0} if first.attained and not second.attained else {-1})), region)


def optimum(query: ArgMin | ArgMax, evaluate: Evaluate, context: DerivationContext) -> Expr:
    """Over the admissible values at which the model is stable, ends included. Proved ties are listed in a row."""
    (function, x), region = query.args, context.region
    side = -1 if isinstance(query, ArgMax) else 1
    if not (parts := branches(side * function, x, evaluate, context)) or not any(p.value.has(x) for p in parts):
        raise Excluded(Undefined(f"this does not depend on {x.name}, or the model is stable at none of its values"))
    if x.is_integer:
        candidates, is_proved = _over_counts(parts, x, region)
    else:
        exact = [_exactly(branch, region) for branch in parts]
        is_proved = None not in exact
        candidates = [
            c for b, own in zip(parts, exact, strict=True) for c in (own or () if is_proved else _by_search(b, region))
        ]
    if not candidates:
        raise Unsupported("symq finds no value of this function")
    best, *others = candidates
    for other in others:
        best = other if _is_below(other, best, region) else best
    if not best.attained:
        raise Excluded(Undefined(f"there is no optimum: the best value is approached, but no {x.name} attains it"))
    flat = (b.value for b in parts if b.fixed is None and not b.value.has(x) and not x.is_integer)
    if any(_is_same(value, best.value, region) for value in flat):
        raise Excluded(Undefined(f"a whole range of values of {x.name} is optimal"))
    tied = (c for c in candidates if is_proved and c.attained and _is_same(c.value, best.value, region))
    ties = {canonical(c.point): c for c in tied if not branch_on(sympy.Eq(c.point, best.point), region)}
    found = [_recorded(each, side, context, is_proved=is_proved) for each in (best, *ties.values())]
    return sympy.ImmutableMatrix([found]) if ties else found[0]


def _is_same(first: Expr, second: Expr, region: Region) -> bool:
    if second.is_Float:
        return bool(abs(first - second) <= 1e-12 * abs(second))
    return first == second or (not is_infinite(first - second) and holds(Fact(first - second, ZERO), region))


def _recorded(best: _Candidate, side: int, context: DerivationContext, *, is_proved: bool) -> Expr:
    x = best.branch.x
    context.absorb(best.branch.context, with_conclusions=False)
    result, own = best.point if is_proved else Approximate.of(best.point), side * best.branch.value
    slope = canonical(own.diff(x)) if best.is_stationary else None
    by = definition([] if slope is None else Equal(slope.xreplace({x: result}), 0))
    return context.record(Optimum(x, Value(result), by, result, x, own, slope)).result
