"""What judging a claim gives."""

from __future__ import annotations

from dataclasses import dataclass
from math import isfinite
from typing import Any

from sympy import Expr

from symq.algebra.calculus.proving.arguments import Proof
from symq.algebra.numeric.evaluator import Value
from symq.display import Displayable
from symq.errors import SymqError
from symq.language.parser import Statement
from symq.language.printing import to_text
from symq.models.claims import Claim

PROVED, REFUTED, SUPPORTED, UNDECIDED = "proved", "refuted", "supported", "undecided"
WEAKEST_FIRST = (REFUTED, UNDECIDED, SUPPORTED, PROVED)


@dataclass(frozen=True)
class Witness:
    """Admissible values at which link number `link` of a claim fails. `confirmed`: the numerical solver agrees."""

    at: dict[str, Expr]
    left: Value
    right: Value
    link: int = 1
    confirmed: bool = False

    def shown(self) -> tuple[str, str]:
        """The two sides, with as many digits as it takes to tell them apart."""
        exact = [side.exact for side in (self.left, self.right)]
        short = [
            to_text(e) if e is not None and (e.is_infinite or max(abs(e.p), e.q) < 10_000) else None for e in exact
        ]
        for digits in (6, 12, 18):
            left, right = (
                text or side.digits(digits) for text, side in zip(short, (self.left, self.right), strict=True)
            )
            if self.left.digits(digits) != self.right.digits(digits) or (exact[0] is not None and exact[0] == exact[1]):
                return left, right
        left, right = (
            side.digits(55) if e is None else to_text(e) for e, side in zip(exact, (self.left, self.right), strict=True)
        )
        return left, right

    def as_json(self) -> dict[str, Any]:
        left, right = (number if isfinite(number := float(side)) else None for side in (self.left, self.right))
        return {
            "at": {name: to_text(value) for name, value in self.at.items()},
            "left": left,
            "right": right,
            "shown": list(self.shown()),
            "link": self.link,
            "confirmed": self.confirmed,
        }


@dataclass(frozen=True)
class Discrepancy:
    """How the printed `side` is wrong, if that is simple, and the `derived` formula of the other side, if it is short.

    The `kind` is "sign", "factor" or "divisor", or "excess" or "lack" for an `amount` that is added; or else empty.
    """

    side: str
    kind: str
    amount: Expr | None
    derived: Expr | None

    def as_json(self) -> dict[str, Any]:
        amount, derived = (None if part is None else to_text(part) for part in (self.amount, self.derived))
        return {"side": self.side, "kind": self.kind or None, "amount": amount, "derived": derived}


@dataclass(frozen=True)
class Finding:
    """A verdict with its witness, or with what qualifies it. With an `error`, the claim could not be judged.

    It is `confirmed` if the numerical solver gave a side at some point, and agreed with the derivation.
    """

    verdict: str
    witness: Witness | None = None
    reason: str = ""
    discrepancy: Discrepancy | None = None
    error: SymqError | None = None
    confirmed: bool = False
    proofs: tuple[Proof, ...] = ()
    """If it is proved, one for each link."""

    @staticmethod
    def of_error(error: SymqError) -> Finding:
        return Finding(UNDECIDED, reason=error.cause, error=error)

    def as_json(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "witness": self.witness and self.witness.as_json(),
            "confirmed": self.confirmed,
            "reason": self.reason,
            "discrepancy": self.discrepancy and self.discrepancy.as_json(),
            "error": self.error and str(self.error),
        }

    @property
    def holds(self) -> bool:
        return self.verdict in (PROVED, SUPPORTED)


@dataclass(frozen=True)
class Judgement(Displayable):
    """A claim with its verdict, and the verdict on its correction if it has one."""

    file: str | None
    claim: Claim
    statement: Statement
    finding: Finding
    correction: Judgement | None = None

    @property
    def ref(self) -> str:
        return self.claim.ref

    @property
    def verdict(self) -> str:
        return self.finding.verdict

    @property
    def witness(self) -> Witness | None:
        return self.finding.witness

    @property
    def reason(self) -> str:
        return self.finding.reason

    @property
    def confirmed(self) -> bool:
        """Whether the independent solver took part in the verdict."""
        return self.finding.confirmed

    @property
    def passed(self) -> bool:
        """Whether the verdict is the expected one, and a correction holds. A proof satisfies `supported`."""
        expected = self.finding.holds if self.claim.expect in (None, SUPPORTED) else self.verdict == self.claim.expect
        return expected and not self.finding.error and (self.correction is None or self.correction.finding.holds)

    def as_json(self) -> dict[str, Any]:
        return {
            "file": self.file,
            "ref": self.ref,
            "states": self.claim.states,
            **self.finding.as_json(),
            "passed": self.passed,
            "correction": self.correction
            and {"states": self.correction.claim.states, "verdict": self.correction.verdict},
        }


class Judgements(list[Judgement], Displayable):
    """A list that a notebook shows as text."""
