"""The steps of a birth–death derivation."""

import sympy
from sympy import Add, Basic, Expr, S

from symq.algebra.assumptions.pieces import Piece, in_range
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import typical_point
from symq.algebra.assumptions.spot_checks import equal_or_sampled
from symq.algebra.calculus.convergence import shifted
from symq.algebra.calculus.hypergeometric import Series
from symq.algebra.calculus.summation import PartialSum
from symq.algebra.nodes import If, at
from symq.algebra.numeric.evaluator import value_at
from symq.derivation.steps import Step
from symq.methods.birth_death.rates import BirthDeathRates

_CORNER = 4


class BalanceEquations(Step, rule="balance_equations", foundation=True):
    """The generator's corner, and the balance equations that follow from what can happen in a short time.

    `bottom` and `top` are the rates up and down across the outermost cuts. `interior` has the rates in from below,
    up, down and in from above at a state n between them, where one formula covers them all.
    """

    rates: BirthDeathRates
    corner: sympy.ImmutableMatrix
    complete: bool
    bottom: tuple[Expr, Expr]
    top: tuple[Expr, Expr] | None
    interior: tuple[Expr, Expr, Expr, Expr] | None

    is_detail = True

    @staticmethod
    def of(rates: BirthDeathRates, region: Region) -> "BalanceEquations":
        count = rates.high - rates.low + 1
        complete = bool(count.is_Integer and count <= _CORNER + 1)
        size = int(count) if complete else _CORNER
        matrix = sympy.zeros(size if complete else size - 1, size)
        for i in range(size - 1):
            up, down = rates.across(rates.low + i, region)
            matrix[i, i + 1] = up
            matrix[i, i] -= up
            if i + 1 < matrix.rows:
                matrix[i + 1, i] = down
                matrix[i + 1, i + 1] -= down
        n, interior = rates.index, None
        if rates.birth is not None and not (inside := in_range(n, rates.low + 1, rates.high - 1, region)).empty:
            (below, down), (up, above) = rates.across(n - 1, inside), rates.across(n, inside)
            interior = None if sympy.Tuple(below, up, down, above).has(If) else (below, up, down, above)
        top = None if rates.high is S.Infinity else rates.across(rates.high - 1, region)
        return BalanceEquations(
            rates, sympy.ImmutableMatrix(matrix), complete, rates.across(rates.low, region), top, interior
        )

    def check(self, region: Region) -> bool:
        """Each row of the generator adds up to zero."""
        return all(Add(*row).expand() == 0 for row in self.corner.tolist())


class ProductForm(Step, rule="product_form", foundation=True):
    """p(n) = p(low)·weight on each piece, from the cut equations birth(n)·p(n) = death(n + 1)·p(n + 1)."""

    rates: BirthDeathRates
    weights: tuple[Piece, ...]

    @property
    def ratios(self) -> list[Piece]:
        return [Piece(cut.low, cut.high, cut.value[0] / cut.value[1]) for cut in self.rates.cuts]

    def check(self, region: Region) -> bool:
        """The weights start at 1, join up, and satisfy every cut equation."""
        n, reached = self.rates.index, S.One
        for cut, weight in zip(self.rates.cuts, self.weights, strict=False):
            inside, (up, down) = cut.within(n, region), cut.value
            if not equal_or_sampled(at(weight.value, n, cut.low), reached, region):
                return False
            if not equal_or_sampled(weight.value * up, shifted(weight.value, n) * down, inside):
                return False
            reached = at(weight.value, n, cut.high + 1) if cut.high is not S.Infinity else S.Zero
        return True


class RatioTest(Step, rule="ratio_test", foundation=True):
    """The series of weights converges under `condition`, since `ratio` tends to `limit`.

    If `of_return`, the states above the closed class are transient, and the test is for the chain to leave them.
    """

    index: Expr
    ratio: Expr
    limit: Expr
    condition: Basic
    of_return: bool = False

    def check(self, region: Region) -> bool:
        """At a sample point, the ratio moves towards the limit."""
        point = typical_point(region, self.ratio.free_symbols - {self.index})
        gap = 1 / self.ratio if self.limit is S.Infinity else self.ratio - self.limit
        if point is None or region.apply(gap) == 0:
            return True
        near, far = (abs(value_at(gap, {**point, self.index: S(10) ** power}).approximate) for power in (4, 8))
        return bool(far <= 0.9 * near)


class _OverStates(Step):
    parts: tuple[PartialSum, ...]

    @property
    def removable(self) -> list[Expr]:
        return [part.ratio - 1 for part in self.parts if part.series is Series.GEOMETRIC]


class Normalisation(_OverStates, rule="normalisation", foundation=True, restated=True):
    """1/p(low) = `total`, the sum of the weights."""

    low: Expr
    total: Expr

    def check(self, region: Region) -> bool:
        return all(part.check(region) for part in self.parts) and equal_or_sampled(
            Add(*(p.value for p in self.parts)), self.total, region
        )


class SeriesMean(_OverStates, rule="series_mean"):
    """subject = Σ function(n)·p(n) = p(low)·Σ parts."""

    subject: Basic
    function: Expr
    low: Expr
    total: Expr
    result: Expr

    def check(self, region: Region) -> bool:
        return all(part.check(region) for part in self.parts)


class Reversal(Step, rule="reversal"):
    """Burke's theorem: backwards in time, departures are arrivals at one `rate`. It may be about a network's
    `station`.
    """

    rates: BirthDeathRates
    weights: tuple[Piece, ...]
    rate: Expr
    station: int | None = None

    def check(self, region: Region) -> bool:
        """The reversed chain moves up at p(n + 1)·death(n + 1)/p(n), which must be that rate in every state."""
        n = self.rates.index
        pairs = zip(self.rates.cuts, self.weights, strict=False)
        return all(
            equal_or_sampled(shifted(w.value, n) * cut.value[1] / w.value, self.rate, cut.within(n, region))
            for cut, w in pairs
        )
