"""Bounds on the stationary mean of a function, from a solution in floating point of Poisson's equation.

For an irreducible generator Q and any vector h, π·Q = 0 gives π·f = π·(f + Qh). So the mean lies between the least
and the greatest entry of f + Qh (Odoni's bounds), and these meet where h solves Qh = π·f − f. Floating point only
proposes h: the entries are computed exactly, so the bounds hold however poor it is.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy
from flint import fmpq
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

_LEAST_GAIN = 2**6


class PoissonEquation:
    """For the off-diagonal `rates` of an irreducible chain with two states or more.

    >>> low, high = list(PoissonEquation([{1: fmpq(1)}, {0: fmpq(3)}]).bounds([fmpq(0), fmpq(1)]))[-1]
    >>> low, high
    (1/4, 1/4)
    """

    def __init__(self, rates: Sequence[dict[int, fmpq]]) -> None:
        self.rates = rates
        self._leaving = [sum(row.values(), fmpq(0)) for row in rates]
        self._slowest = min(self._leaving)
        # h(0) = 0, and its column goes to the mean. Each row is divided by its total rate.
        entries = [(i, 0, -self._slowest / leaving) for i, leaving in enumerate(self._leaving)]
        entries += [(i, i, fmpq(-1)) for i in range(1, len(rates))]
        entries += [(i, j, rate / self._leaving[i]) for i, row in enumerate(rates) for j, rate in row.items() if j]
        rows, columns, values = zip(*entries, strict=True)
        self._factors = None
        with suppress(RuntimeError):  # it is singular in floating point
            self._factors = splu(csc_array((list(map(_float, values)), (rows, columns))), permc_spec="MMD_AT_PLUS_A")

    def bounds(self, function: Sequence[fmpq]) -> Iterator[tuple[fmpq, fmpq]]:
        """Ever narrower bounds, by iterative refinement, for as long as that gains."""
        residual = list(function)
        while True:
            yield (low := min(residual)), (high := max(residual))
            if low == high or self._factors is None:
                return
            # A power of 2, so that the denominators stay short.
            unit = _power_of_two((high - low) / self._slowest)
            sides = [_float((low - r) / (unit * q)) for r, q in zip(residual, self._leaving, strict=True)]
            if not numpy.isfinite(solution := self._factors.solve(numpy.array(sides))).all():
                return
            h = [fmpq(0), *(fmpq(*x.as_integer_ratio()) * unit for x in solution[1:].tolist())]
            flows = (sum(rate * h[j] for j, rate in row.items()) for row in self.rates)
            residual = [r + flow - q * x for r, flow, q, x in zip(residual, flows, self._leaving, h, strict=True)]
            if (max(residual) - min(residual)) * _LEAST_GAIN > high - low:
                return


def _float(value: fmpq) -> float:
    return int(value.p) / int(value.q)


def _power_of_two(value: fmpq) -> fmpq:
    """One near a positive value."""
    return fmpq(2) ** (value.p.bit_length() - value.q.bit_length())
