"""The refuted claims, as a Markdown table for each document."""

from collections.abc import Iterable
from itertools import groupby
from pathlib import PurePath

from symq.report.verdicts import discrepancy_text, witness_text
from symq.verify.verdicts import Judgement

_HEAD = "| Where | Printed | Why it is wrong | Correction |\n|---|---|---|---|"


def document_of(judgement: Judgement) -> str:
    """A folder holds the claims of one document."""
    return PurePath(judgement.file or "").parent.name or "."


def errata(judgements: Iterable[Judgement]) -> str:
    """The Markdown page of the claims that have a witness against them."""
    parts = ["# Errata", "Written by `symq report --errata`. Each formula below is refuted by the values beside it."]
    for document, members in groupby((j for j in judgements if j.witness), document_of):
        parts += [f"## {_text(document)}", "\n".join([_HEAD, *map(_row, members)])]
    return "\n\n".join(parts if len(parts) > 2 else [parts[0], "No claim is refuted."]) + "\n"


def _row(judgement: Judgement) -> str:
    assert judgement.witness is not None
    claim, correction, found = judgement.claim, judgement.correction, judgement.finding.discrepancy
    why = [witness_text(judgement.witness, len(judgement.statement.relations)), found and discrepancy_text(found)]
    sentences = [*(text[0].upper() + text[1:] + "." for text in why if text), claim.note]
    mended = (
        "" if correction is None else _code(correction.claim.states) + ("" if correction.passed else " (does not hold)")
    )
    printed = _code(claim.states) + (f" for {_code(claim.when)}" if claim.when else "")
    return f"| {_text(claim.ref)} | {printed} | {_text(' '.join(filter(None, sentences)))} | {mended} |"


def _text(text: str) -> str:
    return "".join(f"\\{c}" if c in "\\`*_|<>&[]" else c for c in " ".join(text.split()))


def _code(text: str) -> str:
    return "`" + " ".join(text.replace("`", "'").split()).replace("|", "\\|") + "`"
