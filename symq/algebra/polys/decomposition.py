"""The open cells of a cylindrical algebraic decomposition.

On each of them every given polynomial has one sign, and together they are dense. So a polynomial is nowhere negative
on an open set that such polynomials define if and only if it is positive at the sample of each cell in that set.
Open cells need only leading coefficients, discriminants and resultants, and have rational samples.

See Strzeboński, “Solving systems of strict polynomial inequalities”.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from typing import Any

from flint import fmpq, fmpq_poly

from symq.algebra.polys.factoring import Polynomial, irreducibles
from symq.algebra.polys.field import coefficients, degree
from symq.errors import LimitReached

Sample = dict[int, Any]
"""A rational for each variable, by its position."""

_HIGHEST_DEGREE, _MOST_WORK = 400, 200_000


def cell_samples(polynomials: Sequence[Polynomial], positive: dict[int, bool]) -> Iterator[Sample]:
    """One point of each open cell. `positive` has the variables, and says which of them are confined to x > 0."""
    order = sorted(positive, key=lambda i: max(degree(p, i) for p in polynomials))
    basis = _distinct_factors([*polynomials, *(polynomials[0].context().gen(i) for i in order if positive[i])])
    levels = []
    for place, position in enumerate(order):
        levels.append(own := [p for p in basis if degree(p, position) > 0])
        if place < len(order) - 1:
            basis = _distinct_factors([*(p for p in basis if degree(p, position) == 0), *_projection(own, position)])

    def lifted(level: int, sample: Sample) -> Iterator[Sample]:
        if level < 0:
            yield sample
            return
        position = order[level]
        for value in _between_roots([_on_line(p, position, sample) for p in levels[level]]):
            if value > 0 or not positive[position]:
                yield from lifted(level - 1, sample | {position: value})

    return lifted(len(order) - 1, {})


def value_at_sample(polynomial: Polynomial, sample: Sample) -> Any:
    """The exact value."""
    return _on_line(polynomial, -1, sample)[0]


def _distinct_factors(polynomials: Sequence[Polynomial]) -> list[Polynomial]:
    found = {str(part): part for p in polynomials if not p.is_zero() for part, _ in irreducibles(p)[1]}
    return list(found.values())


def _projection(polynomials: list[Polynomial], position: int) -> Iterator[Polynomial]:
    """Where none of these is zero, the real roots in the variable neither meet, appear nor escape to infinity."""
    pairs = [*((p, p.derivative(position)) for p in polynomials), *combinations(polynomials, 2)]
    for first, second in pairs:
        # FLINT cannot be interrupted, so a resultant that may take long is refused beforehand.
        bound = int(first.total_degree() * second.total_degree())
        others = sum(a > 0 or b > 0 for a, b in zip(first.degrees(), second.degrees(), strict=True)) - 1
        if others and (bound > _HIGHEST_DEGREE or bound**others > _MOST_WORK):
            raise LimitReached("a cylindrical decomposition is too large")
        yield first.resultant(second, position)
    yield from (coefficients(p, position)[-1] for p in polynomials)


def _on_line(polynomial: Polynomial, position: int, sample: Sample) -> Any:
    terms = [fmpq(0)] * (1 if position < 0 else degree(polynomial, position) + 1)
    for exponents, coefficient in polynomial.terms():
        value = fmpq(coefficient)
        for i, power in enumerate(exponents):
            value *= sample[i] ** int(power) if power and i != position else 1
        terms[0 if position < 0 else exponents[position]] += value
    return fmpq_poly(terms)


def _between_roots(polynomials: list[Any]) -> list[Any]:
    """A simple rational in each interval between the real roots, which FLINT isolates rigorously."""
    whole = fmpq_poly([1])
    for polynomial in polynomials:
        whole *= polynomial
    whole //= whole.gcd(whole.derivative())
    balls = [root.real for root, _ in whole.numer().complex_roots() if root.imag.is_zero()]
    ends = sorted((_exact(b.mid()) - _exact(b.rad()), _exact(b.mid()) + _exact(b.rad())) for b in balls)
    if not ends:
        return [fmpq(1)]
    inner = [_simplest(low[1], high[0]) for low, high in pairwise(ends)]
    return [fmpq(ends[0][0].ceil() - 1), *inner, fmpq(ends[-1][1].floor() + 1)]


def _exact(number: Any) -> Any:
    mantissa, exponent = number.man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def _simplest(low: Any, high: Any) -> Any:
    """The fraction with the least denominator strictly between two others, by their continued fractions."""
    if not low < high:
        raise LimitReached("two roots could not be told apart")
    wholes = []
    while (whole := low.floor()) + 1 >= high and low != whole:
        wholes.append(whole)
        low, high = 1 / (high - whole), 1 / (low - whole)
    value = fmpq(whole + 1) if whole + 1 < high else whole + 1 / fmpq((1 / (high - whole)).floor() + 1)
    for whole in reversed(wholes):
        value = whole + 1 / value
    return value
