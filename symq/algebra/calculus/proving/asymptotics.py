"""How a function behaves at an end of an interval: its order of magnitude there, and its limit."""

from dataclasses import dataclass
from itertools import combinations

import sympy
from sympy import Add, Dummy, Expr, Mul, S

from symq.algebra.assumptions.region import Fact, Region
from symq.algebra.assumptions.signs import POSITIVE, ZERO
from symq.algebra.calculus.proving.expansions import Expander
from symq.algebra.calculus.proving.failure import NoProof, demand, demand_nonzero, if_possible
from symq.algebra.normal_form import canonical

_TERMS = 4


@dataclass(frozen=True)
class Magnitude:
    """O(w^power) up to powers of log w, and with a `lead` it is lead·w^power + o(w^power). Decay like e^(−1/w) is ∞.

    It `has_expansion` if it is w^power times a convergent power series.
    """

    power: Expr
    lead: Expr | None = None
    has_expansion: bool = False


def approach(end: Expr, side: int, w: Expr) -> Expr:
    """A point that tends to `end` as w ↓ 0: from above if `side` is 1, and from below if it is −1."""
    return -side / w if end.is_infinite else end + side * w


def magnitude_at(expr: Expr, x: Expr, end: Expr, side: int, region: Region) -> Magnitude:
    """The magnitude in the distance to a finite end, or in 1/|x| at an infinite one."""
    w = Dummy("w", positive=True)
    return _magnitude(expr.xreplace({x: approach(end, side, w)}), w, region)


def limit_at(expr: Expr, x: Expr, end: Expr, side: int, region: Region) -> Expr:
    """The limit, which must be finite and given by one formula on the whole region."""
    found = magnitude_at(expr, x, end, side, region)
    if found.power is S.Infinity or region.is_positive(found.power):
        return S.Zero
    if found.lead is None or region.signs(found.power) != ZERO:
        raise NoProof(Fact(found.power, POSITIVE))
    return found.lead


def _magnitude(expr: Expr, w: Expr, region: Region) -> Magnitude:
    if series := if_possible(lambda: Expander(w, region, _TERMS)(expr).stripped()):
        return Magnitude(series.offset, series.terms[0] if series.terms else None, has_expansion=True)
    if expr.is_Add:
        return _of_sum([_magnitude(term, w, region) for term in expr.args], region)
    exponential = [f for f in Mul.make_args(expr) if w in f.as_base_exp()[1].free_symbols]
    if not exponential and not expr.is_Mul:
        return _of_function(expr, w, region)
    parts = [_magnitude(part, w, region) for part in Mul.make_args(expr) if part not in exponential]
    if exponential:
        exponent = Add(*(power * sympy.log(base) for base, power in (f.as_base_exp() for f in exponential)))
        parts.append(_of_exponential(_magnitude(exponent, w, region), region))
    powers, leads = [part.power for part in parts], [part.lead for part in parts]
    return (
        Magnitude(S.Infinity)
        if S.Infinity in powers
        else Magnitude(Add(*powers), None if None in leads else Mul(*leads))
    )


def _of_sum(parts: list[Magnitude], region: Region) -> Magnitude:
    parts = [part for part in parts if part.power is not S.Infinity]
    if not parts:
        return Magnitude(S.Infinity)
    for least in parts:
        gaps = [region.signs(part.power - least.power) for part in parts]
        if all(-1 not in gap for gap in gaps):
            leads = [part.lead if gap == ZERO else None for part, gap in zip(parts, gaps, strict=True) if 0 in gap]
            return Magnitude(least.power, None if None in leads else Add(*leads))
    raise NoProof(*(Fact(a.power - b.power, sign) for a, b in combinations(parts, 2) for sign in (ZERO, POSITIVE)))


def _of_exponential(exponent: Magnitude, region: Region) -> Magnitude:
    if exponent.power is S.Infinity or region.is_positive(exponent.power):
        return Magnitude(S.Zero, S.One)
    if exponent.lead is None:
        raise NoProof
    if exponent.power == 0:
        return Magnitude(S.Zero, sympy.exp(exponent.lead))
    demand(sympy.And(exponent.power < 0, canonical(exponent.lead) < 0), region)
    return Magnitude(S.Infinity)


def _of_function(expr: Expr, w: Expr, region: Region) -> Magnitude:
    if isinstance(expr, sympy.sin | sympy.cos):
        return Magnitude(S.Zero)
    if not (expr.is_Pow or isinstance(expr, sympy.log | sympy.atan)):
        raise NoProof
    inner = _magnitude(expr.args[0], w, region)
    if expr.is_Pow and inner.lead is None:
        demand(expr.exp > 0, region)
        return Magnitude(inner.power if inner.power is S.Infinity else inner.power * expr.exp)
    if inner.lead is None:
        raise NoProof
    lead = canonical(inner.lead, region.is_positive)
    demand_nonzero(lead, region)
    if isinstance(expr, sympy.atan):
        demand(inner.power < 0, region)
        side = 1 if region.is_positive(lead) else -1
        demand(side * lead > 0, region)
        return Magnitude(S.Zero, side * S.Pi / 2)
    if not (expr.is_Pow and expr.exp.is_integer):
        demand(lead > 0, region)
    if expr.is_Pow:
        return Magnitude(inner.power * expr.exp, lead**expr.exp)
    return Magnitude(S.Zero, sympy.log(lead) if inner.power == 0 else None)
