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
from symq.algebra.assumptions.cases import require
from symq.algebra.assumptions.conditions import ask, split_cases
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.spot_checks import equal_or_sampled, matches_series, never_negative
from symq.algebra.calculus.residues import series_coefficient
from symq.algebra.calculus.taylor import is_rational_in, taylor
from symq.algebra.radicals import cancelled, shortest_form
from symq.derivation.steps import DerivationContext, Step
from symq.errors import LimitReached, Undefined, Unsupported
from symq.language.printing import to_unicode
from symq.language.queries import Mean
from symq.measures.generating_sums import GeneratingSum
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
        (total := _CountSum(self, n, context)).add(function)
        return shortest_form(split_cases(Add(*total.terms), context.region), context.region.is_positive)


class _CountSum(GeneratingSum):
    """Each expansion and each inversion is a step of the derivation."""

    def __init__(self, count: Count, n: Expr, context: DerivationContext) -> None:
        super().__init__(n, count.z, count.low, context.region)
        self.count, self.context = count, context

    def series(self) -> Expr:
        return self.count.pgf

    def is_near(self, value: Expr) -> bool:
        if self.count.between is not None:
            return value is not S.Infinity
        if not (value - self.low).is_Integer:
            return False
        if value - self.low > limits.LEVELS and not is_rational_in(self.series(), self.z):
            raise LimitReached(f"symq expands a generating function up to the power {limits.LEVELS} at most")
        return bool(value - self.low <= 12 or not is_rational_in(self.series(), self.z))

    def add_terms(self, function: Expr, low: Expr, high: Expr) -> None:
        count, n, z = self.count, self.n, self.z
        if count.between is not None:
            self.terms += [] if high - low == -1 else [count.between(function, low, high, self.context)]
            return
        first, last = int(low - self.low), int(high - self.low)
        while last >= first and function.xreplace({n: self.low + last}).expand() == 0:
            last -= 1

        def expand(inner: DerivationContext) -> Coefficients:
            # P(L = 0) needs only the mean of a law; later coefficients are far shorter with the law put in first.
            # A power z^r with a symbolic r has no derivatives at 0, but as a law it has probabilities.
            is_smooth = last and not any(p.base == z and p.exp.free_symbols for p in count.pgf.atoms(sympy.Pow))
            series = taylor(pgf := inner.region.apply(count.pgf if is_smooth else count.general), z, S.Zero, last)
            values = [split_cases(count.specialised(c), inner.region) for c in series]
            return Coefficients(count, first, pgf, series, values)

        if last >= first:
            values = self.context.step((count, first, last), expand).values
            self.terms += [function.xreplace({n: self.low + i}) * values[i] for i in range(first, last + 1)]

    def add_binomial_moments(self, weights: list[Expr]) -> None:
        count = self.count

        def expand(inner: DerivationContext) -> FactorialMoments:
            series = taylor(inner.region.apply(count.general), self.z, S.One, len(weights) - 1)
            return FactorialMoments(count, series, [factorial(j) * count.specialised(c) for j, c in enumerate(series)])

        is_plain = len(weights) == 1 and count.within is S.true
        moments = [S.One] if is_plain else self.context.step((count, len(weights)), expand).values
        self.terms += [weight * moments[j] / factorial(j) for j, weight in enumerate(weights)]

    def require_convergence(self, ratio: Expr) -> None:
        is_free = ratio.is_Symbol and not ratio.is_positive
        error = (Undefined if is_free else Unsupported)("the series need not converge for |z| > 1")
        require(sympy.And(ratio >= -1, ratio <= 1), self.region, error)

    def coefficient(self, series: Expr, value: Expr, *, of_tail: bool) -> Expr:
        if not is_rational_in(self.series(), self.z):
            raise Unsupported(
                f"the generating function of {to_unicode(self.count.variable)} is not rational and has no closed "
                "inverse; any single probability is exact, so give the index a number"
            )

        def invert(inner: DerivationContext) -> SeriesInverse:
            k, whole = sympy.Dummy("k", integer=True, nonnegative=True), cancelled(series, inner.region.is_positive)
            return SeriesInverse(self.count, whole, k, series_coefficient(whole, self.z, k, inner.region), of_tail)

        step = self.context.step((self.count, series), invert)
        return step.result.xreplace({step.k: value - self.low})
