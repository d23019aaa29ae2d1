"""Rational functions with integer coefficients in any generators, on flint's multivariate polynomials."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from math import comb, prod
from operator import mul
from typing import Any

import flint
from sympy import Add, Expr, Integer, Mul, Pow, Symbol

from symq import limits
from symq.algebra.nodes import Special
from symq.algebra.polys.conversion import polynomial_in, polynomial_in_nodes, quotient_of
from symq.algebra.polys.factoring import Polynomial, gcd, irreducibles, is_homogeneous, product, quotient
from symq.errors import LimitReached

Written = Mapping[Expr, Expr]
_FEW, LONG_DENOMINATOR = 4, 100
_MANY_PAIRS, _HIGH_DEGREE = 10**6, 2000


class Frac:
    """A quotient of polynomials in lowest terms, with a positive leading coefficient in the denominator."""

    __slots__ = ("den", "num")

    def __init__(self, num: Polynomial, den: Polynomial | None = None, *, coprime: bool = False) -> None:
        if den is None:
            den = num.context().constant(1)
        elif den.is_zero():
            raise ZeroDivisionError("a denominator is zero")
        elif not coprime and not den.is_one():
            common = gcd(num, den)
            if not common.is_one():
                num, den = quotient(num, common), quotient(den, common)
        self.num, self.den = (-num, -den) if den.leading_coefficient() < 0 else (num, den)

    def _lift(self, other: Frac | int) -> Frac:
        return other if isinstance(other, Frac) else Frac(self.num.context().constant(other))

    def __add__(self, other: Frac | int) -> Frac:
        other = self._lift(other)
        if not other or not self:
            return self or other
        if self.den == other.den:
            return Frac(self.num + other.num, self.den)
        common = gcd(self.den, other.den)
        left, right = quotient(self.den, common), quotient(other.den, common)
        num = _times(self.num, right) + _times(other.num, left)
        # Only the shared part of the denominators can cancel (Henrici).
        cancelled = gcd(num, common)
        return Frac(quotient(num, cancelled), product(left, quotient(other.den, cancelled)), coprime=True)

    def __mul__(self, other: Frac | int) -> Frac:
        other = self._lift(other)
        if not self or not other:
            return self._lift(0)
        if self.den.is_one() and other.den.is_one():
            return Frac(_times(self.num, other.num), self.den)
        a, b = gcd(self.num, other.den), gcd(other.num, self.den)
        return Frac(_times(self.num / a, other.num / b), _times(self.den / b, other.den / a), coprime=True)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Frac:
        return Frac(-self.num, self.den, coprime=True)

    def __sub__(self, other: Frac | int) -> Frac:
        return self + -other

    def __rsub__(self, other: int) -> Frac:
        return -self + other

    def __truediv__(self, other: Frac | int) -> Frac:
        return self * self._lift(other) ** -1

    def __rtruediv__(self, other: int) -> Frac:
        return self**-1 * other

    def __pow__(self, exponent: int) -> Frac:
        num, den = (self.num, self.den) if exponent >= 0 else (self.den, self.num)
        return Frac(_power(num, abs(exponent)), _power(den, abs(exponent)), coprime=True)

    def __bool__(self) -> bool:
        return not self.num.is_zero()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Frac | int):
            return NotImplemented
        other = self._lift(other)
        return bool(self.num == other.num and self.den == other.den)

    def __len__(self) -> int:
        """The number of terms: what arithmetic with this fraction costs."""
        return len(self.num) + len(self.den)

    def derivative(self, position: int) -> Frac:
        """The partial derivative in one generator."""
        return Frac(self.num.derivative(position) * self.den - self.num * self.den.derivative(position), self.den**2)

    def substitute(self, position: int, value: Frac) -> Frac:
        """The fraction with a value for one generator."""
        return _horner(self.num, position, value) / _horner(self.den, position, value)

    def involves(self, position: int) -> bool:
        """Whether one generator occurs."""
        return degree(self.num, position) > 0 or degree(self.den, position) > 0


def _power(polynomial: Polynomial, exponent: int) -> Polynomial:
    if exponent > 2 and len(polynomial) > 1:
        _check_expansion([polynomial], exponent, comb(exponent + len(polynomial) - 1, exponent))
    return product(polynomial, polynomial) if exponent == 2 else polynomial**exponent


def _times(a: Polynomial, b: Polynomial) -> Polynomial:
    # At low degrees the estimate is far too high, since many terms merge.
    if len(a) * len(b) > _MANY_PAIRS and a.total_degree() + b.total_degree() > _HIGH_DEGREE:
        _check_expansion([a, b], 1, len(a) * len(b))
    return product(a, b)


def _check_expansion(factors: list[Polynomial], exponent: int, most_terms: int) -> None:
    """Refuse a power of a product beforehand, since flint can be neither interrupted nor told to spare memory."""
    degrees = [exponent * int(sum(each)) for each in zip(*(f.degrees() for f in factors), strict=True)]
    top = exponent * sum(int(f.total_degree()) for f in factors)
    free = sum(d > 0 for d in degrees) - all(map(is_homogeneous, factors))
    terms = min(most_terms, comb(top + free, free), prod(d + 1 for d in degrees))
    bits = exponent * sum(int(sum(map(abs, f.coeffs())) - 1).bit_length() for f in factors)
    if terms * (16 + bits // 8) > limits.EXPANSION:
        raise LimitReached(f"a product or power is too large to multiply out (limit: {limits.EXPANSION} bytes)")


def degree(polynomial: Polynomial, position: int) -> int:
    """The degree in one generator; -1 for the zero polynomial."""
    return int(polynomial.degrees()[position])


def collect(polynomial: Polynomial, positions: Sequence[int]) -> dict[tuple[int, ...], Polynomial]:
    """The coefficient of each monomial in the generators at `positions`."""
    groups: dict[tuple[int, ...], dict[tuple[int, ...], Any]] = {}
    for exponents, coefficient in polynomial.terms():
        rest = tuple(0 if i in positions else e for i, e in enumerate(exponents))
        groups.setdefault(tuple(int(exponents[i]) for i in positions), {})[rest] = coefficient
    return {key: polynomial.context().from_dict(terms) for key, terms in groups.items()}


def coefficients(polynomial: Polynomial, position: int) -> list[Polynomial]:
    """The coefficients in one generator, from the constant up."""
    groups, zero = collect(polynomial, [position]), polynomial.context().constant(0)
    return [groups.get((power,), zero) for power in range(degree(polynomial, position) + 1)]


def _horner(polynomial: Polynomial, position: int, value: Frac) -> Frac:
    total, scale = polynomial * 0, polynomial * 0 + 1
    for coefficient in reversed(coefficients(polynomial, position)):
        total, scale = total * value.num + coefficient * scale, scale * value.den
    return Frac(total * value.den, scale)


def remainder(polynomial: Polynomial, modulus: Polynomial, position: int) -> Frac:
    """The remainder on division by `modulus`, both read as polynomials in one generator."""
    order = degree(modulus, position)
    if degree(polynomial, position) < order:
        return Frac(polynomial)
    *lower, lead = coefficients(modulus, position)
    terms, scale = coefficients(polynomial, position), polynomial * 0 + 1
    while len(terms) > order:
        top = terms.pop()
        if top.is_zero():
            continue
        common = top.gcd(lead)
        top, factor = top / common, lead / common
        if not factor.is_one():
            terms, scale = [term * factor for term in terms], scale * factor
        for offset, coefficient in enumerate(lower, len(terms) - order):
            terms[offset] = terms[offset] - top * coefficient
    generator = polynomial.context().gen(position)
    return Frac(sum((term * generator**power for power, term in enumerate(terms)), polynomial * 0), scale)


def common_denominator(fractions: Iterable[Frac]) -> Polynomial:
    """The least common multiple of the denominators. There must be at least one fraction."""
    result = None
    for fraction in fractions:
        result = fraction.den if result is None else result * (fraction.den / result.gcd(fraction.den))
    return result


class Field:
    """The fractions in `generators`, which are SymPy expressions treated as independent variables.

    An algebraic generator has a relation, a polynomial that vanishes at it and involves only earlier generators.
    """

    def __init__(self, generators: Sequence[Expr]) -> None:
        self.generators = tuple(generators)
        self.position = {generator: i for i, generator in enumerate(self.generators)}
        self.ring = flint.fmpz_mpoly_ctx.get(("x", max(1, len(self.generators))), "lex")
        self.is_plain = all(type(generator) is Symbol for generator in self.generators)
        self.relations: dict[int, Polynomial] = {}
        self.zero, self.one = self.constant(0), self.constant(1)

    def constant(self, numerator: int, denominator: int = 1) -> Frac:
        """A rational number as an element."""
        return Frac(self.ring.constant(numerator), self.ring.constant(denominator))

    def generator(self, expr: Expr) -> Frac:
        """The element that stands for one of the generators."""
        return Frac(self.ring.gen(self.position[expr]))

    def total(self, fractions: Iterable[Frac]) -> Frac:
        """A sum that adds the numerators over each denominator first, to spare gcds."""
        groups: list[list[Polynomial]] = []
        for fraction in fractions:
            if groups and groups[-1][1] == fraction.den:
                groups[-1][0] = groups[-1][0] + fraction.num
            else:
                groups.append([fraction.num, fraction.den])
        return sum((Frac(num, den) for num, den in groups), self.zero)

    def product(self, fractions: Iterable[Frac]) -> Frac:
        """Monomials are multiplied first, with one gcd for them all."""
        above, below, others = self.one.num, self.one.den, []
        for fraction in fractions:
            if len(fraction.num) == 1 == len(fraction.den):
                above, below = above * fraction.num, below * fraction.den
            else:
                others.append(fraction)
        return reduce(mul, others, Frac(above, below))

    def reduce(self, fraction: Frac) -> Frac:
        """The same value, with each algebraic generator below the degree of its relation."""
        for position in sorted(self.relations, reverse=True):
            relation = self.relations[position]
            if max(degree(fraction.num, position), degree(fraction.den, position)) >= degree(relation, position):
                fraction = remainder(fraction.num, relation, position) / remainder(fraction.den, relation, position)
        return fraction

    def depending_on(self, symbol: Expr) -> list[int]:
        """Positions of the generators, other than `symbol` itself, in which it occurs."""
        return [i for i, g in enumerate(self.generators) if g != symbol and symbol in g.free_symbols]

    def monomial(self, exponents: Iterable[int], coefficient: int = 1, written: Written | None = None) -> Expr:
        """As an expression. `written` can give generators another form."""
        pairs = zip(self.generators, exponents, strict=False)
        return Mul(Integer(coefficient), *(Pow(written.get(g, g) if written else g, int(e)) for g, e in pairs if e))

    def polynomial(self, polynomial: Polynomial, written: Written | None = None) -> Expr:
        """A polynomial as an expanded SymPy expression."""
        if len(polynomial) > _FEW and self.is_plain and not written:
            return polynomial_in(self.generators, polynomial)
        if (
            len(polynomial) > _FEW
            and not written
            and all(g.is_Symbol or isinstance(g, Special) for g in self.generators)
        ):
            return polynomial_in_nodes(self.generators, polynomial)
        return Add(*(self.monomial(exponents, int(c), written) for exponents, c in polynomial.terms()))

    def expr(self, fraction: Frac, written: Written | None = None) -> Expr:
        """A fraction in SymPy, with its numerator and denominator expanded."""
        if len(fraction.den) > LONG_DENOMINATOR and fraction and self.is_plain and not written:
            return quotient_of(self.polynomial(fraction.num), self.polynomial(fraction.den))
        return self.polynomial(fraction.num, written) / self.polynomial(fraction.den, written)


def factor_fraction(fraction: Frac) -> tuple[tuple[int, int], list[tuple[Polynomial, int]]]:
    """The constant, as a pair of integers, and the irreducible factors. The denominator's have negative powers."""
    (top, above), (bottom, below) = irreducibles(fraction.num), irreducibles(fraction.den)
    return (top, bottom), above + [(part, -power) for part, power in below]


def weighted_total(masses: Mapping[Expr, Frac], whole: Frac, field: Field) -> Expr:
    """Σ value·mass/whole. Rational values are added in the field, so that the fraction is cancelled."""
    exact = field.total(mass * field.constant(v.p, v.q) for v, mass in masses.items() if v.is_Rational)
    if not (others := [value * field.expr(mass) for value, mass in masses.items() if not value.is_Rational]):
        return field.expr(exact / whole)
    return (field.expr(exact) + Add(*others)) / field.expr(whole)
