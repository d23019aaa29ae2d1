"""Verdicts as terminal text."""

from collections import Counter
from collections.abc import Iterable, Sequence

from sympy import Symbol

from symq.language.printing import to_unicode
from symq.verify.verdicts import WEAKEST_FIRST, Discrepancy, Finding, Judgement, Witness

_HOW = {
    "sign": "has the wrong sign",
    "factor": "has an extra factor {}",
    "divisor": "lacks a factor {}",
    "excess": "has an extra term {}",
    "lack": "lacks a term {}",
}


def witness_text(witness: Witness, links: int) -> str:
    """The values at which a claim fails, and its two sides there."""
    left, right = witness.shown()
    values = ", ".join(f"{to_unicode(Symbol(name))} = {to_unicode(value)}" for name, value in witness.at.items())
    place = (f"in link {witness.link}, " if links > 1 else "") + (f"at {values} " if values else "")
    return f"{place}the left side is {left} and the right side is {right}"


def discrepancy_text(found: Discrepancy) -> str:
    """How the refuted side differs from the derived formula."""
    amount = "" if found.amount is None else to_unicode(found.amount)
    how = _HOW.get(found.kind, "").format(amount)
    derived = "" if found.derived is None else f"the derived formula is {to_unicode(found.derived)}"
    return "; ".join(filter(None, [how and f"the {found.side} side {how}", derived]))


def finding_lines(finding: Finding, links: int = 1) -> list[str]:
    """The lines that explain a verdict: witness, discrepancy and reason."""
    witness = witness_text(finding.witness, links) if finding.witness else ""
    how = discrepancy_text(finding.discrepancy) if finding.discrepancy else ""
    return list(filter(None, [witness, how, finding.reason]))


def details(judgement: Judgement) -> list[str]:
    """The lines under a claim: witness, difference, reason, correction, and what was expected instead."""
    lines = finding_lines(judgement.finding, len(judgement.statement.relations))
    if (correction := judgement.correction) is not None:
        lines.append(f"correction, {correction.verdict}: {correction.claim.states}")
        lines += details(correction) if not correction.passed else []
    if not judgement.passed and judgement.claim.expect not in (None, judgement.verdict):
        lines.append(f"expected: {judgement.claim.expect}")
    return lines


def counted(verdicts: Iterable[str]) -> str:
    """The number of each verdict, strongest first."""
    counts = Counter(verdicts)
    return ", ".join(f"{counts[verdict]} {verdict}" for verdict in reversed(WEAKEST_FIRST) if counts[verdict])


def tally(judgements: Sequence[Judgement]) -> str:
    """The last line of `symq check`."""
    verdicts = counted(judgement.verdict for judgement in judgements)
    failed = sum(not judgement.passed for judgement in judgements)
    outcome = f"{failed} not as expected" if failed else "all as expected"
    return (
        f"{len(judgements)} claim{'s' * (len(judgements) != 1)}: {verdicts}; {outcome}" if judgements else "no claims"
    )
