"""Σ f(n)·p(n) from the generating function P(z) = Σ p(low + i)·zⁱ, for f a polynomial times a power, piece by piece.

A polynomial's mean is a combination of the Taylor coefficients at z = 1, by Newton's forward differences. A power rⁿ
moves the point to z = r. The tail from a symbolic index is a coefficient of (F(1) − z·F(z))/(1 − z).
"""

from abc import ABC, abstractmethod

import sympy
from sympy import Add, Expr, Mul, S

from symq.algebra.assumptions.pieces import Piece, pieces
from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.convergence import term_ratio
from symq.algebra.calculus.summation import polynomial_times_kernel
from symq.algebra.calculus.taylor import is_rational_in
from symq.algebra.nodes import If
from symq.algebra.normal_form import canonical
from symq.algebra.radicals import cancelled
from symq.derivation.chains import Equal, Fact, Range
from symq.derivation.terms import Term, Value
from symq.errors import Unsupported


class GeneratingSum(ABC):
    """Collects such a sum in `terms`. A subclass knows the distribution, and may keep some terms in its own form."""

    def __init__(self, n: Expr, z: Expr, low: Expr, region: Region) -> None:
        self.n, self.z, self.low, self.region = n, z, low, region
        self.terms: list[Term] = []
        self._function: Expr = S.Zero
        self._shares: list[Piece] = []

    @abstractmethod
    def series(self) -> Expr:
        """P(z)."""

    @abstractmethod
    def is_near(self, value: Expr) -> bool:
        """Whether n = value is small enough to be reached term by term."""

    @abstractmethod
    def add_terms(self, function: Expr, low: Expr, high: Expr) -> None:
        """Add function·p term by term."""

    @abstractmethod
    def add_binomial_moments(self, weights: list[Expr]) -> None:
        """Add Σ weights[j]·E(C(n − low, j))."""

    @abstractmethod
    def coefficient(self, series: Expr, value: Expr, *, of_tail: bool) -> Term:
        """The coefficient of z^(value − low) in a rational function."""

    @abstractmethod
    def require_convergence(self, ratio: Expr) -> None:
        """Restrict the derivation to where P(ratio) converges."""

    def add(self, function: Expr) -> None:
        """Add Σ function(n)·p(n)."""
        n = self.n
        self._function += function
        for piece in (piece for piece in pieces(function, n, self.low, S.Infinity, self.region) if piece.value != 0):
            if self.is_near(piece.low) and self.is_near(piece.high):
                self._shares.append(piece)
                self.add_terms(piece.value, piece.low, piece.high)
            elif piece.low == piece.high:
                self._shares.append(piece)
                probability = self.coefficient(self.series(), piece.low, of_tail=False)
                self.terms.append(piece.value.xreplace({n: piece.low}) * probability)
            else:
                for terms, kernel in polynomial_times_kernel(piece.value, n, self.region):
                    polynomial = Add(*(c * n**i for i, c in enumerate(terms)))
                    self._add_tail(polynomial, kernel, piece.low)
                    if piece.high is not S.Infinity:
                        self._add_tail(-polynomial, kernel, piece.high + 1)

    def linearity(self) -> Fact:
        """That the function is the sum of those whose means are the terms."""
        n, low = self.n, self.low

        def chain() -> Fact:
            ranges = (sympy.And(p.low == low or n >= p.low, p.high is S.Infinity or n <= p.high) for p in self._shares)
            shares = (If(within, piece.value, 0) for within, piece in zip(ranges, self._shares, strict=True))
            return Equal(self._function, Add(*shares), over=Range(n, low, S.Infinity))

        return chain() if all((p.low, p.high) == (low, S.Infinity) for p in self._shares) else chain

    def _add_tail(self, polynomial: Expr, kernel: Expr, first: Expr) -> None:
        n, z, ratio = self.n, self.z, term_ratio(kernel, self.n, self.region)
        if ratio.has(n):
            raise Unsupported("from a generating function symq takes means of polynomials and powers, not of this")
        if is_near := self.is_near(first):
            self._shares.append(Piece(self.low, first - 1, -polynomial * kernel))
            self.add_terms(-polynomial * kernel, self.low, first - 1)
        if ratio == 1 and is_near:
            difference, weights = polynomial * kernel, []
            while difference != 0:
                weights.append(difference.xreplace({n: self.low}))
                difference = canonical(difference.xreplace({n: n + 1}) - difference)
            binomials = (sympy.ff(n - self.low, j) / sympy.factorial(j) for j in range(len(weights)))
            self._shares.append(Piece(self.low, S.Infinity, Add(*map(Mul, weights, binomials))))
            self.add_binomial_moments(weights)
            return
        self._shares.append(Piece(self.low if is_near else first, S.Infinity, polynomial * kernel))
        self.require_convergence(ratio)
        series, weighted = self.series(), S.Zero
        for coefficient in reversed(sympy.Poly(polynomial.xreplace({n: n + self.low}), n).all_coeffs()):
            weighted, series = weighted + coefficient * series, z * series.diff(z)
        weighted = kernel.xreplace({n: self.low}) * weighted.xreplace({z: ratio * z})
        if is_near:
            self.terms.append(Value(weighted.xreplace({z: S.One})))
        else:
            weighted = cancelled(weighted, self.region.is_positive) if is_rational_in(weighted, z) else weighted
            tails = (weighted.xreplace({z: S.One}) - z * weighted) / (1 - z)
            self.terms.append(self.coefficient(tails, first, of_tail=True))
