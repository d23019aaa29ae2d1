"""Removable singularities of a formula inside its own region, and forms of it that have none.

Clearing √Δ from a denominator multiplies it by its conjugate, which may vanish where the formula is meant to hold.
If (a + b√Δ)/f is 0/0 on f = 0, then √Δ = w there, for w = −a/b modulo f. So f divides (a + b√Δ)(√Δ + w), and the
same value can be written over √Δ + w, which is 2√Δ where f was zero.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import chain, islice

import sympy
from sympy import Expr, Mul

from symq.algebra.assumptions.edges import edge_points
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import points
from symq.algebra.nodes import size
from symq.algebra.normal_form import factored, normalize
from symq.algebra.numeric.evaluator import sign_at
from symq.algebra.polys.extensions import rationalized
from symq.algebra.polys.factoring import Polynomial, irreducibles
from symq.algebra.polys.field import Field, Frac, coefficients, degree
from symq.errors import Unsupported

_LARGEST, _PLAIN_POINTS, _EDGE_POINTS = 3000, 30, 150


def vanishing_denominators(expr: Expr, region: Region) -> list[Expr]:
    """The factors of denominators that are seen to pass through zero inside the region."""
    bases = {p.base for p in expr.atoms(sympy.Pow) if p.exp.is_negative and p.free_symbols <= expr.free_symbols}
    parts = {f for base in bases if size(base) < _LARGEST for f, power in factored(base)[1] if power > 0}
    return [part for part in sorted(parts, key=sympy.default_sort_key) if _changes_sign(part, region)]


@lru_cache(maxsize=256)
def _changes_sign(expr: Expr, region: Region, norm: Expr | None = None) -> bool:
    """`norm` is a polynomial that vanishes wherever `expr` does, and so tells where to look."""
    if all(symbol.is_integer for symbol in expr.free_symbols) or expr.has(sympy.Sum) or 0 not in region.signs(expr):
        return False
    plain = islice(points(region, expr.free_symbols), _PLAIN_POINTS)
    edges = islice(edge_points(region, expr.free_symbols, [expr if norm is None else norm]), _EDGE_POINTS)
    seen = set()
    for point in chain(plain, edges):
        with suppress(ZeroDivisionError, Unsupported):
            seen.add(sign_at(expr, point))
        if 0 in seen or len(seen) > 1:
            return True
    return False


def without_removable_poles(expr: Expr, region: Region) -> Expr:
    """An equal form whose denominator is not zero on the region, if `expr` has one square root and needs one."""
    radicals = [p for p in expr.atoms(sympy.Pow) if not p.exp.is_Integer]
    if not radicals or not all(p.exp.is_Rational and p.exp.q == 2 for p in radicals) or expr.has(sympy.Function):
        return expr
    if expr.has(sympy.Sum, sympy.Integral) or size(expr) > _LARGEST or not vanishing_denominators(expr, region):
        return expr
    field, (value,) = normalize([expr], region.is_positive)
    divisors = []
    value = rationalized(value, field)
    while step := next(_cancellations(value, field, region), None):
        value, divisor = step
        divisors.append(field.polynomial(divisor.num))
    result = field.expr(value) / Mul(*divisors)
    return expr if vanishing_denominators(result, region) else result


def _cancellations(value: Frac, field: Field, region: Region) -> Iterator[tuple[Frac, Frac]]:
    """Pairs (value·B, B), shortest B first, in which B never vanishes and the product has lost a pole."""
    for pole, _ in irreducibles(value.den)[1]:
        if not _changes_sign(field.polynomial(pole), region):
            continue
        for position in (i for i in field.relations if degree(value.num, i) == 1):
            a, b = coefficients(value.num, position)
            root = Frac(field.ring.gen(position))
            for w in sorted(_residues(Frac(-a, b), pole, field), key=len):
                divisor = Frac((root + w).num)
                product = rationalized(value * divisor, field)
                norm = field.expr(field.reduce(root * root - w * w))
                is_gone = product.den.total_degree() < value.den.total_degree()
                if is_gone and not _changes_sign(field.polynomial(divisor.num), region, norm):
                    yield product, divisor


def _residues(value: Frac, modulus: Polynomial, field: Field) -> Iterator[Frac]:
    """`value` itself, and what it comes to when the modulus is solved for each generator in which it is linear."""
    yield value
    for position in range(len(field.generators)):
        if degree(modulus, position) == 1:
            rest, slope = coefficients(modulus, position)
            with suppress(ZeroDivisionError):
                yield value.substitute(position, Frac(-rest, slope))
