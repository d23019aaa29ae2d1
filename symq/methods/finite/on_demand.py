"""Large chains whose rates are numbers. A mean is enclosed at once, and its long fraction is found only if wanted."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import flint
from flint import acb, arb, fmpq
from sympy import Basic, Expr, S

from symq.algebra.assumptions.region import Region
from symq.algebra.numeric.balls import PRECISIONS
from symq.algebra.polys.packed import Deferred, Handle
from symq.derivation.chains import Equal, Fact, definition
from symq.derivation.steps import Step
from symq.derivation.terms import Unknown
from symq.errors import CheckFailed
from symq.methods.finite.steps import Weights
from symq.models.state_space import State

_FEWEST_STATES, _FEWEST_BITS = 200, 3000
_SPARE_BITS = 40


def is_long(rates: list[dict[int, Expr]]) -> bool:
    """Whether the rates are rational numbers, and so many that the weights may have a thousand digits."""
    if len(rates) <= _FEWEST_STATES or not all(rate.is_Rational for row in rates for rate in row.values()):
        return False
    totals = (sum((fmpq(rate.p, rate.q) for rate in row.values()), fmpq(0)) for row in rates)
    return sum(total.height_bits() for total in totals) > _FEWEST_BITS


class NumericChain:
    """An irreducible chain on `states`. `solve` gives its exact weights, checked."""

    def __init__(self, states: list[State], rates: list[dict[int, Expr]], solve: Callable[[], Weights]) -> None:
        self.states, self._rates, self._solve = states, rates, solve

    @cached_property
    def weights(self) -> Weights:
        return self._solve()

    @cached_property
    def _equation(self) -> Any:
        from symq.algebra.linalg.poisson_equation import PoissonEquation  # SciPy takes long to import

        return PoissonEquation([{j: fmpq(rate.p, rate.q) for j, rate in row.items()} for row in self._rates])

    def bounds(self, groups: dict[Expr, list[int]], bits: int) -> tuple[fmpq, fmpq] | None:
        """Bounds on a mean that agree in this many leading bits; None if floating point does not get there."""
        function = [fmpq(0)] * len(self.states)
        for value, position in ((value, position) for value, members in groups.items() for position in members):
            function[position] = fmpq(value.p, value.q)
        # Past this width, the mean is likely to be exactly 0.
        least = (max(function) - min(function)) / fmpq(2) ** PRECISIONS[2]
        for low, high in self._equation.bounds(function):
            if (high - low) * 2**bits <= min(abs(low), abs(high)):
                return low, high
            if high - low < least:
                break
        return None


class _Mean(Handle):
    def __init__(self, chain: NumericChain, groups: dict[Expr, list[int]]) -> None:
        super().__init__()
        self.chain, self.groups = chain, groups
        self._bounds: dict[int, tuple[fmpq, fmpq] | None] = {}

    def bounds(self, bits: int) -> tuple[fmpq, fmpq] | None:
        if bits not in self._bounds:
            self._bounds[bits] = self.chain.bounds(self.groups, bits)
        return self._bounds[bits]

    @cached_property
    def exact(self) -> Expr:
        value = self.chain.weights.mean(self.groups)
        if not all(low <= fmpq(value.p, value.q) <= high for low, high in filter(None, self._bounds.values())):
            raise CheckFailed("a mean lies outside its bounds, so no result is given; this is a fault in symq")
        return value


def _constant(chain: NumericChain, groups: dict[Expr, list[int]]) -> Expr | None:
    """The value of a function that is the same in all states."""
    is_constant = [len(members) for members in groups.values()] in ([], [len(chain.states)])
    return next(iter(groups), S.Zero) if is_constant else None


class StationaryMean(Deferred):
    """The rational number Σ value·p(state), with the states of a `NumericChain` grouped by their value."""

    @staticmethod
    def of(chain: NumericChain, groups: dict[Expr, list[int]]) -> Expr:
        constant = _constant(chain, groups)
        return StationaryMean(_Mean(chain, groups)) if constant is None else constant

    def unpacked(self) -> Expr:
        return self.args[0].exact

    def enclosure(self, evaluate: Any) -> Any:
        """If a ball is still too wide at the second precision, there is likely a tie, which only the fraction shows."""
        precision = flint.ctx.prec
        if precision > PRECISIONS[1] or (bounds := self.args[0].bounds(precision - _SPARE_BITS)) is None:
            return evaluate(self.unpacked())
        return acb(arb(bounds[0]).union(arb(bounds[1])))

    def _eval_is_positive(self) -> bool | None:
        return all(value.is_positive for value in self.args[0].groups) or None


class LongSum(Step, rule="long_sum"):
    """subject = Σ value·p(state), where the probabilities are found only for the working or for the exact value."""

    subject: Basic
    chain: NumericChain
    groups: dict[Expr, list[int]]
    result: Expr

    def chains(self, region: Region) -> dict[str, Fact]:
        if isinstance(self.result, StationaryMean):
            mean = self.result.args[0]
            by = definition(mean.chain is self.chain and mean.groups == self.groups, self._adds_up)
        else:
            by = definition(self.result == _constant(self.chain, self.groups))
        return {"result": Equal(Unknown(self.subject), self.result, by=by)}

    def _adds_up(self) -> bool:
        weights = [weight(0) for weight in self.chain.weights.polynomials]
        total = sum(fmpq(v.p, v.q) * sum(weights[i] for i in members) for v, members in self.groups.items())
        exact = self.result.unpacked()
        return bool(total == fmpq(exact.p, exact.q) * sum(weights))
