"""Formulas with high powers, left as short as they came: (1 − ρ)/(1 − ρ²⁰¹), not 1 over 201 terms.

Cancelling would write the long sums out. With a symbol in place of each high exponent nothing of that kind cancels,
so the usual simplification applies. The price is a case of its own wherever a factor that was not cancelled vanishes.
"""

from dataclasses import replace
from functools import lru_cache

from sympy import Basic, Dummy, Expr, Mul, Rational, S, Tuple, multiplicity, primerange

from symq.algebra.assumptions.cases import Leaf, explore, guarded_leaves
from symq.algebra.assumptions.conditions import BRANCHING, branch_on_zero
from symq.algebra.assumptions.region import Region
from symq.algebra.nodes import SMALL, WRITTEN_OUT, has_long_sum, long_powers
from symq.algebra.normal_form import canonical, normalize
from symq.algebra.polys.factoring import irreducibles
from symq.algebra.polys.field import Frac
from symq.algebra.polys.packed import Packed
from symq.simplify.naming import Formula, substitute
from symq.simplify.simplifier import Simplifier

_NEAR = 8
"""Exponents this close to each other share a symbol."""
_COSTLY_DEGREE = 500
_PRIMES = tuple(primerange(50))


def _opened(expr: Basic) -> tuple[Basic, dict[Expr, Expr]]:
    """`expr` with symbols in its high exponents, those hidden in a number like 2²⁰⁰ too, and the symbols' values."""
    powers = sorted((p for p in long_powers(expr) if p.base.is_Symbol), key=lambda p: abs(p.exp))
    values: dict[Expr, Expr] = {}

    def in_symbols(exponent: int) -> Expr:
        for symbol, value in values.items():
            times = round(exponent / int(value))
            if times and abs(exponent - times * value) <= _NEAR + abs(times):
                return times * (symbol - value) + exponent
        return S(exponent)

    for power in powers:
        if in_symbols(int(power.exp)).is_Integer:
            values[Dummy("K", integer=True, positive=True)] = abs(power.exp)
    changes = {power: power.base ** in_symbols(int(power.exp)) for power in powers}
    # With several symbols, there is no telling which one a number's factors go with.
    for number in expr.atoms(Rational) if len(values) == 1 else ():
        if max(abs(number.p), number.q).bit_length() >= WRITTEN_OUT:
            counts = ((S(prime), multiplicity(prime, number)) for prime in _PRIMES)
            changes[number] = number * Mul(*(prime ** (in_symbols(m) - m) for prime, m in counts))
    return expr.xreplace(changes), values


@lru_cache(maxsize=16)
def _short_fraction(expr: Basic) -> tuple[Expr, Expr, int] | None:
    """The numerator and the denominator with the high powers left in, and their number of terms, if that is small."""
    if not isinstance(expr, Expr) or expr.is_Matrix or has_long_sum(expr, SMALL):
        return None
    if expr.has(S.Infinity, Packed, *BRANCHING) or not long_powers(expr):
        return None
    opened, values = _opened(expr)
    ring, (short,) = normalize([opened])
    if len(short) > SMALL:
        return None
    return ring.polynomial(short.num).xreplace(values), ring.polynomial(short.den).xreplace(values), len(short)


def as_one_fraction(expr: Expr) -> Expr:
    """An equal form that is quick to cancel: adding its parts one by one would take gcds of long polynomials."""
    is_costly = any(abs(power.exp) > _COSTLY_DEGREE for power in long_powers(expr))
    return short[0] / short[1] if is_costly and (short := _short_fraction(expr)) else expr


def _uncancelled(expr: Basic) -> list[Expr] | None:
    """The factors of the denominator that only the short form has. None if cancelling makes `expr` no longer."""
    if (short := _short_fraction(expr)) is None:
        return None
    field, (above, below) = normalize(short[:2])
    if len(long := above / below) < max(WRITTEN_OUT, 2 * short[2]):
        return None
    return [field.polynomial(part) for part, _ in irreducibles(Frac(below.num, long.den).num)[1]]


class UncancelledSimplifier(Simplifier):
    """Its formulas may be 0/0 in special cases, which `with_special_cases` finds."""

    def formula(self, expr: Basic, *, recast: bool = True) -> Formula:
        if _uncancelled(self.region.apply(expr).xreplace(self.meanings)) is None:
            return super().formula(expr, recast=recast)
        (opened, *meanings), values = _opened(Tuple(expr, *(a.meaning for a in self.abbreviations)))
        names = [replace(a, meaning=meaning) for a, meaning in zip(self.abbreviations, meanings, strict=True)]
        found = Simplifier(self.region, names, self.letters).formula(opened, recast=False)
        where = tuple((name, substitute(meaning, values)) for name, meaning in found.where)
        return replace(found, expr=substitute(found.expr, values), where=where)


def with_special_cases(expr: Basic, region: Region) -> list[tuple[Basic, Leaf[Basic]]]:
    """`expr` where its short form has a value, and then its cancelled form in each other case."""
    if not (factors := _uncancelled(region.apply(expr))):
        return [(S.true, Leaf(region, expr))]

    def on(part: Region) -> Basic:
        return _cancelled_on(expr, part) if any(branch_on_zero(f, part) for f in factors) else expr

    found = guarded_leaves(explore(on, region), region, lambda value: value)
    return sorted(found, key=lambda pair: pair[1].value is not expr)


def _cancelled_on(expr: Expr, region: Region) -> Expr:
    """Cancelled first, and then with the region's equalities put in."""
    field, (value, *images) = normalize([as_one_fraction(expr), *region.substitution.values()])
    for symbol, image in zip(region.substitution, images, strict=True):
        if symbol in field.position:
            value = value.substitute(field.position[symbol], image)
    return canonical(region.apply(field.expr(value)))
