"""Products, greatest common divisors and irreducible factors of flint's polynomials, and factors of integers."""

from dataclasses import dataclass, field
from functools import lru_cache
from math import prod
from operator import methodcaller
from typing import Any

import flint
from sympy import factorint

Polynomial = Any  # flint.fmpz_mpoly
_LONG = 100
_LONG_NUMBER = 2000
_HIGHEST_FACTORED = 3000


def gcd(a: Polynomial, b: Polynomial) -> Polynomial:
    """Formulas in rates are mostly homogeneous. Then one generator can be 1, which makes long gcds far cheaper."""
    is_long = len(a) > 1 and len(b) > 1 and max(len(a), len(b), a.total_degree()) >= _LONG
    if not (is_long and is_homogeneous(a) and is_homogeneous(b)):
        return a.gcd(b)
    degrees = a.degrees()
    place = degrees.index(max(degrees))
    common = a.subs({place: 1}).gcd(b.subs({place: 1}))
    top = common.total_degree() + min(a.term_content().degrees()[place], b.term_content().degrees()[place])
    common = _homogenized(common, place, top)
    return common if common.leading_coefficient() > 0 else -common


def product(a: Polynomial, b: Polynomial) -> Polynomial:
    """With one generator at 1, long homogeneous polynomials are dense, and flint multiplies them by its FFT."""
    if min(len(a), len(b)) < 2 * _LONG or not (is_homogeneous(a) and is_homogeneous(b)):
        return a * b
    degrees = [i + j for i, j in zip(a.degrees(), b.degrees(), strict=True)]
    place = degrees.index(max(degrees))
    if prod(degree + 1 for degree in degrees) // (degrees[place] + 1) > len(a) * len(b) // _LONG:
        return a * b
    return _homogenized(a.subs({place: 1}) * b.subs({place: 1}), place, a.total_degree() + b.total_degree())


def quotient(a: Polynomial, b: Polynomial) -> Polynomial:
    """For a `b` that divides `a`. In one generator flint has a fast division, and a homogeneous pair comes to that."""
    if min(len(a), len(b)) < 2 * _LONG or a.context().nvars() != 2 or not (is_homogeneous(a) and is_homogeneous(b)):
        return a / b
    above, below = (_in_first_generator(polynomial) for polynomial in (a, b))
    degree = a.total_degree() - b.total_degree()
    return a.context().from_dict({(i, degree - i): c for i, c in enumerate((above / below).coeffs()) if c})


def _in_first_generator(polynomial: Polynomial) -> flint.fmpz_poly:
    coefficients = [0] * (int(polynomial.degrees()[0]) + 1)
    for exponents, coefficient in polynomial.terms():
        coefficients[exponents[0]] = coefficient
    return flint.fmpz_poly(coefficients)


def _homogenized(polynomial: Polynomial, place: int, degree: int) -> Polynomial:
    """With the powers of the generator at `place` that bring each term to this degree."""
    terms = {(*e[:place], degree - sum(e), *e[place + 1 :]): c for e, c in polynomial.terms()}
    return polynomial.context().from_dict(terms)


def is_homogeneous(polynomial: Polynomial) -> bool:
    """By Euler's theorem, which flint checks faster than Python could read the exponents."""
    parts = (x * polynomial.derivative(i) for i, x in enumerate(polynomial.context().gens()))
    return bool(sum(parts) == polynomial * polynomial.total_degree())


def small_primes(number: int) -> list[tuple[int, int]]:
    """The prime factors that are easily found, and what is left, with their powers."""
    if number.bit_length() > _LONG_NUMBER:  # SymPy would spend minutes on what is left
        return [(int(p), int(m)) for p, m in flint.fmpz(number).factor(trial_limit=168)]
    return list(factorint(number, limit=1000).items())


def irreducibles(polynomial: Polynomial) -> tuple[int, list[tuple[Polynomial, int]]]:
    """The integer content, and the irreducible factors with their powers.

    Past a degree at which factoring takes minutes, the factors are only square-free and coprime.
    """
    if len(polynomial) > _LONG:
        return _irreducibles(polynomial)
    content, factors = _remembered_irreducibles(_ByTerms(polynomial.context(), str(polynomial), polynomial))
    return content, list(factors)


@dataclass(frozen=True)
class _ByTerms:
    """A polynomial as a key, which flint's own cannot be."""

    ring: Any
    terms: str
    polynomial: Polynomial = field(compare=False)


@lru_cache(maxsize=4096)
def _remembered_irreducibles(key: _ByTerms) -> tuple[int, list[tuple[Polynomial, int]]]:
    return _irreducibles(key.polynomial)


def _irreducibles(polynomial: Polynomial) -> tuple[int, list[tuple[Polynomial, int]]]:
    degree = polynomial.total_degree() - polynomial.term_content().total_degree()
    split = methodcaller("factor" if degree <= _HIGHEST_FACTORED else "factor_squarefree")
    try:
        content, factors = split(polynomial)
    except OverflowError:  # python-flint 0.9 cannot sort integer factors with large coefficients, but can rational ones
        ring = polynomial.context()
        content, factors = split(flint.fmpq_mpoly_ctx.from_context(ring).from_dict(polynomial.to_dict()))
        factors = [(ring.from_dict({monomial: c.p for monomial, c in part.terms()}), power) for part, power in factors]
    return int(content), [(part, int(power)) for part, power in factors]
