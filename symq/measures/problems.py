"""The kinds of problem that a method can solve, and how a measure asks for another to be solved."""

from collections.abc import Callable
from enum import Enum
from typing import Any, Protocol, TypeVar

from symq.derivation.context import DerivationContext
from symq.models.chain import Chain

T = TypeVar("T")


class Problem(Enum):
    """What a method finds out about a chain. The value names it in a refusal."""

    STEADY_STATE = "the steady state"
    TRANSIENT = "the distribution at a time"
    FIRST_PASSAGE = "a first passage"
    RECURRENCE = "recurrence"


class Run(Protocol):
    """Calls `compute` with a solver of the problem, from the first method that succeeds."""

    def __call__(
        self, problem: Problem, chain: Chain, compute: Callable[[Any, DerivationContext], T], context: DerivationContext
    ) -> T: ...
