"""Percentiles, by a search on the numerical values of a tail."""

from collections.abc import Callable

import mpmath
from sympy import Expr, Rational, S

from symq.errors import Unsupported
from symq.verify.reference.moves import Real

_DOUBLINGS, _TIE = 40, 1e-9


def percentile(tail: Callable[[Expr], Real], level: Real, *, is_time: bool) -> Real:
    """The least x with tail(x) ≤ level, for a time with a smooth law beyond 0, or for a count that is not negative."""

    def is_beyond(x: Expr) -> bool:
        if abs((value := tail(x)) - level) < _TIE * level:
            raise Unsupported("the numerical solver cannot settle a tie at a percentile")
        return bool(value < level)

    if is_beyond(S.Zero):
        if not is_time and is_beyond(S.NegativeOne):
            raise Unsupported("the numerical solver gives no percentile below 0")
        return mpmath.mpf(0)
    if (high := next((2**k for k in range(_DOUBLINGS) if is_beyond(S(2**k))), None)) is None:
        raise Unsupported("the percentile is too large for the numerical solver")
    low = high // 2
    if is_time:
        try:
            return mpmath.findroot(
                lambda x: tail(Rational(str(x))) / level - 1, (low, high), solver="anderson", tol=1e-34, maxsteps=40
            )
        except ValueError:
            raise Unsupported("the numerical solver does not find this percentile") from None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_beyond(S(middle)) else (middle, high)
    return mpmath.mpf(high)
