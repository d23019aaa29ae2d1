"""Means of functions of a count whose generating function P(z) = Σ p(low + i)·z^i is known.

Single probabilities are coefficients at z = 0, moments come from the expansion at z = 1, and if P is rational its
partial fractions give p(k) and the tails for a symbolic k.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import factorial

import sympy
from sympy import Add, Basic, Expr, S

from symq import limits
from symq.algebra.assumptions.cases import Reason, require
from symq.algebra.assumptions.conditions import ask, split_cases
from symq.algebra.assumptions.pieces import Piece, pieces
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.spot_checks import equal_or_sampled, matches_series, never_negative
from symq.algebra.calculus.convergence import term_ratio
from symq.algebra.calculus.residues import series_coefficient
from symq.algebra.calculus.summation import polynomial_times_kernel
from symq.algebra.calculus.taylor import is_rational_in, taylor
from symq.algebra.normal_form import canonical
from symq.algebra.radicals import cancelled, shortest_form
from symq.derivation.context import DerivationContext
from symq.derivation.steps import Step
from symq.errors import InputError, LimitReached, Unsupported
from symq.language.printing import to_unicode
from symq.language.queries import Mean
from symq.measures.transforms import unchanged
from symq.models.chain import Chain

_CHECKED = 3


class FactorialMoments(Step, rule="factorial_moments"):
    """`series` is the expansion of the count's generating function at z = 1; `values` are the factorial moments."""

    count: Count
    series: list[Expr]
    values: list[Expr]

    def general(self, order: int) -> Expr:
        return factorial(order) * self.series[order]

    def check(self, region: Region) -> bool:
        return matches_series(self.count.general, self.count.z, S.One, self.series, region)


class Coefficients(Step, rule="coefficients"):
    """The `series` of `function` at 0 gives the first probabilities, which are needed from position `first` on."""

    count: Count
    first: int
    function: Expr
    series: list[Expr]
    values: list[Expr]

    def check(self, region: Region) -> bool:
        return matches_series(self.function, self.count.z, S.Zero, self.series, region)


class SeriesInverse(Step, rule="series_inverse"):
    """`result` is the coefficient of z^k in `series`, which generates the probabilities or, if `of_tail`,
    sums of them.
    """

    count: Count
    series: Expr
    k: Expr
    result: Expr
    of_tail: bool

    def check(self, region: Region) -> bool:
        """Long division gives the same first coefficients."""
        wanted = taylor(region.apply(self.series), self.count.z, S.Zero, _CHECKED, region.is_positive)
        return all(
            equal_or_sampled(self.result.xreplace({self.k: S(i)}), value, region) for i, value in enumerate(wanted)
        )


class CombinedMean(Step, rule="combined_mean"):
    """subject = result, from the moments and the single probabilities before it."""

    subject: Basic
    function: Expr
    chain: Chain
    result: Expr

    def check(self, region: Region) -> bool:
        """A function that is never negative has no negative mean."""
        is_nonnegative = ask(self.function >= 0, self.chain.on_states(region))
        return not is_nonnegative or never_negative(self.result, region)


def combined(result: Expr, function: Expr, subject: Basic, chain: Chain, context: DerivationContext) -> Expr:
    """A mean gets a last step. A probability or a transform has been shown by then."""
    if isinstance(subject, Mean):
        context.record(CombinedMean(subject, function, chain, result))
    return result


