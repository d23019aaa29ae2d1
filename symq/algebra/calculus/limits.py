"""Limits. At infinity they come from the dominant term c·xᵈ·bˣ; SymPy is asked only for what is not of that form."""

from collections.abc import Iterator
from contextlib import suppress
from functools import reduce

import sympy
from sympy import Add, Expr, Mul, S, exp

from symq.algebra.assumptions.conditions import branch_on, branch_on_zero
from symq.algebra.assumptions.region import Region
from symq.algebra.normal_form import canonical, normalize
from symq.algebra.polys.factoring import Polynomial
from symq.algebra.polys.field import Field, collect
from symq.errors import Unsupported


def at_infinity(expr: Expr, t: Expr, region: Region) -> Expr | None:
    """The limit as t → ∞, or None if this routine does not find it. Raises Split where it depends on parameters."""
    if t not in expr.free_symbols:
        return expr
    field, (value, _) = normalize([region.apply(expr), t], region.is_positive)
    if not value:
        return S.Zero
    sides = [terms_by_growth(side, field, t, region) for side in (value.num, value.den)]
    if sides[0] is not None and sides[1] is not None:
        (top_base, top_order, top), (base, order, bottom) = (_dominant(side, region) for side in sides)
        gap = S(top_order - order) if branch_on_zero(base_gap(top_base, base), region) else base_gap(top_base, base)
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


Growth = tuple[Expr, dict[Expr, Expr]]
"""A base b, and the coefficient c of each term c·xᵈ·bˣ by its degree d."""


def terms_by_growth(polynomial: Polynomial, field: Field, x: Expr, region: Region) -> Iterator[Growth] | None:
    """The terms by their positive bases, the largest first. None if a term is not of the form c·xᵈ·bˣ."""
    positions = [field.position[x], *field.depending_on(x)]
    groups: list[Growth] = []
    for exponents, coefficient in collect(polynomial, positions).items():
        base, degree = S.One, S.Zero
        for position, power in zip(positions, exponents, strict=True):
            root, exponent = field.generators[position].as_base_exp()
            if power and root == x and exponent.is_Rational:
                degree += exponent * power
            elif power and x not in root.free_symbols | (exponent / x).free_symbols and (exponent / x).is_real:
                base *= root ** (exponent / x * power)
            elif power:
                return None
        if not region.is_positive(base):
            return None
        same = next((terms for other, terms in groups if branch_on_zero(base_gap(other, base), region)), None)
        if same is None:
            groups.append((base, same := {}))
        same[degree] = same.get(degree, S.Zero) + field.polynomial(coefficient)

    def take_largest() -> Growth:
        groups.remove(top := reduce(lambda a, b: b if branch_on(base_gap(b[0], a[0]) > 0, region) else a, groups))
        return top

    return (take_largest() for _ in range(len(groups)))


def base_gap(first: Expr, second: Expr) -> Expr:
    """An expression with the sign of first − second. For exponentials it is the difference of the exponents."""
    powers = [
        (side, factor.as_base_exp()) for side, base in ((1, first), (-1, second)) for factor in Mul.make_args(base)
    ]
    if any(root not in (S.One, S.Exp1) for _, (root, _) in powers):
        return first - second
    return Add(*(side * exponent for side, (root, exponent) in powers if root is S.Exp1))


def leading_degree(terms: dict[Expr, Expr], region: Region, enough: Expr = S.NegativeInfinity) -> Expr:
    """The highest degree whose coefficient is not zero; up to `enough`, whether it is makes no difference."""
    degrees = sorted(terms, reverse=True)
    return next((d for d in degrees if d <= enough or not branch_on_zero(terms[d], region)), S.NegativeInfinity)


def _dominant(groups: Iterator[Growth] | None, region: Region) -> tuple[Expr, Expr, Expr]:
    for base, terms in groups or ():
        if (degree := leading_degree(terms, region)).is_finite:
            return base, degree, terms[degree]
    return S.One, S.Zero, S.Zero


def limit_by_sympy(function: Expr, x: Expr, point: Expr, side: str, refusal: str) -> Expr:
    """SymPy's limit if it is a definite value. Otherwise it raises Unsupported with the `refusal`."""
    with suppress(NotImplementedError, ValueError, TypeError):
        found = sympy.limit(function, x, point, side)
        if not found.has(sympy.Limit, sympy.AccumBounds, sympy.sign, S.NaN) and (
            found.is_Atom or not found.has(S.Infinity)
        ):
            return found
    raise Unsupported(refusal)
