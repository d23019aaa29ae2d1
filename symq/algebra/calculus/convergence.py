"""Convergence of a series, from the ratio of its successive terms."""

import sympy
from sympy import Basic, Dummy, Expr, S

from symq.algebra.assumptions.conditions import branch_on, branch_on_zero
from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.limits import base_gap, leading_degree, limit_by_sympy, terms_by_growth
from symq.algebra.normal_form import canonical, normalize
from symq.algebra.polys.field import collect
from symq.errors import Unsupported


def shifted(expr: Expr, index: Expr, step: int = 1) -> Expr:
    """`expr` at index + step, with each Product up to the index written as before times its new factor."""
    moved = {}
    for whole in expr.atoms(sympy.Product):
        running, low, high = whole.limits[0]
        if step == 1 and index not in (high - index).free_symbols | low.free_symbols | whole.function.free_symbols:
            moved[whole] = whole * whole.function.xreplace({running: high + 1})
    return expr.xreplace(moved | {index: index + step})


def term_ratio(term: Expr, index: Expr, region: Region) -> Expr:
    """term(index + 1)/term(index), cancelled."""
    radicals = [f for f in sympy.Mul.make_args(term) if f.is_Pow and f.exp.is_Rational and not f.exp.is_Integer]
    rest = term / sympy.Mul(*radicals)
    under = (term_ratio(radical.base, index, region) ** radical.exp for radical in radicals)
    return canonical(sympy.Mul(shifted(rest, index) / rest, *under), region.is_positive)


def ratio_limit(ratio: Expr, index: Expr, region: Region) -> tuple[Expr, Expr | None]:
    """(L, h) such that the ratio is L·(1 − h/n + o(1/n^(1+ε))); h is None unless the ratio is a power-like function.

    L may be 0 or ∞. The ratio may be made of powers of the index and of constants raised to the index.
    """
    if index not in ratio.free_symbols:
        return ratio, S.Zero
    ring, (value, _) = normalize([region.apply(ratio), index], region.is_positive)
    if not value:
        return S.Zero, None
    radicals = {
        i: g
        for i in ring.depending_on(index)
        if (g := ring.generators[i]).is_Pow and g.exp.is_Rational and g.base != index
    }
    if radicals and all(len(collect(side, list(radicals))) == 1 for side in (value.num, value.den)):
        lines = {g: g.base.as_poly(index) for g in radicals.values()}
        if None not in lines.values():
            leading = {g: line.LC() ** g.exp * index ** (line.degree() * g.exp) for g, line in lines.items()}
            return ratio_limit(ring.expr(value, leading), index, region)[0], None
    top, bottom = (terms_by_growth(side, ring, index, region) for side in (value.num, value.den))
    if top is None or bottom is None:
        far, refusal = Dummy(positive=True), "symq cannot tell how the terms of a series behave far out"
        if ratio.has(sympy.Sum, sympy.Product, sympy.hyper):
            raise Unsupported(refusal)
        return limit_by_sympy(ratio.xreplace({index: far}), far, S.Infinity, "+", refusal), None
    (top_base, top_terms), (bottom_base, bottom_terms) = next(top), next(bottom)
    if not branch_on_zero(gap := base_gap(top_base, bottom_base), region):
        return (S.Zero if branch_on(gap < 0, region) else S.Infinity), None
    bottom_order = leading_degree(bottom_terms, region)
    top_order = leading_degree(top_terms, region, bottom_order)
    if top_order != bottom_order:
        return (S.Zero if top_order < bottom_order else S.Infinity), None
    limit = canonical(top_terms[top_order] / bottom_terms[top_order])
    if any(0 < top_order - order < 1 for order in (*top_terms, *bottom_terms)):
        return limit, None
    above, below = (terms.get(top_order - 1, 0) / terms[top_order] for terms in (top_terms, bottom_terms))
    return limit, canonical(below - above)


def convergence(ratio: Expr, index: Expr, region: Region, margin: int = 1) -> Basic:
    """The condition for the series to converge absolutely: the ratio test, and Gauss's test where the limit is ±1.

    With `margin` = 0 it is the condition for the terms to tend to zero.
    """
    limit, decay = ratio_limit(ratio, index, region)
    if limit.is_infinite:
        return S.false
    signs = region.signs(limit)
    inside = sympy.And(*(side * limit < 1 for side in (1, -1) if side in signs))
    edge = sympy.Or(
        *(sympy.Eq(side * limit, 1) for side in (1, -1) if side in signs and 0 in region.signs(side * limit - 1))
    )
    if edge is S.false or (decay is not None and 1 not in region.signs(decay - margin)):
        return inside
    if branch_on(inside, region) or not branch_on(edge, region):
        return inside
    if decay is None:
        raise Unsupported("the ratio test does not tell whether a series converges")
    return decay > margin