@dataclass(frozen=True, eq=False)
class Count:
    """The count `variable`, on the event `within` if that is not all. `general` is its generating function.

    That may be written in a general law, for which `specialised` then puts the model's own. Moments are expanded
    before that is done, so they need only the moments of the law. `between` sums a function over a range of
    values, where the probabilities have a formula.
    """

    variable: Expr
    z: Expr
    general: Expr
    low: Expr = S.Zero
    within: Basic = S.true
    specialised: Callable[[Expr], Expr] = unchanged
    between: Callable[[Expr, Expr, Expr, DerivationContext], Expr] | None = None

    @property
    def pgf(self) -> Expr:
        return self.specialised(self.general)

    def mean(self, function: Expr, n: Expr, context: DerivationContext) -> Expr:
        """Σ function(n)·p(n)."""
        spans = pieces(function, n, self.low, S.Infinity, context.region)
        total = Add(*(self._over(piece, n, context) for piece in spans if piece.value != 0))
        return shortest_form(split_cases(total, context.region), context.region.is_positive)

    def _over(self, piece: Piece, n: Expr, context: DerivationContext) -> Expr:
        if self._is_near(piece.low, context) and self._is_near(piece.high, context):
            return self._added(piece.value, n, piece.low, piece.high, context)
        if piece.low == piece.high:
            return piece.value.xreplace({n: piece.low}) * self._inverse(self.pgf, piece.low, context, of_tail=False)
        parts = []
        for terms, kernel in polynomial_times_kernel(piece.value, n, context.region):
            polynomial = Add(*(c * n**i for i, c in enumerate(terms)))
            parts.append(self._tail(polynomial, kernel, n, piece.low, context))
            if piece.high is not S.Infinity:
                parts.append(-self._tail(polynomial, kernel, n, piece.high + 1, context))
        return Add(*parts)

    def _is_near(self, value: Expr, context: DerivationContext) -> bool:
        """Whether to reach a value coefficient by coefficient."""
        if self.between is not None:
            return value is not S.Infinity
        if not (value - self.low).is_Integer:
            return False
        if value - self.low > limits.LEVELS and not is_rational_in(self.pgf, self.z):
            raise LimitReached(f"symq expands a generating function up to the power {limits.LEVELS} at most")
        return bool(value - self.low <= 12 or not is_rational_in(self.pgf, self.z))

    def _added(self, function: Expr, n: Expr, low: Expr, high: Expr, context: DerivationContext) -> Expr:
        if self.between is not None:
            return S.Zero if high - low == -1 else self.between(function, low, high, context)
        first, last = int(low - self.low), int(high - self.low)
        while last >= first and function.xreplace({n: self.low + last}).expand() == 0:
            last -= 1
        if last < first:
            return S.Zero

        def expand(inner: DerivationContext) -> Coefficients:
            # P(L = 0) needs only the mean of a law; later coefficients are far shorter with the law put in first.
            # A power z^r with a symbolic r has no derivatives at 0, but as a law it has probabilities.
            is_smooth = last and not any(p.base == self.z and p.exp.free_symbols for p in self.pgf.atoms(sympy.Pow))
            function = inner.region.apply(self.pgf if is_smooth else self.general)
            series = taylor(function, self.z, S.Zero, last)
            return Coefficients(
                self, first, function, series, [split_cases(self.specialised(c), inner.region) for c in series]
            )

        values = context.step((self, first, last), expand).values
        return Add(*(function.xreplace({n: self.low + i}) * values[i] for i in range(first, last + 1)))

    def _tail(self, polynomial: Expr, kernel: Expr, n: Expr, low: Expr, context: DerivationContext) -> Expr:
        """Σ polynomial(n)·kernel(n)·p(n) from `low` up, for a geometric kernel."""
        z, ratio = self.z, term_ratio(kernel, n, context.region)
        if ratio.has(n):
            raise Unsupported("from a generating function symq takes means of polynomials and powers, not of this")
        near = self._is_near(low, context)
        head = self._added(polynomial * kernel, n, self.low, low - 1, context) if near else S.Zero
        if ratio == 1 and near:
            return self._by_moments(polynomial * kernel, n, context) - head
        within = sympy.And(ratio >= -1, ratio <= 1)
        if not ask(within, context.region):
            reason = Reason.UNDEFINED if ratio.is_Symbol and not ratio.is_positive else Reason.UNSOLVED
            error = (InputError if reason is Reason.UNDEFINED else Unsupported)(
                "the series need not converge for |z| > 1"
            )
            require(within, context.region, reason, error)
        series, weighted = self.pgf, S.Zero
        for coefficient in reversed(sympy.Poly(polynomial.xreplace({n: n + self.low}), n).all_coeffs()):
            weighted, series = weighted + coefficient * series, z * series.diff(z)
        weighted = kernel.xreplace({n: self.low}) * weighted.xreplace({z: ratio * z})
        if near:
            return weighted.xreplace({z: S.One}) - head
        self._require_rational()
        weighted = cancelled(weighted, context.region.is_positive)
        return self._inverse((weighted.xreplace({z: S.One}) - z * weighted) / (1 - z), low, context, of_tail=True)

    def _by_moments(self, polynomial: Expr, n: Expr, context: DerivationContext) -> Expr:
        """Newton's formula writes a polynomial in falling powers, whose means are derivatives at z = 1."""
        differences = []
        while polynomial != 0:
            differences.append(polynomial.xreplace({n: self.low}))
            polynomial = canonical(polynomial.xreplace({n: n + 1}) - polynomial)
        if len(differences) == 1 and self.within is S.true:
            return differences[0]

        def expand(inner: DerivationContext) -> FactorialMoments:
            series = taylor(inner.region.apply(self.general), self.z, S.One, len(differences) - 1)
            return FactorialMoments(self, series, [factorial(j) * self.specialised(c) for j, c in enumerate(series)])

        values = context.step((self, len(differences)), expand).values
        return Add(*(d * value / factorial(j) for j, (d, value) in enumerate(zip(differences, values, strict=True))))

    def _require_rational(self) -> None:
        if not is_rational_in(self.pgf, self.z):
            raise Unsupported(
                f"the generating function of {to_unicode(self.variable)} is not rational and has no closed inverse; "
                "any single probability is exact, so give the index a number"
            )

    def _inverse(self, series: Expr, value: Expr, context: DerivationContext, *, of_tail: bool) -> Expr:
        self._require_rational()

        def invert(inner: DerivationContext) -> SeriesInverse:
            k, whole = sympy.Dummy("k", integer=True, nonnegative=True), cancelled(series, inner.region.is_positive)
            return SeriesInverse(self, whole, k, series_coefficient(whole, self.z, k, inner.region), of_tail)

        step = context.step((self, series), invert)
        return step.result.xreplace({step.k: value - self.low})
