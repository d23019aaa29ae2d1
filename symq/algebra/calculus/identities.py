"""Proofs of identities that the normal form alone does not see: by cases, by shifting a sum, and by induction."""

from sympy import Expr, S, Sum, expand_power_exp

from symq.algebra.assumptions.conditions import ask
from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.hypergeometric import open_sum
from symq.algebra.nodes import by_name, is_undefined, write_out_short
from symq.algebra.normal_form import normalize
from symq.algebra.polys.field import Frac, coefficients
from symq.algebra.zero_test import is_zero

_CASES = 8
_DEPTH = 2


def is_identity(expr: Expr, region: Region, depth: int = _DEPTH) -> bool:
    """True if `expr` is zero on the region, wherever it is defined. False means only that no proof was found."""
    expr = write_out_short(region.apply(expr))
    if is_undefined(expr):
        return False
    if is_zero(expr, region.is_positive):
        return True
    counts = [symbol for symbol in by_name(expr.free_symbols) if symbol.is_integer]
    if not depth or not counts:
        return False
    if expr.has(Sum) and any(is_zero(_from_zero(expr, flipped), region.is_positive) for flipped in _flips(expr)):
        return True
    return _by_cases(expr, counts, region, depth) or any(_by_induction(expr, n, region, depth) for n in counts)


def _finite_sums(expr: Expr) -> list[Sum]:
    whole = (s for s in expr.atoms(Sum) if len(s.limits) == 1 and s.free_symbols <= expr.free_symbols)
    return sorted((s for s in whole if s.limits[0][2] is not S.Infinity), key=str)


def _flips(expr: Expr) -> list[Sum | None]:
    return [None, *_finite_sums(expr)[:4]]


def _from_zero(expr: Expr, flipped: Sum | None) -> Expr:
    """Each sum with its index shifted to start at 0; one of them may run backwards."""
    changes = {}
    for whole in _finite_sums(expr):
        index, low, high = whole.limits[0]
        term = whole.function.xreplace({index: high - index if whole == flipped else low + index})
        outside, inside = expand_power_exp(term).as_independent(index, as_Add=False)
        changes[whole] = outside * open_sum(inside, index, S.Zero, high - low)
    return expr.xreplace(changes)


def _least(count: Expr, region: Region) -> int | None:
    return next((low for low in range(_CASES, -3, -1) if ask(count >= low, region)), None)


def _by_cases(expr: Expr, counts: list[Expr], region: Region, depth: int) -> bool:
    """A count that the region confines to a few values."""
    for count in counts:
        low = _least(count, region)
        if low is not None and ask(count < low + _CASES, region):
            parts = (region.given(count >= value, count <= value) for value in range(low, low + _CASES))
            return all(part.empty or (count in part.substitution and is_identity(expr, part, depth)) for part in parts)
    return False


def _by_induction(expr: Expr, n: Expr, region: Region, depth: int) -> bool:
    """Solve for a sum whose length is n plus a constant, and show that the solution starts and grows as the sum does.

    That needs the sum's terms to be free of n, a factor of the sum that is never zero, and a region that asks
    no more of n than a least value.
    """
    first = _least(n, region)
    facts = [fact for fact in region.facts if n in fact.expr.free_symbols]
    if first is None or not all(ask(fact.relation(), Region().given(n >= first)) for fact in facts):
        return False
    field, (value,) = normalize([expr], region.is_positive)
    for whole in (g for g in field.generators if isinstance(g, Sum) and value.involves(field.position[g])):
        index, low, high = whole.limits[0]
        terms = coefficients(value.num, field.position[whole])
        if len(terms) != 2 or not (high - n).is_Integer or n in whole.function.free_symbols | low.free_symbols:
            continue
        if 0 in region.signs(field.polynomial(terms[1])) or not ask(high.xreplace({n: S(first)}) >= low - 1, region):
            continue
        closed = field.expr(Frac(-terms[0], terms[1]))
        if 0 in region.signs(closed.as_numer_denom()[1]):
            continue
        step = closed.xreplace({n: n + 1}) - closed - whole.function.xreplace({index: high + 1})
        start = (closed - whole).xreplace({n: S(first)})
        try:
            if is_identity(start, region, depth - 1) and is_identity(step, region, depth - 1):
                return True
        except ZeroDivisionError:
            continue
    return False
