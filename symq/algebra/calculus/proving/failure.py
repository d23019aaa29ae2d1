"""How an attempt at a proof fails."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from sympy import Basic, Expr

from symq.algebra.assumptions.conditions import Split, branch_on
from symq.algebra.assumptions.region import Fact, Region
from symq.algebra.assumptions.signs import ZERO
from symq.errors import Unsupported

T = TypeVar("T")


class NoProof(Exception):
    """The attempt failed, which says nothing against the statement. A split on one of the `hints` may help."""

    def __init__(self, *hints: Fact) -> None:
        self.hints = hints


def first_success(attempts: Iterable[Callable[[], T]]) -> T:
    """The result of the first attempt that works. If none does, their hints are passed on."""
    hints: list[Fact] = []
    for attempt in attempts:
        try:
            return attempt()
        except NoProof as failure:
            hints += failure.hints
        except Split as split:
            hints.append(split.fact)
        except (ZeroDivisionError, Unsupported):
            continue
    raise NoProof(*dict.fromkeys(hints))


def if_possible(attempt: Callable[[], T]) -> T | None:
    """The result of the attempt, or None."""
    try:
        return first_success([attempt])
    except NoProof:
        return None


def demand(condition: Basic | bool, region: Region) -> None:
    """Fail unless the condition holds on the whole region. Where that is open, the failure has it as a hint.

    It may be a Boolean, so that `known or relation` asks for the relation only if the first part is false.
    """
    if not first_success([lambda: branch_on(condition, region)]):
        raise NoProof


def demand_nonzero(expr: Expr, region: Region) -> None:
    """Fail unless the expression has no zero on the region."""
    if 0 in region.signs(expr):
        factors = region.open_factors(expr)[1]
        raise NoProof(*(Fact(part, ZERO) for part, power in factors if power > 0 and 0 in region.signs(part)))
