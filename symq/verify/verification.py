"""What comparing a result with the independent solver gives."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from sympy import Expr, Symbol

from symq.language.printing import to_text, to_unicode

QUICK_SECONDS = 2
"""Processor time for a comparison that nobody asked for by name."""


@dataclass(frozen=True)
class Comparison:
    """The solver agreed `at` these values, within `tolerance`, with a stand-in for each law that is left open."""

    at: dict[str, Expr]
    stand_ins: dict[str, Expr]
    tolerance: float

    def as_json(self) -> dict[str, Any]:
        return {"at": _texts(self.at), "stand_ins": _texts(self.stand_ins), "tolerance": self.tolerance}


@dataclass(frozen=True)
class Verification:
    """The `comparisons` that were made, all of which agreed. `reason` says what was not compared, and why."""

    comparisons: tuple[Comparison, ...] = ()
    reason: str = ""

    @property
    def confirmed(self) -> bool:
        return bool(self.comparisons)

    @property
    def at(self) -> dict[str, Expr]:
        """The values of the first comparison. It is empty if there was none, or if the result has no symbols."""
        return self.comparisons[0].at if self.comparisons else {}

    @property
    def stand_ins(self) -> dict[str, list[Expr]]:
        """For each variable whose law is left open, such as S, the laws that stood in for it at the values `at`."""
        return self._stand_ins_at(self.at)

    def _stand_ins_at(self, at: dict[str, Expr]) -> dict[str, list[Expr]]:
        found: dict[str, list[Expr]] = {}
        for comparison in (c for c in self.comparisons if c.at == at):
            for name, law in comparison.stand_ins.items():
                if to_text(law) not in map(to_text, found.setdefault(name, [])):
                    found[name].append(law)
        return found

    def placed(self, values: dict[str, Expr]) -> Verification:
        """For a result that was derived with these values bound: its comparisons name them too."""
        return replace(self, comparisons=tuple(replace(c, at=values | c.at) for c in self.comparisons))

    def with_formula(self, sampled: Verification) -> Verification:
        """This one, which is about the given values, joined with that of the formula at sample points."""
        if not self.confirmed and not sampled.confirmed:
            return self
        reasons = [
            self.reason if self.confirmed else f"not at the given values: {self.reason}",
            sampled.reason if sampled.confirmed else f"the formula was not compared: {sampled.reason}",
        ]
        return Verification(self.comparisons + sampled.comparisons, "; ".join(filter(None, reasons)))

    def __bool__(self) -> bool:
        return self.confirmed

    def __str__(self) -> str:
        if not self.confirmed:
            return f"not compared: {self.reason}"
        places = "; ".join(dict.fromkeys(self._described(comparison.at) for comparison in self.comparisons))
        return f"confirmed numerically {places}".strip() + f"; {self.reason}" * bool(self.reason)

    def _described(self, at: dict[str, Expr]) -> str:
        values = ", ".join(f"{to_unicode(Symbol(name))} = {to_unicode(value)}" for name, value in at.items())
        laws = (f"{' and '.join(map(to_text, laws))} for {name}" for name, laws in self._stand_ins_at(at).items())
        return " ".join(f"{word} {text}" for word, text in (("at", values), ("with", ", and ".join(laws))) if text)

    def as_json(self) -> dict[str, Any]:
        return {
            "confirmed": self.confirmed,
            "at": _texts(self.at),
            "stand_ins": {name: list(map(to_text, laws)) for name, laws in self.stand_ins.items()},
            "reason": self.reason,
            "comparisons": [comparison.as_json() for comparison in self.comparisons],
        }


def _texts(values: dict[str, Expr]) -> dict[str, str]:
    return {name: to_text(value) for name, value in values.items()}
