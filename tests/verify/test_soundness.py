import pytest
from mutants import DERIVATIONS, outcomes

from symq.verify.judge import LinkJudge
from symq.verify.verdicts import Finding


@pytest.mark.parametrize("name", ["mm1-matrix*/*", "*/6.5.2-mm-inf*", "*/6.10.2-tandem*", "*/unreliable*"])
def test_no_mutant_that_differs_is_proved(name):
    verdicts = [verdict for path in DERIVATIONS.glob(name) for verdict, _ in outcomes(path)]
    assert "refuted" in verdicts and set(verdicts) <= {"refuted", "proved", "meaningless"}


def test_a_credulous_verifier_would_be_caught(monkeypatch):
    monkeypatch.setattr(LinkJudge, "finding", lambda _: Finding("proved"))
    assert "unsound" in [verdict for verdict, _ in outcomes(DERIVATIONS / "mm1-matrix-formulation/mm1.toml")]
