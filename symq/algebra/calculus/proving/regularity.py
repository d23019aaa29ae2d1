"""Whether an expression is finite and continuous on a whole region, with its series and integrals convergent.

The normal form proves identities between meromorphic functions. Such an identity holds at a point only if every term
is regular there, so each proof shows that for all that it uses.
"""

import sympy
from sympy import Add, Expr, Mul, S

from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.convergence import convergence, ratio_limit
from symq.algebra.calculus.proving.asymptotics import magnitude_at
from symq.algebra.calculus.proving.expansions import ANALYTIC, power_series_parts
from symq.algebra.calculus.proving.failure import NoProof, demand, demand_nonzero, first_success
from symq.algebra.calculus.proving.terms import (
    in_factorials,
    is_no_pole,
    is_surely,
    product_form,
    ratio,
    separate_terms,
    within,
    without_zeros,
)
from symq.algebra.calculus.taylor import is_rational_in
from symq.algebra.nodes import Special, is_undefined, parts_of, size
from symq.algebra.roots import Root
from symq.algebra.zero_test import is_zero

Symbols = frozenset[Expr]


def demand_regular(expr: Expr, region: Region, analytic_in: Symbols = frozenset()) -> None:
    """Fail unless the expression is regular on the region, and real-analytic in the given symbols."""
    if not region.empty:
        _regular(in_factorials(expr, region), region, analytic_in)


def is_regular(expr: Expr, region: Region, analytic_in: Symbols = frozenset()) -> bool:
    """Whether `demand_regular` succeeds."""
    try:
        first_success([lambda: demand_regular(expr, region, analytic_in)])
    except NoProof:
        return False
    return True


def tidied(expr: Expr, region: Region) -> Expr:
    """A regular expression in a shorter form, if there is one that is regular too."""
    if is_zero(expr := without_zeros(expr, region), region.is_positive):
        return S.Zero
    if expr.has(sympy.Sum, sympy.Integral):
        groups: dict[Expr, Expr] = {}
        for term in Add.make_args(expr):
            for part in Add.make_args(sympy.expand_mul(term, deep=False)):
                closed, whole = part.as_independent(sympy.Sum, sympy.Integral, as_Add=False)
                groups[whole] = groups.get(whole, S.Zero) + closed
        grouped = Add(*(tidied(closed, region) * whole for whole, closed in groups.items()))
        return grouped if size(grouped) < size(expr) and is_regular(grouped, region) else expr
    shorter = without_zeros(product_form(expr, region), region)
    return shorter if size(shorter) <= size(expr) and is_regular(shorter, region) else expr


def _regular(expr: Expr, region: Region, analytic_in: Symbols) -> None:
    if is_undefined(expr) or (expr.is_Atom and not expr.is_real):
        raise NoProof
    if expr.is_Atom:
        return
    is_moving = bool(expr.free_symbols & analytic_in)
    if isinstance(expr, sympy.Integral):
        return _integrable(expr, region, analytic_in)
    if isinstance(expr, sympy.Sum | sympy.Product):
        return _summable(expr, region, analytic_in)
    if isinstance(expr, sympy.besseli) and not expr.args[0].free_symbols & analytic_in:
        order, z = expr.args
        demand(order.is_integer or z > 0, region)
        return _regular(Add(order, z, evaluate=False), region, analytic_in)
    if isinstance(expr, Special | Root) and not is_moving:
        return
    if expr.is_Pow and isinstance(expr.base, sympy.factorial) and expr.exp.is_Integer and expr.exp < 0:
        return _regular(expr.base.args[0], region, analytic_in)
    for argument in expr.args if isinstance(expr, Expr) and not isinstance(expr, sympy.hyper) else ():
        if not isinstance(argument, Expr):
            raise NoProof
        _regular(argument, region, analytic_in)
    if expr.is_Pow:
        _power(expr, region, is_moving)
    elif isinstance(expr, sympy.factorial):
        demand(is_no_pole(expr.args[0], region) or expr.args[0] + 1 > 0, region)
    elif isinstance(expr, sympy.log):
        demand(expr.args[0] > 0, region)
    elif not (expr.is_Add or expr.is_Mul or isinstance(expr, ANALYTIC)) and (
        is_moving or not isinstance(expr, sympy.floor | sympy.ceiling | sympy.Abs | sympy.Min | sympy.Max)
    ):
        raise NoProof


