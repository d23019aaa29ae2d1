"""Arithmetic with algebraic generators: radicals and named roots."""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from math import prod

from flint import fmpq, fmpq_mat, fmpq_poly

from symq import limits
from symq.algebra.polys.factoring import Polynomial
from symq.algebra.polys.field import Field, Frac, coefficients, degree, factor_fraction

REWRITTEN_TERMS = 1500
"""Terms up to which other forms of an algebraic value are tried."""
_REWRITTEN_DEGREE = 8


def _remainders(value: Frac, field: Field, position: int) -> Iterator[tuple[Frac, Frac]]:
    """Euclid's algorithm on the relation and a polynomial: pairs (r, t) with r = t·value, r falling in degree."""
    x = Frac(field.ring.gen(position))
    previous, current = (Frac(field.relations[position]), field.zero), (value, field.one)
    while current[0]:
        lead = Frac(coefficients(current[0].num, position)[-1], current[0].den)
        current = current[0] / lead, current[1] / lead
        yield current
        order, (r, t) = degree(current[0].num, position), previous
        while order and (excess := degree(r.num, position) - order) >= 0:
            step = Frac(coefficients(r.num, position)[-1], r.den) * x**excess
            r, t = r - step * current[0], t - step * current[1]
        previous, current = current, (r if order else field.zero, t)


def rationalized(value: Frac, field: Field) -> Frac:
    """The same value with no algebraic generator in the denominator. In a simple extension this form is unique."""
    value = field.reduce(value)
    if len(field.relations) > 1 and _is_constant(value.den, field) and is_number_field(field):
        with suppress(ZeroDivisionError):
            return field.reduce(Frac(value.num) * _inverse_in_number_field(value.den, field))
        return value
    for position in sorted(field.relations, reverse=True):
        if degree(value.den, position) > 0:
            last, inverse = _inverse(value.den, field, position)
            if not last.involves(position):
                value = field.reduce(Frac(value.num) * inverse / last)
    return value


def _is_constant(polynomial: Polynomial, field: Field) -> bool:
    return all(power <= 0 or i in field.relations for i, power in enumerate(polynomial.degrees()))


def is_number_field(field: Field) -> bool:
    """Whether the algebraic generators are numbers, and together of a moderate degree."""
    degrees = [degree(relation, i) for i, relation in field.relations.items()]
    return prod(degrees) <= limits.ALGEBRAIC_DEGREE and all(_is_constant(r, field) for r in field.relations.values())


def _inverse_in_number_field(polynomial: Polynomial, field: Field) -> Frac:
    """By linear algebra in the basis of monomials. Raises ZeroDivisionError if the relations make it a zero divisor."""
    if polynomial.is_constant():
        return Frac(field.one.num, polynomial)
    ranges = (range(degree(field.relations[i], i) if i in field.relations else 1) for i in range(field.ring.nvars()))
    basis = list(product(*ranges))
    images = [field.reduce(Frac(polynomial * field.ring.from_dict({monomial: 1}))) for monomial in basis]
    matrix = fmpq_mat([[fmpq(image.num[row], image.den.leading_coefficient()) for image in images] for row in basis])
    numerators, denominator = matrix.solve(fmpq_mat([[int(not any(row))] for row in basis])).numer_denom()
    terms = {monomial: c for monomial, c in zip(basis, numerators.entries(), strict=True) if c}
    return Frac(field.ring.from_dict(terms), field.ring.constant(denominator))


def _inverse(polynomial: Polynomial, field: Field, position: int) -> tuple[Frac, Frac]:
    """The last pair of `_remainders`. With no other generator involved, flint finds it much faster."""
    sides = [coefficients(side, position) for side in (polynomial, field.relations[position])]
    if not all(c.is_constant() for side in sides for c in side):
        return deque(_remainders(Frac(polynomial), field, position), maxlen=1)[0]
    first, second = (fmpq_poly([c.leading_coefficient() for c in side]) for side in sides)
    x = field.ring.gen(position)
    last, inverse = (
        Frac(sum((c * x**i for i, c in enumerate(part.numer().coeffs())), x * 0), field.ring.constant(part.denom()))
        for part in first.xgcd(second)[:2]
    )
    return last, inverse


def is_simple(field: Field, value: Frac | None = None) -> bool:
    """Whether rationalizing is cheap: one named root, a few square roots, or only numbers."""
    if is_number_field(field) and (value is None or _is_constant(value.den, field)):
        return True
    used = [i for i in field.relations if value is None or value.involves(i)]
    return len(used) <= 1 or (len(used) <= 3 and all(degree(field.relations[i], i) == 2 for i in used))


def shortest_fraction(value: Frac, field: Field) -> Frac:
    """The shortest equal fraction: as given, with a rationalised denominator, or from Euclid's remainders."""
    if not value or not is_simple(field, value):
        return value
    candidates = [plain := rationalized(value, field), value]
    used = [i for i in field.relations if plain.involves(i)]
    if len(used) == 1 and degree(field.relations[used[0]], used[0]) <= _REWRITTEN_DEGREE:
        candidates += [r / t for r, t in _remainders(plain, field, used[0])]
    return min(candidates, key=_length) if len(candidates) > 2 or len(used) > 1 else plain


def _length(value: Frac) -> float:
    """Its length when factored. A factor of the denominator that has both signs may vanish, so it counts for more."""
    (top, bottom), factors = factor_fraction(value)
    marks = [(len(str(part)) + 2) * (2 if power < 0 and min(part.coeffs()) < 0 else 1) for part, power in factors]
    return sum(marks) + len(str(top * bottom))
