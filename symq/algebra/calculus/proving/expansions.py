"""Expansions wᵖ·(c₀ + c₁w + …) as w ↓ 0. Where one is made, the series converges near 0 on the whole region."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import add, mul

import sympy
from sympy import Add, Dummy, Expr, Mul, S

from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.proving.failure import NoProof, demand, demand_nonzero
from symq.algebra.calculus.proving.terms import ratio
from symq.algebra.nodes import at, parts_of
from symq.algebra.normal_form import canonical, factored
from symq.algebra.zero_test import is_zero

ANALYTIC = (sympy.exp, sympy.sin, sympy.cos, sympy.sinh, sympy.cosh, sympy.atan)
"""Functions that are analytic on the whole real line."""


@dataclass(frozen=True)
class Frobenius:
    """w^offset·(terms[0] + terms[1]·w + …), up to the first power that is not listed."""

    offset: Expr
    terms: tuple[Expr, ...]

    def lowered(self, offset: Expr) -> Frobenius:
        """The same series, listed from a lower power."""
        gap = canonical(self.offset - offset)
        if not gap.is_Integer or gap < 0:
            raise NoProof
        return Frobenius(offset, (S.Zero,) * int(gap) + self.terms)

    def stripped(self) -> Frobenius:
        """Without the first coefficients, as far as they are identically zero."""
        first = next((i for i, term in enumerate(self.terms) if not is_zero(term)), len(self.terms))
        return Frobenius(self.offset + first, self.terms[first:])

    def __add__(self, other: Frobenius) -> Frobenius:
        offset = self.offset if canonical(other.offset - self.offset).is_nonnegative else other.offset
        pairs = zip(self.lowered(offset).terms, other.lowered(offset).terms, strict=False)
        return Frobenius(offset, tuple(a + b for a, b in pairs))

    def __mul__(self, other: Frobenius) -> Frobenius:
        length = min(len(self.terms), len(other.terms))
        terms = (Add(*(self.terms[i] * other.terms[n - i] for i in range(n + 1))) for n in range(length))
        return Frobenius(self.offset + other.offset, tuple(terms))


@dataclass(frozen=True)
class Expander:
    """Expands functions of the positive symbol `w`, starting with `length` terms of each part."""

    w: Expr
    region: Region
    length: int
    of_integral: Callable[[Expr, Expander], Frobenius] | None = None

    def __call__(self, expr: Expr) -> Frobenius:
        if self.w not in expr.free_symbols:
            return self._constant(expr)
        if expr == self.w:
            return Frobenius(S.One, self._constant(S.One).terms)
        if expr.is_Add or expr.is_Mul:
            return reduce(add if expr.is_Add else mul, map(self, expr.args))
        if expr.is_Pow and self.w in expr.exp.free_symbols:
            return self._composed(sympy.exp, self(expr.exp * sympy.log(expr.base)))
        if expr.is_Pow:
            return self._power(self(expr.base), expr.exp)
        if isinstance(expr, (*ANALYTIC, sympy.log)):
            return self._composed(expr.func, self(expr.args[0]))
        if isinstance(expr, sympy.Sum):
            return self._sum(expr)
        if isinstance(expr, sympy.Integral) and self.of_integral:
            return self.of_integral(expr, self)
        raise NoProof

    def _constant(self, value: Expr) -> Frobenius:
        return Frobenius(S.Zero, (value, *[S.Zero] * (self.length - 1)))

    def _power(self, base: Frobenius, exponent: Expr) -> Frobenius:
        """By Euler's recurrence for the coefficients of a power."""
        if exponent.is_Integer and 0 < exponent <= self.length:
            return reduce(mul, [base] * int(exponent))
        base = base.stripped()
        if not base.terms:
            raise NoProof
        first = canonical(base.terms[0], self.region.is_positive)
        demand_nonzero(first, self.region) if exponent.is_integer else demand(first > 0, self.region)
        terms = [first**exponent]
        for n in range(1, len(base.terms)):
            total = Add(*((k * exponent - n + k) * base.terms[k] * terms[n - k] for k in range(1, n + 1)))
            terms.append(total / (n * first))
        return Frobenius(base.offset * exponent, tuple(terms))

    def _composed(self, function: Callable[[Expr], Expr], inner: Frobenius) -> Frobenius:
        terms, y = inner.stripped().lowered(S.Zero).terms, Dummy(real=True)
        if not terms:
            raise NoProof
        if function is sympy.log:
            demand(terms[0] > 0, self.region)
        slopes = (function(y).diff(y, j).xreplace({y: terms[0]}) / sympy.factorial(j) for j in range(len(terms)))
        return self._in_powers(list(slopes), Frobenius(S.Zero, (S.Zero, *terms[1:])))

    def _in_powers(self, coefficients: list[Expr], small: Frobenius) -> Frobenius:
        """Σ cⱼ·smallʲ by Horner's rule, for a series without a constant term."""
        total = Frobenius(S.Zero, (S.Zero,) * len(coefficients))
        for coefficient in reversed(coefficients):
            product = total * small
            total = Frobenius(S.Zero, (coefficient, *product.terms[1:]))
        return total

    def _sum(self, whole: Expr) -> Frobenius:
        term, index, low, high = parts_of(whole)
        if high is not S.Infinity:
            raise NoProof
        found = []
        for coefficient, power in power_series_parts(term, index, self.w):
            argument = self(ratio(power.xreplace({index: index + 1}), power, index, self.region)).stripped()
            small = Frobenius(S.Zero, (S.Zero, *argument.lowered(S.One).terms))
            coefficients = [at(coefficient, index, low + j) for j in range(self.length)]
            found.append(self(power.xreplace({index: low})) * self._in_powers(coefficients, small))
        return reduce(add, found)


def power_series_parts(term: Expr, index: Expr, x: Expr) -> list[tuple[Expr, Expr]]:
    """The term as Σ c(index)·m(x, index), where each m is geometric in the index."""
    coefficient, moving = term.as_independent(x, as_Add=False)
    geometric: list[Expr] = []
    mixed: list[Expr] = []
    for part in Mul.make_args(moving):
        base, exponent = part.as_base_exp()
        is_geometric = index not in base.free_symbols | exponent.diff(index).free_symbols
        (geometric if is_geometric else mixed).append(part)
    for part, power in factored(Mul(*mixed))[1]:
        if not part.has(x):
            coefficient, mixed = coefficient * part**power, [*mixed, part**-power]
    polynomial = canonical(Mul(*mixed)).as_poly(index)
    if polynomial is None:
        raise NoProof
    return [(coefficient * index**degree, c * Mul(*geometric)) for (degree,), c in polynomial.terms()]
