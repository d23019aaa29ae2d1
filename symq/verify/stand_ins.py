"""Concrete laws that stand in, before the numerical solver, for one that the model leaves open."""

import sympy
from sympy import Expr, S

from symq.errors import Unsupported
from symq.language.nodes import law_call

STAND_INS = (S.Zero, S.One)
"""The shapes that pick the two stand-ins. For a general law they are its first specimens, which are phase-type."""


def with_moments(known: list[Expr], number: int) -> Expr:
    """A law of a time with these first moments. Up to two moments, `number` chooses between a smooth one and atoms."""
    if len(known) > 3:
        raise Unsupported("the numerical solver has no law with more than three given moments")
    mean, second, *third = [*known, 3 * known[0] ** 2 / 2] if len(known) == 1 else known
    if (variance := second - mean**2) == 0:
        if third and third[0] != mean**3:
            raise Unsupported("no law has these moments")
        return law_call("Det", mean)
    if third:  # the two nodes of Gauss's quadrature
        total = (third[0] - mean * second) / variance
        gap = sympy.sqrt(total**2 - 4 * (mean * third[0] - second**2) / variance)
        low, high = (total - gap) / 2, (total + gap) / 2
    elif number == 0:
        return law_call("Gamma", mean**2 / variance, mean / variance)
    else:
        low, high = mean / 2, mean + 2 * variance / mean
    share = sympy.radsimp((mean - low) / (high - low))
    return law_call("Discrete", [low, high], [1 - share, share])
