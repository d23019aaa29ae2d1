"""Telescoping certificates for a term: ask the search for them, and verify what it gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from sympy import Add, Expr, S

from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.proving.arguments import Operator
from symq.algebra.calculus.proving.failure import NoProof
from symq.algebra.calculus.proving.telescoping import telescoper
from symq.algebra.calculus.proving.terms import absorbed, product_form, ratio
from symq.algebra.zero_test import is_zero

HIGHEST_ORDER = 4


@dataclass(frozen=True)
class Certificate:
    """The `operator` turns a term into the difference or derivative of `primitive`, which is `multiplier` times it.

    That is an identity of meromorphic functions. It holds at a point only if each of its terms is regular there.
    """

    operator: Operator
    multiplier: Expr
    primitive: Expr


def advanced(expr: Expr, variable: Expr, times: int = 1) -> Expr:
    """The shift in an integer variable, or the derivative in a real one."""
    return expr.xreplace({variable: variable + times}) if variable.is_integer else expr.diff(variable, times)


def antidifference(term: Expr, index: Expr, region: Region) -> Expr:
    """The hypergeometric or hyperexponential term whose difference or derivative is the given one."""
    found = _certificate(term, index, index, 0, region)
    if found is None:
        raise NoProof
    return absorbed(found.multiplier / found.operator.coefficients[0], term, region)


def certificates(
    term: Expr, index: Expr, variable: Expr, region: Region, highest_order: int = HIGHEST_ORDER
) -> Iterator[Certificate]:
    """Those of the two lowest orders from 1 up: the higher may lack a pole that the lower has."""
    left = 2
    for order in range(1, highest_order + 1):
        if left and (found := _certificate(term, index, variable, order, region)):
            left -= 1
            yield found


def _certificate(term: Expr, index: Expr, variable: Expr, order: int, region: Region) -> Certificate | None:
    images = [advanced(term, variable, i) for i in range(order + 1)]
    multipliers = (S.One, *(ratio(image, term, index, region) for image in images[1:]))
    found = _search(ratio(advanced(term, index), term, index, region), multipliers, index)
    if found is None:
        return None
    side = -1 if region.is_positive(-found[0][-1]) else 1
    weights, multiplier = tuple(product_form(side * a, region) for a in found[0]), product_form(side * found[1], region)
    primitive = absorbed(multiplier, term, region)
    change = advanced(primitive, index) - (primitive if index.is_integer else 0)
    if not is_zero(Add(*(a * image for a, image in zip(weights, images, strict=True))) - change, region.is_positive):
        raise NoProof
    return Certificate(Operator(variable, weights), multiplier, primitive)


@lru_cache(maxsize=256)
def _search(quotient: Expr, multipliers: tuple[Expr, ...], index: Expr) -> tuple[tuple[Expr, ...], Expr] | None:
    return telescoper(quotient, multipliers, index)
