import pytest
from mutants import DERIVATIONS, outcomes

from symq.algebra.calculus.proving.arguments import Algebra
from symq.algebra.calculus.proving.identities import Prover
from symq.verify.judge import LinkJudge
from symq.verify.verdicts import Finding


@pytest.mark.parametrize("name", ["mm1-matrix*/*", "*/6.5.2-mm-inf*", "*/6.10.2-tandem*", "*/unreliable*"])
def test_no_mutant_that_differs_is_proved(name):
    verdicts = [verdict for path in DERIVATIONS.glob(name) for verdict, _ in outcomes(path)]
    assert "refuted" in verdicts and set(verdicts) <= {"refuted", "proved", "meaningless"}


def test_a_credulous_prover_would_be_caught(monkeypatch, tmp_path):
    file = tmp_path / "sum.toml"
    file.write_text('[[claim]]\nstates = "sum(binomial(n, k), k, 0, n) = 2^n"')
    assert {verdict for verdict, _ in outcomes(file)} == {"refuted"}
    monkeypatch.setattr(Prover, "equal", lambda *_, **__: (Algebra(),))
    assert "unsound" in [verdict for verdict, _ in outcomes(file)]


def test_a_credulous_verifier_would_be_caught(monkeypatch):
    monkeypatch.setattr(LinkJudge, "finding", lambda _: Finding("proved"))
    assert "unsound" in [verdict for verdict, _ in outcomes(DERIVATIONS / "mm1-matrix-formulation/mm1.toml")]
