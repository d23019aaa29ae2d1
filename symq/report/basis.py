"""What a chapter's results rest on, and how they were confirmed."""

from collections.abc import Sequence
from dataclasses import dataclass

from symq.derivation.checker import Grade
from symq.derivation.theorems import THEOREMS
from symq.solution import Result


@dataclass(frozen=True)
class Basis:
    """The names of the theorems cited, the rules that were only sampled, and the results by their numerical check."""

    theorems: list[str]
    sampled: list[str]
    confirmed: list[Result]
    not_compared: list[Result]

    @staticmethod
    def of(results: Sequence[Result]) -> "Basis":
        """Compares each result with the independent solver; a disagreement raises CheckFailed."""
        checked = [(e.step.rule, e.checked.required(e.step.rule)) for result in results for e in result.answer.entries]
        cited = {theorem for _, step in checked for theorem in step.theorems}
        compared = [result for result in results if not (result.answer.is_trivial and result.answer.is_condition)]
        return Basis(
            [theorem.name for theorem in THEOREMS if theorem in cited],
            list(dict.fromkeys(rule for rule, step in checked if step.grade is Grade.SAMPLED)),
            [result for result in compared if result.verification.confirmed],
            [result for result in compared if not result.verification.confirmed],
        )