def _power(power: Expr, region: Region, is_moving: bool) -> None:
    base, exponent = power.args
    if exponent.is_integer:
        if not is_surely(exponent >= 0, region):
            for part in Mul.make_args(base):
                demand_nonzero(part, region)
    elif is_moving or not (is_surely(base >= 0, region) and region.is_positive(exponent)):
        demand(base > 0, region)


def _summable(whole: Expr, region: Region, analytic_in: Symbols) -> None:
    term, index, low, high = parts_of(whole)
    inside = within(whole, region)
    demand(bool(low.is_integer and (high.is_integer or high is S.Infinity)), region)
    demand_regular(low if high is S.Infinity else Add(low, high, evaluate=False), region, analytic_in)
    demand(high is S.Infinity or high >= low - 1, region)
    demand_regular(term, inside, analytic_in)
    if high is not S.Infinity:
        return
    if isinstance(whole, sympy.Product):
        raise NoProof
    moving = term.free_symbols & analytic_in
    for part in separate_terms(in_factorials(term, inside), index):
        for x in moving:  # a power series inside its radius is analytic
            power_series_parts(part, index, x)
        demand_decay(part, index, inside, margin=1, is_geometric=bool(moving))


def split_weight(term: Expr, index: Expr) -> tuple[Expr, Expr]:
    """(F, W) for the term F·W, where W is a partial sum up to the index, a logarithm or an arctangent; or else 1."""
    kinds = sympy.Sum if index.is_integer else sympy.log | sympy.atan
    weights = [part for part in Mul.make_args(term) if isinstance(part, kinds) and index in part.free_symbols]
    if len(weights) != 1:
        return term, S.One
    if index.is_integer:
        inner, _, low, high = parts_of(weights[0])
        if index in inner.free_symbols | low.free_symbols | (high - index).free_symbols:
            raise NoProof
    return term / weights[0], weights[0]


def demand_decay(term: Expr, index: Expr, region: Region, *, margin: int, is_geometric: bool = False) -> None:
    """Fail unless the terms tend to zero, or with a `margin` of 1 have an absolutely convergent series.

    A weight that is a partial sum of rational terms grows no faster than a power, which geometric decay outweighs.
    """
    term, weight = split_weight(term, index)
    if weight != 1 and not is_rational_in(*parts_of(weight)[:2]):
        raise NoProof
    quotient = ratio(term.xreplace({index: index + 1}), term, index, region)
    if is_geometric or weight != 1:
        limit, _ = first_success([lambda: ratio_limit(quotient, index, region)])
        demand(not limit.is_infinite and sympy.And(limit < 1, limit > -1), region)
    else:
        demand(first_success([lambda: convergence(quotient, index, region, margin)]), region)


def _integrable(whole: Expr, region: Region, analytic_in: Symbols) -> None:
    """The integrand is analytic inside the interval, and at each end regular or absolutely integrable.

    The conditions at an end are strict inequalities in the leading terms, so they also give a bound that is uniform
    near a value of a parameter. That allows differentiating in the parameter under the integral sign.
    """
    function, x, low, high = parts_of(whole)
    moving = whole.free_symbols & analytic_in
    demand(low is not S.Infinity and high is not S.NegativeInfinity, region)
    demand(low.is_infinite or high.is_infinite or high >= low, region)
    demand_regular(function, within(whole, region), moving | {x})
    for end, side in ((low, 1), (high, -1)):
        if not end.is_infinite:
            demand_regular(end, region, moving)
            if is_regular(function, region.given(sympy.Eq(x, end, evaluate=False)), moving | {x}):
                continue
        found = magnitude_at(function, x, end, side, region)
        if found.power is not S.Infinity:
            demand(not moving or (found.has_expansion and not found.power.free_symbols & moving), region)
            demand(found.power > (1 if end.is_infinite else -1), region)
        demand(not end.free_symbols & moving, region)
