"""symq: closed forms, derivations and proofs for queues and Markov chains."""

from typing import TYPE_CHECKING, Any

from symq import limits as limits
from symq.errors import CheckFailed, InputError, LimitReached, NoSteadyState, SymqError, SymqWarning, Unsupported

if TYPE_CHECKING:
    from symq.api import *  # noqa: F403

__all__ = [
    "QBD", "Balance", "BirthDeath", "CheckFailed", "Claim", "Derivation", "Generator", "InputError", "Judgement",
    "LimitReached", "Model", "Network", "NoSteadyState", "Queue", "Result", "Solution", "SymqError",
    "SymqWarning", "TransitionMatrix", "Transitions", "Unsupported", "audit", "check", "load", "loads",
    "proof", "solve", "write_report",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    """The rest is imported on first use, so that `symq --help` does not wait for SymPy."""
    if name not in (*__all__, "laws"):
        raise AttributeError(f"module 'symq' has no attribute {name!r}")
    from symq import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
