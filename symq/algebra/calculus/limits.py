"""Limits at infinity of expressions made of powers and exponentials."""

from __future__ import annotations

from sympy import Add, Expr, S, exp

from symq.algebra.assumptions.conditions import branch_on, branch_on_zero
from symq.algebra.assumptions.region import Region
from symq.algebra.normal_form import canonical, normalize
from symq.algebra.polys.factoring import Polynomial
from symq.algebra.polys.field import Field, collect


def at_infinity(expr: Expr, t: Expr, region: Region) -> Expr | None:
    """The limit as t → ∞, or None if this routine does not find it. Raises Split where it depends on parameters."""
    if t not in expr.free_symbols:
        return expr
    field, (value, _) = normalize([region.apply(expr), t], region.is_positive)
    if not value:
        return S.Zero
    moving = [field.position[t], *field.depending_on(t)]
    if all(_is_exponential(field.generators[i], t) for i in moving[1:]):
        (top_rate, top_order, top), (rate, order, bottom) = (
            _leading(side, field, moving, t, region) for side in (value.num, value.den)
        )
        gap = S(top_order - order) if branch_on_zero(top_rate - rate, region) else top_rate - rate
        if gap == 0 or branch_on(gap < 0, region):
            return canonical(top / bottom) if gap == 0 else S.Zero
        return S.Infinity if branch_on(top / bottom > 0, region) else S.NegativeInfinity
    if not (expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, exp)):
        return None
    limits = [at_infinity(argument, t, region) for argument in expr.args]
    if None in limits or (expr.is_Pow and t in expr.exp.free_symbols):
        return None
    if expr.is_Pow and limits[0] in (0, S.Infinity):
        if branch_on_zero(expr.exp, region):
            return S.One
        return S.Zero if (limits[0] == 0) == branch_on(expr.exp > 0, region) else S.Infinity
    found = expr.func(*limits)
    return None if found.has(S.NaN, S.ComplexInfinity) or (found.has(S.Infinity) and not found.is_Atom) else found


def _is_exponential(generator: Expr, t: Expr) -> bool:
    return isinstance(generator, exp) and not (generator.args[0] / t).has(t) and bool(generator.args[0].is_real)


def _leading(
    polynomial: Polynomial, field: Field, moving: list[int], t: Expr, region: Region
) -> tuple[Expr, int, Expr]:
    """(a, d, c) of the term c·t^d·exp(at) that outgrows the others."""
    best: tuple[Expr, int, Expr] | None = None
    for (order, *powers), part in collect(polynomial, moving).items():
        rate = Add(*(field.generators[i].args[0] / t * power for i, power in zip(moving[1:], powers, strict=True)))
        if branch_on_zero(coefficient := field.polynomial(part), region):
            continue
        if best is None or (
            order > best[1] if branch_on_zero(rate - best[0], region) else branch_on(rate > best[0], region)
        ):
            best = rate, order, coefficient
    return best or (S.Zero, 0, S.Zero)
