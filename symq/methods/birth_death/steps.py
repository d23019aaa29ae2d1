"""The steps of a birth–death derivation."""

from functools import cached_property, partial

import sympy
from sympy import Basic, Expr, S

from symq.algebra.assumptions.pieces import Piece, in_range
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import typical_point
from symq.algebra.calculus.convergence import ratio_limit, shifted
from symq.algebra.calculus.hypergeometric import Series
from symq.algebra.nodes import If, at, is_infinite, size
from symq.algebra.numeric.evaluator import value_at
from symq.derivation import theorems
from symq.derivation.chains import Citation, Equal, Fact, Range, definition
from symq.derivation.operations import Converges, Summation
from symq.derivation.steps import Step
from symq.derivation.terms import Known, Style, Unknown, Value, plain
from symq.language.queries import Quantity, StateProbability
from symq.measures.arrivals import THROUGHPUT
from symq.measures.solver import STABLE
from symq.measures.sums import closed_parts
from symq.methods.birth_death.rates import BirthDeathRates
from symq.methods.shared.balance import balance_equation
from symq.methods.shared.products import is_running_product

_CORNER, _SHOWN, _SHORT = 4, 6, 14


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

    results = ("bottom", "top", "interior")

    def chains(self, region: Region) -> dict[str, Fact]:
        rates, n = self.rates, self.rates.index
        low, high, found = rates.low, rates.high, {}
        (up, down), taken = self.bottom, [self.bottom == rates.across(low, region)]
        found["bottom"] = balance_equation(up, (low,), [(down, (low + 1,))])
        if self.top is not None:
            taken.append(self.top == rates.across(high - 1, region))
            found["top"] = balance_equation(self.top[1], (high,), [(self.top[0], (high - 1,))])
        if self.interior is not None:
            inside, (below, up, down, above) = in_range(n, low + 1, high - 1, region), self.interior
            taken.append(((below, down), (up, above)) == (rates.across(n - 1, inside), rates.across(n, inside)))
            found["interior"] = balance_equation(up + down, (n,), [(below, (n - 1,)), (above, (n + 1,))])
            found["interior"].over = Range(n, low + 1, high - 1)
        return {**found, "rates": all(taken)}


class ProductForm(Step, rule="product_form", foundation=True):
    """p(n) = p(low)·weight on each piece, from the cut equations birth(n)·p(n) = death(n + 1)·p(n + 1)."""

    rates: BirthDeathRates
    weights: tuple[Piece, ...]

    @property
    def ratios(self) -> list[Piece]:
        return [Piece(cut.low, cut.high, cut.value[0] / cut.value[1]) for cut in self.rates.cuts]

    results = ("weights",)

    def chains(self, region: Region) -> dict[str, Fact]:
        n, low = self.rates.index, self.rates.low

        def on(piece: Piece, shift: int, by: Citation) -> Equal:
            """p(n + shift) = the piece's value times p(n), or without a shift times p(low)."""
            state = piece.low if piece.low == piece.high else n
            factor = Value(at(piece.value, n, state), Style.OWN) * Unknown(StateProbability(state if shift else low))
            over = Range(n, piece.low, piece.high) if state is n else None
            return Equal(Unknown(StateProbability(state + shift)), factor, by=by, over=over)

        solves = theorems.UNIQUENESS.given(solves=list(is_running_product(self.weights, self.rates.cuts, n)))
        weights = [piece for piece in self.weights if piece.high != low] or self.weights
        return {
            "recursion": lambda: [on(piece, 1, theorems.FLOW_BALANCE.given()) for piece in self.ratios[:_SHOWN]],
            "product": [on(piece, 0, solves) for piece in weights[:_SHOWN]],
        }


class RatioTest(Step, rule="ratio_test", foundation=True):
    """The `series` of the weights, whose last `cut` goes on for ever, converges under `condition`.

    If `of_return`, the states above the closed class are transient, and the test is for the chain to leave them.
    """

    cut: Piece
    series: Converges
    condition: Basic
    of_return: bool = False

    results = ("condition",)
    index = property(lambda self: self.series.index)
    ratio = property(lambda self: self.series.ratio)

    @cached_property
    def limit(self) -> Expr:
        return ratio_limit(self.ratio, self.index, self.series.region)[0]

    def chains(self, region: Region) -> dict[str, Fact]:
        n, (up, down) = self.index, self.cut.value
        ratio = Equal(self.ratio, down / up.xreplace({n: n + 1}) if self.of_return else up / down)
        by = theorems.BIRTH_DEATH_CRITERION.given(ratio=[ratio, self.series.is_negated == self.of_return])
        return {"result": Equal(Unknown(STABLE), self.series, Value(self.condition, Style.OWN), by=by)}

    def spot_check(self, region: Region) -> bool:
        """At a sample point, the ratio moves towards the limit."""
        gap = 1 / self.ratio if self.limit is S.Infinity else self.ratio - self.limit
        if region.apply(gap) == 0 or (point := typical_point(region, self.ratio.free_symbols - {self.index})) is None:
            return True
        near, far = (abs(value_at(gap, {**point, self.index: S(10) ** power}).approximate) for power in (4, 8))
        return bool(far <= 0.9 * near)


class _OverStates(Step):
    """`sums` runs over the weights of the product form, which add up to `total`."""

    sums: Summation
    low: Expr
    total: Expr

    parts = property(lambda self: self.sums.parts)

    @property
    def removable(self) -> list[Expr]:
        return [part.ratio - 1 for part in self.parts if part.series is Series.GEOMETRIC]


class Normalisation(_OverStates, rule="normalisation", foundation=True, restated=True):
    """1/p(low) = `total`, the sum of the weights."""

    results = ("total",)

    def chains(self, region: Region) -> dict[str, Fact]:
        first = Unknown(StateProbability(self.low))
        closed = partial((1 / self.sums).filled, Style.OWN)
        result = Equal(first, 1 / self.sums, closed, Value(1 / self.total, Style.OWN), by=definition())
        return {"parts": lambda: closed_parts(self.parts, region), "result": result}


class SeriesMean(_OverStates, rule="series_mean"):
    """subject = Σ function(n)·p(n) = p(low)·Σ function(n)·weight(n)."""

    subject: Basic
    function: Expr
    result: Expr

    def chains(self, region: Region) -> dict[str, Fact]:
        first = Value(S.One) if is_infinite(self.sums.value) else Known(StateProbability(self.low), 1 / self.total)
        formula = first * self.sums
        is_short = size(self.total) < _SHORT or self.total.has(sympy.Sum)  # an open sum has a name
        lines = formula, lambda: first.filled() * self.sums if is_short else None, formula.filled, self.result
        result = Equal(Unknown(self.subject), *lines, by=definition())
        return {"parts": lambda: closed_parts(self.parts, region), "result": result}


class Reversal(Step, rule="reversal"):
    """Burke's theorem: backwards in time, departures are arrivals at one `rate`. It may be about a network's
    `station`.
    """

    rates: BirthDeathRates
    weights: tuple[Piece, ...]
    rate: Expr
    station: int | None = None

    results = ("rate",)

    def chains(self, region: Region) -> dict[str, Fact]:
        n = self.rates.index
        backwards = [
            Equal(shifted(weight.value, n) * cut.value[1] / weight.value, self.rate, over=Range(n, cut.low, cut.high))
            for cut, weight in zip(self.rates.cuts, self.weights, strict=False)
        ]
        subject = Quantity(sympy.Symbol(f"throughput_{self.station}")) if self.station else THROUGHPUT
        return {"result": Equal(Unknown(subject), plain(self.rate), by=theorems.BURKE.given(reversed=backwards))}
