"""The proof of a claim by itself: for a terminal, a notebook, a document or a program."""

from dataclasses import dataclass
from typing import Any

from symq.rendering.media import Latex, Markdown
from symq.rendering.proofs import proof_as_json
from symq.rendering.template_context import TemplateContext
from symq.rendering.terminal import Terminal
from symq.verify.verdicts import Judgement


@dataclass(frozen=True)
class WrittenProof:
    """Printing it gives the proof as text; a notebook renders it."""

    judgement: Judgement

    def text(self, columns: int = 100) -> str:
        """For a terminal."""
        return self._on(Terminal(columns))

    def latex(self) -> str:
        """For a document with the preamble of a report."""
        return self._on(Latex())

    def as_json(self) -> list[list[dict[str, Any]]]:
        """The arguments for each link of the claim."""
        return list(proof_as_json(self.judgement.finding.proofs))

    def __str__(self) -> str:
        return self.text()

    def _repr_markdown_(self) -> str:
        return self._on(Markdown())

    def _on(self, medium: Latex) -> str:
        text = TemplateContext(medium).render("proof.tex", proofs=self.judgement.finding.proofs, in_full=True)
        return medium.finish(text).strip("\n")


def proof(judgement: Judgement) -> WrittenProof | None:
    """The proof of a claim, or None if it is not proved."""
    return WrittenProof(judgement) if judgement.finding.proofs else None
