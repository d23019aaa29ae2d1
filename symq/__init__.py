"""symq: closed forms, derivations and proofs for queues and Markov chains."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from symq.errors import CheckFailed, InputError, LimitReached, NoSteadyState, SymqError, SymqWarning, Unsupported

if TYPE_CHECKING:
    from symq.models.claims import Claim
    from symq.models.constructors import (
        QBD,
        Balance,
        BirthDeath,
        Generator,
        Network,
        Queue,
        TransitionMatrix,
        Transitions,
    )
    from symq.models.files import load, loads
    from symq.models.model import Model
    from symq.report.document import write_report
    from symq.solution import Derivation, Result, Solution, solve
    from symq.verify.audit.judging import audit
    from symq.verify.checking import check
    from symq.verify.verdicts import Judgement

# Imported on first use, so that `symq --help` does not wait for SymPy.
_HOMES = {
    "models.claims": ["Claim"],
    "models.constructors": [
        "QBD",
        "Balance",
        "BirthDeath",
        "Generator",
        "Network",
        "Queue",
        "TransitionMatrix",
        "Transitions",
    ],
    "models.files": ["load", "loads"],
    "models.model": ["Model"],
    "report.document": ["write_report"],
    "solution": ["Derivation", "Result", "Solution", "solve"],
    "verify.audit.judging": ["audit"],
    "verify.checking": ["check"],
    "verify.verdicts": ["Judgement"],
}

__all__ = [
    "QBD", "Balance", "BirthDeath", "CheckFailed", "Claim", "Derivation", "Generator", "InputError", "Judgement",
    "LimitReached", "Model", "Network", "NoSteadyState", "Queue", "Result", "Solution", "SymqError",
    "SymqWarning", "TransitionMatrix", "Transitions", "Unsupported", "audit", "check", "load", "loads",
    "solve", "write_report",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name == "laws":
        return import_module("symq.laws")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"symq.{module}"), name)
    raise AttributeError(f"module 'symq' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
