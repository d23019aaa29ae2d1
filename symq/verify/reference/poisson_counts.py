"""How many Poisson events fall in a random time, from the definition of its law and not from its transform."""

from functools import reduce
from itertools import accumulate

import mpmath
from sympy import Expr

from symq.algebra.numeric.balls import to_mpf
from symq.algebra.numeric.evaluator import Evaluator
from symq.errors import Unsupported
from symq.models.distributions import catalogue as laws
from symq.verify.reference.moves import DIGITS, Real

_LENGTHS, _REST = (32, 64, 128, 256, 512, 1024), 1e-34


def number(expr: Expr) -> Real:
    """A constant of the model, at the working precision."""
    return to_mpf(Evaluator({})(expr))


def poisson_counts(law: laws.Distribution, rate: Real) -> list[Real]:
    """P(k events) for k = 0, 1, …, until the rest is negligible."""
    with mpmath.workdps(DIGITS + 20):
        for length in _LENGTHS:
            counts = _counts(law, rate, length)
            for last, total in enumerate(accumulate(counts)):
                if last and abs(1 - total) < _REST:
                    return counts[: last + 1]
    raise Unsupported("too many events fall in one time for the numerical solver")


def _counts(law: laws.Distribution, rate: Real, length: int) -> list[Real]:
    if isinstance(law, laws.Constant):
        return _poisson(rate * number(law.value), length)
    if isinstance(law, laws.Gamma):  # the negative binomial law
        shape, share = number(law.shape), rate / (rate + number(law.rate))
        return list(
            accumulate(range(1, length), lambda p, k: p * share * (shape + k - 1) / k, initial=(1 - share) ** shape)
        )
    if isinstance(law, laws.Uniform):  # a Poisson probability integrates, over its mean, to a cumulative one
        low, high = rate * number(law.low), rate * number(law.high)
        ends = zip(accumulate(_poisson(low, length)), accumulate(_poisson(high, length)), strict=True)
        return [max(a - b, 0) / (high - low) for a, b in ends]
    if isinstance(law, laws.PhaseType):
        return _in_phases(law, rate, length)
    if isinstance(law, laws.Mixture):
        weights, parts = list(map(number, law.probabilities)), [_counts(part, rate, length) for part in law.parts]
        return [mpmath.fdot(weights, column) for column in zip(*parts, strict=True)]
    if isinstance(law, laws.IndependentSum):
        return reduce(convolution, (_counts(part, rate, length) for part in law.parts))
    raise Unsupported("the numerical solver has no chain for this law")


def convolution(first: list[Real], second: list[Real]) -> list[Real]:
    """The first terms of the law of a sum of two independent counts."""
    return [mpmath.fdot(first[: k + 1], second[k::-1]) for k in range(len(first))]


def _poisson(mean: Real, length: int) -> list[Real]:
    return list(accumulate(range(1, length), lambda p, k: p * mean / k, initial=mpmath.exp(-mean)))


def _in_phases(law: laws.PhaseType, rate: Real, length: int) -> list[Real]:
    """Follow the law of the phase from one event to the next."""
    moves = mpmath.matrix([list(map(number, row)) for row in law.moves.tolist()])
    stay = (rate * mpmath.eye(moves.rows) - moves) ** -1
    phase, ending = mpmath.matrix([list(map(number, law.start))]), stay * -moves * mpmath.ones(moves.rows, 1)
    counts = []
    for _ in range(length):
        counts.append((phase * ending)[0, 0])
        phase = rate * phase * stay
    return counts
