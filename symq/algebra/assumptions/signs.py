"""Sets of possible signs, and the signs of what is no polynomial: constants, powers, sums and special functions."""

from __future__ import annotations

from typing import Protocol

import sympy
from sympy import Basic, Dummy, Expr, S

from symq.algebra.nodes import Special, long_powers
from symq.algebra.normal_form import normalize
from symq.algebra.numeric.evaluator import is_zero_at, sign_at
from symq.algebra.polys.factoring import Polynomial
from symq.algebra.polys.field import Field
from symq.algebra.polys.packed import Packed
from symq.errors import Unsupported

Signs = frozenset[int]
ANY: Signs = frozenset({-1, 0, 1})
POSITIVE: Signs = frozenset({1})
NEGATIVE: Signs = frozenset({-1})
ZERO: Signs = frozenset({0})
NONZERO: Signs = frozenset({-1, 1})
NONNEGATIVE: Signs = frozenset({0, 1})


def times(left: Signs, right: Signs) -> Signs:
    """The possible signs of a product."""
    return frozenset(a * b for a in left for b in right)


def raised(signs: Signs, power: int) -> Signs:
    """The possible signs of an integer power, where it is defined."""
    return frozenset(s ** abs(power) for s in signs if s or power > 0)


def evident_signs(polynomial: Polynomial, ring: Field) -> Signs:
    """What the coefficients alone say, given the assumptions on the generators."""
    found, strict = set(), False
    for exponents, coefficient in polynomial.terms():
        used = [(g, e) for g, e in zip(ring.generators, exponents, strict=False) if e]
        if any(not g.is_nonnegative and (e % 2 or not g.is_real) for g, e in used):
            return ANY
        found.add(1 if coefficient > 0 else -1)
        strict = strict or all(g.is_positive for g, _ in used)
    return ANY if len(found) > 1 else frozenset(found if strict else found | {0})


class SignOracle(Protocol):
    """What these rules ask of a region."""

    def signs(self, expr: Expr) -> Signs: ...

    def is_positive(self, expr: Expr) -> bool: ...

    def given(self, *conditions: Basic) -> SignOracle: ...


def stand_in(generator: Expr, region: SignOracle) -> Expr:
    """A fresh expression that takes at least the values that `generator` takes."""
    signs = _generator_signs(generator, region)
    if signs != POSITIVE:
        return Dummy(nonnegative=True) if signs <= NONNEGATIVE else Dummy()
    if isinstance(generator, Special) and generator.is_below_one(region.is_positive):
        return 1 / (1 + Dummy(positive=True))
    if (generator.is_Pow and not generator.exp.is_Rational) or isinstance(generator, sympy.exp):
        base, exponent = (generator.base, generator.exp) if generator.is_Pow else (S(2), generator.args[0])
        growth = times(region.signs(base - 1), region.signs(exponent))
        if growth not in (ANY, NONZERO, ZERO):
            return (1 + (Dummy(nonnegative=True) if 0 in growth else Dummy(positive=True))) ** sum(growth)
    return Dummy(positive=True)


def _generator_signs(generator: Expr, region: SignOracle) -> Signs:
    if isinstance(generator, sympy.exp) or generator.is_positive:
        return POSITIVE
    if generator.is_Pow:
        base = region.signs(generator.base)
        return base if base <= NONNEGATIVE and generator.exp.is_real else ANY
    if isinstance(generator, sympy.factorial):
        return POSITIVE if region.is_positive(generator.args[0] + 1) else ANY
    if isinstance(generator, sympy.hyper):
        parts = (*generator.ap, *generator.bq, generator.argument)
        return POSITIVE if all(map(region.is_positive, parts)) else ANY
    if isinstance(generator, sympy.Sum | sympy.Product) and len(generator.limits) == 1:
        index, low, high = generator.limits[0]
        if region.given(index >= low, index <= high).is_positive(generator.function):
            may_be_empty = isinstance(generator, sympy.Sum) and not region.is_positive(high - low + 1)
            return NONNEGATIVE if may_be_empty else POSITIVE
    if isinstance(generator, sympy.Integral) and len(generator.limits) == 1:
        x, low, high = generator.limits[0]
        if not all(end.is_extended_real for end in (low, high)):
            return ANY
        is_upwards = high is S.Infinity or low is S.NegativeInfinity or region.is_positive(high - low)
        bounds = (bound for end, bound in ((low, x > low), (high, x < high)) if not end.is_infinite)
        if is_upwards and low != high and region.given(*bounds).is_positive(generator.function):
            return POSITIVE
    return NONNEGATIVE if isinstance(generator, Special) and generator.is_nonnegative else ANY


def signs_without_factoring(expr: Expr) -> Signs:
    """Long polynomials take long to factor, and their coefficients mostly tell their sign."""
    if expr.has(Packed) and expr.is_positive:
        return POSITIVE
    if not expr.has(Packed) and not long_powers(expr):
        return ANY
    ring, (value,) = normalize([expr])
    return times(evident_signs(value.num, ring), evident_signs(value.den, ring)) if ring.is_plain else ANY


def constant_signs(constant: Expr) -> Signs:
    """The sign of a number, from an enclosure; any sign if that cannot tell it from zero."""
    try:
        if is_zero_at(constant, {}):
            return ANY
    except (ZeroDivisionError, Unsupported):
        return ANY
    try:
        return frozenset({sign_at(constant, {})})
    except ZeroDivisionError:  # not real, since it is known not to be zero
        return NONZERO
