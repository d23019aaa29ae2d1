"""The solution of sparse equations in which one free unknown gives all the others, without holding it all at once."""

from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

from flint import fmpq, fmpz
from sympy import nextprime

from symq.algebra.linalg.forward_substitution import SubstitutionPlan
from symq.algebra.linalg.fraction_free import Equation
from symq.algebra.polys.factoring import Polynomial


class Recurrence(Sequence[Polynomial]):
    """The unknowns that the `plan` gives, each times its scale, when the free one is the product of all the pivots.

    They are polynomials, but need not be coprime. Each sum of them takes one pass, by Horner's rule in the pivots.
    """

    def __init__(self, equations: Sequence[Equation], plan: SubstitutionPlan, scales: Sequence[Polynomial]) -> None:
        self.equations, self.plan, self.scales = equations, plan, scales
        (self._first,), self._symbols = plan.free, scales[0].context().nvars()
        self._last_use = {unknown: turn for turn, (row, _) in enumerate(plan.steps) for unknown in equations[row]}

    def __len__(self) -> int:
        return len(self.equations)

    def __getitem__(self, position: Any) -> Polynomial:
        return self.weighted({range(len(self))[position]: 1})

    def _steps(self) -> Iterator[tuple[int, Polynomial, Equation]]:
        """Each unknown with its pivot and its right side: pivot·unknown = Σ coefficient·earlier unknown."""
        for row, unknown in self.plan.steps:
            sign = 1 if (pivot := self.equations[row][unknown]).leading_coefficient() > 0 else -1
            yield unknown, sign * pivot, {j: -sign * c for j, c in self.equations[row].items() if j != unknown}

    def weighted(self, coefficients: Mapping[int, int]) -> Polynomial:
        """Σ coefficient·unknown."""
        needed = {self._first: self.scales[0].context().constant(1)}
        total, left = self.scales[self._first] * coefficients.get(self._first, 0), coefficients.keys() - {self._first}
        for turn, (unknown, pivot, side) in enumerate(self._steps()):
            total *= pivot
            if left:
                found = _total([needed[j] * c for j, c in side.items()])
                needed = {j: x * pivot for j, x in needed.items() if self._last_use[j] > turn} | {unknown: found}
            if unknown in left:
                left.remove(unknown)
                total += found if (factor := self.scales[unknown] * coefficients[unknown]).is_one() else found * factor
        return total

    def is_nearly_coprime(self) -> bool:
        """Whether little of the pivots would cancel, as seen from the common divisor of the values at large primes."""
        try:
            values = [value.p for value in self.at([nextprime(3**i << 60) for i in range(self._symbols)])]
        except ZeroDivisionError:
            return False
        return bool(10 * reduce(fmpz.gcd, values).bit_length() < max(value.bit_length() for value in values))

    def at(self, point: Sequence[int]) -> list[fmpq]:
        """Their values, for a point at which no pivot is zero."""
        values, pivots = {self._first: fmpq(1)}, 1
        for unknown, pivot, side in self._steps():
            values[unknown] = sum(values[j] * c(*point) for j, c in side.items()) / pivot(*point)
            pivots *= pivot(*point)
        return [values[i] * scale(*point) * pivots for i, scale in enumerate(self.scales)]


def _total(polynomials: list[Polynomial]) -> Polynomial:
    return sum(polynomials[1:], polynomials[0])
