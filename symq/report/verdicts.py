"""Verdicts as terminal text."""

from collections import Counter
from collections.abc import Sequence

from sympy import Symbol

from symq.language.printing import to_unicode
from symq.verify.verdicts import WEAKEST_FIRST, Judgement, Witness


def witness_text(witness: Witness, links: int) -> str:
    left, right = witness.shown()
    values = ", ".join(f"{to_unicode(Symbol(name))} = {to_unicode(value)}" for name, value in witness.at.items())
    place = (f"in link {witness.link}, " if links > 1 else "") + (f"at {values} " if values else "")
    return f"{place}the left side is {left} and the right side is {right}"


def details(judgement: Judgement) -> list[str]:
    """The lines under a claim: witness, reason, correction, and what was expected instead."""
    lines = [witness_text(judgement.witness, len(judgement.statement.relations))] if judgement.witness else []
    lines += filter(None, [judgement.reason])
    if (correction := judgement.correction) is not None:
        lines.append(f"correction, {correction.verdict}: {correction.claim.states}")
        lines += details(correction) if not correction.passed else []
    if not judgement.passed and judgement.claim.expect not in (None, judgement.verdict):
        lines.append(f"expected: {judgement.claim.expect}")
    return lines


def tally(judgements: Sequence[Judgement]) -> str:
    counts = Counter(judgement.verdict for judgement in judgements)
    verdicts = ", ".join(f"{counts[verdict]} {verdict}" for verdict in reversed(WEAKEST_FIRST) if counts[verdict])
    failed = sum(not judgement.passed for judgement in judgements)
    outcome = f"{failed} not as expected" if failed else "all as expected"
    return (
        f"{len(judgements)} claim{'s' * (len(judgements) != 1)}: {verdicts}; {outcome}" if judgements else "no claims"
    )
