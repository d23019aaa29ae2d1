"""Arithmetic with algebraic generators: radicals and named roots."""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from math import prod

import sympy
from flint import fmpq, fmpq_mat, fmpq_poly
from sympy import Dummy, Expr, Mul, Rational

from symq import limits
from symq.algebra.divisors import Polynomial
from symq.algebra.field import Field, Frac, coefficients, degree, factor_fraction
from symq.algebra.normal import Positivity, normalize
from symq.algebra.roots import Root

_REWRITTEN = 1500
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
    """The same value with no algebraic generator below the line. In a simple extension this form is unique."""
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


def shortest_form(expr: Expr, positive: Positivity) -> Expr:
    """The shortest quotient that equals `expr` modulo the equations of its roots; free of them if they cancel."""
    if (
        not (_algebraic_atoms(expr) or expr.has(Root))
        or expr.has(sympy.Sum)
        or any(not p.exp.is_Rational for p in expr.atoms(sympy.Pow))
    ):
        return expr
    field, (value,) = normalize([expr], positive)
    if len(value) > _REWRITTEN or not is_simple(field, value) or expr.has(sympy.exp):
        return expr
    return field.expr(shortest_fraction(value, field))


def shortest_fraction(value: Frac, field: Field) -> Frac:
    if not value or not is_simple(field, value):
        return value
    candidates = [plain := rationalized(value, field), value]
    used = [i for i in field.relations if plain.involves(i)]
    if len(used) == 1 and degree(field.relations[used[0]], used[0]) <= _REWRITTEN_DEGREE:
        candidates += [r / t for r, t in _remainders(plain, field, used[0])]
    return min(candidates, key=_length) if len(candidates) > 2 or len(used) > 1 else plain


def _length(value: Frac) -> float:
    """Its length when factored. A factor below the line that has both signs may vanish, so it counts for more."""
    (top, bottom), factors = factor_fraction(value)
    marks = [(len(str(part)) + 2) * (2 if power < 0 and min(part.coeffs()) < 0 else 1) for part, power in factors]
    return sum(marks) + len(str(top * bottom))


def _algebraic_atoms(expr: Expr) -> list[Expr]:
    radicals = [p for p in expr.atoms(sympy.Pow) if p.exp.is_Rational and p.exp.q == 2]
    return [*(root for root in expr.atoms(Root) if root.rank.is_Integer), *radicals]


class RootPlaceholders:
    """Stands free symbols in for roots and radicals, so that a product of factors in them can be factored again."""

    def __init__(self) -> None:
        self.meanings: dict[Expr, Expr] = {}
        self._symbols: dict[Expr, Expr] = {}

    def hide(self, expr: Expr) -> Expr:
        changes = {}
        for atom in _algebraic_atoms(expr):
            root, power = (sympy.sqrt(atom.base), atom.exp.p) if atom.is_Pow else (atom, 1)
            if root not in self._symbols:
                self._symbols[root] = symbol = Dummy("root")
                self.meanings[symbol] = root
            changes[atom] = self._symbols[root] ** power
        return expr.xreplace(changes)

    def show(self, expr: Expr) -> Expr:
        return expr.xreplace(self.meanings)


def cancelled(expr: Expr, positive: Positivity) -> Expr:
    """One fraction whose denominator is left in factors, without use of the equations of its roots."""
    hidden = RootPlaceholders()
    field, (value,) = normalize([hidden.hide(expr)], positive)
    return hidden.show(in_factors(value, field))


def in_factors(value: Frac, field: Field) -> Expr:
    (top, bottom), below = factor_fraction(Frac(field.one.num, value.den))
    return Mul(Rational(top, bottom), field.polynomial(value.num), *(field.polynomial(f) ** m for f, m in below))
