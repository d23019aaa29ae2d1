"""Greatest common divisors and irreducible factors of flint's polynomials, and factors of integers."""

from dataclasses import dataclass, field
from functools import lru_cache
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
    common = a.context().from_dict({(*e[:place], top - sum(e), *e[place + 1 :]): c for e, c in common.terms()})
    return common if common.leading_coefficient() > 0 else -common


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
