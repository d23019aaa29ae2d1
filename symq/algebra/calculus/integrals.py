"""Integrals of polynomials times exponentials. Any other integral stays as it is and is evaluated numerically."""

from sympy import Add, Expr, Mul, S, Sum, cos, exp, factorial, sin

from symq.algebra.assumptions.cases import require
from symq.algebra.assumptions.conditions import BRANCHING, branch_on, branch_on_zero
from symq.algebra.assumptions.region import Region
from symq.algebra.normal_form import canonical, normalize
from symq.algebra.polys.field import Frac, collect
from symq.algebra.unevaluated import Integral
from symq.errors import Undefined


def integral(function: Expr, x: Expr, low: Expr, high: Expr, region: Region) -> Expr:
    """∫ function dx from a finite `low` to `high`, by parts. The region is cut to where it converges."""
    unevaluated = Integral(function, (x, low, high))
    if low.is_infinite or high is S.NegativeInfinity or function.has(*BRANCHING, Sum, sin, cos):
        return unevaluated
    ring, (value, _) = normalize([region.apply(function), x], region.is_positive)
    moving = [ring.position[x], *ring.depending_on(x)]
    denominators = collect(value.den, moving)
    if len(denominators) > 1:
        return unevaluated
    ((below, constant),) = denominators.items()
    parts = []
    for above, coefficient in collect(value.num, moving).items():
        monomial = Mul(*(ring.generators[i] ** (a - b) for i, a, b in zip(moving, above, below, strict=True)))
        weight = ring.expr(Frac(coefficient, constant))
        part = _monomial(weight, monomial, x, low, high, region)
        if part is None:
            return unevaluated
        parts.append(weight * part)
    return Add(*parts)


def _monomial(weight: Expr, monomial: Expr, x: Expr, low: Expr, high: Expr, region: Region) -> Expr | None:
    """∫ x^order·e^(−rate·x), if the monomial has that form. It need not converge where its `weight` is zero."""
    order = rate = S.Zero
    for part in Mul.make_args(monomial) if monomial != 1 else ():
        base, exponent = part.as_base_exp()
        if base == x and x not in exponent.free_symbols:
            order += exponent
        elif base is S.Exp1 and x not in (slope := canonical(exponent / x)).free_symbols:
            rate -= slope
        else:
            return None
    from_origin = low == 0 and region.is_positive(order + 1)
    if high is S.Infinity:
        if not from_origin and not (order.is_Integer and order >= 0):
            return None
        if not branch_on(rate > 0, region) and branch_on_zero(weight, region):
            return S.Zero
        require(rate > 0, region, Undefined("an integral does not converge"))
        if from_origin:
            return factorial(order) / rate ** (order + 1)
    if not order.is_Integer or order < 0:
        return high ** (order + 1) / (order + 1) if from_origin and rate == 0 and region.is_positive(high) else None
    if high is not S.Infinity and branch_on_zero(rate, region):
        return (high ** (order + 1) - low ** (order + 1)) / (order + 1)
    terms = (factorial(order) / factorial(j) * x**j / rate ** (order - j + 1) for j in range(order + 1))
    beyond = exp(-rate * x) * Add(*terms)
    return beyond.xreplace({x: low}) - (0 if high is S.Infinity else beyond.xreplace({x: high}))
