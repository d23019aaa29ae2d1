"""Verdicts on identities and inequalities, and their proofs as they are printed."""

import json
import shutil
from fractions import Fraction
from math import comb

import pytest
from support import ROOT, compiled_text, needs_tex
from typer.testing import CliRunner

import symq
from symq.cli import app

IDENTITIES = ROOT / "derivations" / "identities"
VANDERMONDE = "sum(binomial(m, k)*binomial(n, r - k), k, 0, r) = binomial(m + n, r)"


def judged(claim, model=None):
    return symq.check(model or symq.Model({}), claims=[claim])[0]


@needs_tex
def test_the_shipped_identities_are_proved_and_their_proofs_are_typeset(tmp_path):
    outputs = ["-o", str(tmp_path / "a.tex"), "-o", str(tmp_path / "a.html")]
    done = CliRunner().invoke(app, ["report", str(IDENTITIES), "--jobs", "1", *outputs])
    assert done.exit_code == 0 and "45 claims: 45 proved" in done.stdout
    assert compiled_text(tmp_path / "a.tex").count("Proof.") == 45
    assert (tmp_path / "a.html").read_text("utf-8").count("<em>Proof.</em>") == 45


def test_a_proof_has_the_certificate_the_recurrence_and_the_start():
    text = " ".join(str(symq.proof(judged(VANDERMONDE))).split())
    assert "G(r, k) = −k(k + n − r)/(r − k + 1) F(r, k)" in text
    assert "(r + 1) S(r + 1) − (m + n − r) S(r) = 0" in text
    assert "For r = 1 both sides are m + n." in text


def test_steps_from_the_command_line(tmp_path):
    file = tmp_path / "claims.toml"
    file.write_text(f'[[claim]]\nstates = "{VANDERMONDE}"\n[[claim]]\nstates = "x = 2*x"\nexpect = "refuted"\n')
    shutil.copy(file, tmp_path / "again.toml")  # so that the proofs come from other processes
    assert "Zeilberger" not in CliRunner().invoke(app, ["check", str(file)]).stdout
    assert CliRunner().invoke(app, ["check", str(tmp_path), "--steps", "--jobs", "2"]).stdout.count("Zeilberger") == 2
    proved, refuted = json.loads(CliRunner().invoke(app, ["check", str(file), "--steps", "--json"]).stdout)["claims"]
    assert proved["proof"][0][0]["starts"][0]["condition"] == "r == 1" and refuted["proof"] is None


def test_the_letters_of_a_proof_are_not_those_of_the_claim():
    text = str(symq.proof(judged("sum(binomial(n, k)*F^k*S^(n - k), k, 0, n) = (F + S)^n")))
    assert "T(n) = " in text and "Let A(n, k)" in text


@pytest.mark.parametrize(
    ("queue", "claim", "verdict"),
    [
        ("M/M/2", "diff(E(Wq), lambda) > 0", "proved"),
        ("M/M/3", "diff(E(Wq), lambda, 2) > 0", "proved"),
        ("M/M/3/3", "diff(P(L == 3), mu, 2) > 0", "proved"),
        ("M/M/3/3", "diff(P(L == 3), lambda, 2) > 0", "refuted"),
        ("M/M/1/4", "diff(throughput, lambda, 2) <= 0", "proved"),
    ],
)
def test_monotonicity_and_convexity(queue, claim, verdict):
    assert judged(claim, queue).verdict == verdict


@pytest.mark.parametrize(
    ("states", "when", "verdict"),
    [
        ("binomial(20 - n, 19 - n) = 20 - n", None, "refuted"),
        ("sum(binomial(n - k, n - k), k, 0, n + m) = n + m + 1", None, "refuted"),
        ("sum(binomial(n - k + 1, n - k), k, 0, n + m) = binomial(n + 2, n)", None, "supported"),
        ("binomial(50, n) != 0", None, "refuted"),
        ("integral((a^2 + b^2 - 25)^2*exp(-u*(a^2 + b^2 - 25)^2), u, 0, oo) = 1", None, "refuted"),
        ("integral((a^2 - 2)^2*exp(-u*(a^2 - 2)^2), u, 0, oo) = 1", None, "undecided"),
        ("integral((2^n - 1024)^2*exp(-u*(2^n - 1024)^2), u, 0, oo) = 1", "n! > 0", "refuted"),
        ("x >= 3", "(x^2 - 2)^2*(x - 3) >= 0", "undecided"),
        ("sum(1/((k - n)*(k - n - 1)), k, 0, 3*n) < 0", None, "undecided"),
        ("sum(1/((k - 37)*(k - 38)), k, 1, n) = 1/(37 - n) - 1/37", None, "undecided"),
        ("sum(1/((k - 37)*(k - 38)), k, 1, n) = 1/(37 - n) - 1/37", "n < 37", "proved"),
        ("sum(binomial(3, k)^2*2^k, k, 0, oo) = 63", None, "proved"),
        ("sum(k!^2/(3 - k)!^2, k, 0, oo) = oo", None, "refuted"),
        ("sum((x - 37)^2*k, k, 0, oo) = oo", None, "refuted"),
        ("sum((1 - x)*x^k, k, 0, oo) < 0", "x >= 1", "refuted"),
        ("diff(integral(if(u < x, 1, 0), u, 0, 1), x) = 0", None, "undecided"),
        ("diff(min(x, 37), x) = 1", "x < 37", "proved"),
        ("limit(integral(t/(t^2 + (u - 1)^2), u, 0, 2), t, 0) = 0", None, "undecided"),
        ("limit(sum(t/(t + (k - 37)^2), k, 1, n), t, 0) = 0", None, "undecided"),
        ("limit((t^x + t^2)/t^2, t, oo) = 1", None, "refuted"),
        ("limit(t^x/(t^x + t^37), t, oo) = 1", "x > 37", "proved"),
        ("limit(t/(t + (x - 37)^2), t, 0) = 0", None, "refuted"),
        ("limit(t/(t + binomial(37, n)), t, 0) = 0", "n > 37", "undecided"),
        ("limit(ceiling(x/37 + t), t, 0) = ceiling(x/37)", None, "undecided"),
    ],
)
def test_zeros_poles_and_isolated_points(states, when, verdict):
    found = judged(symq.Claim(states, "1", when=when))
    assert (found.verdict, found.finding.error) == (verdict, None)


def test_a_kink_is_named():
    assert "singular where x = 37" in judged("diff(min(x, 37), x, 2) >= 0").reason


def test_a_derivative_of_a_query_is_printed_as_one():
    assert r"\frac{d}{d\lambda}" in symq.proof(judged("diff(E(Wq), lambda) > 0", "M/M/2")).latex()


def test_a_tiny_cell_gives_the_witness():
    x, y = (judged("(x - 123/457)^2 + (y - 31/71)^2 >= 10^(-20)").witness.at[name] for name in "xy")
    assert (x - Fraction(123, 457)) ** 2 + (y - Fraction(31, 71)) ** 2 < Fraction(1, 10**20)


def test_an_integral_that_is_shown_to_converge_needs_no_enclosure():
    found = judged("integral(u^n/sqrt(1 - u), u, 0, 1) = 2*4^n*n!^2/(2*n + 1)!")
    assert (found.verdict, found.reason) == ("proved", "for n ≥ 1")


def test_a_derivation_closes_a_sum_by_its_recurrence():
    model = symq.loads('birth = "(N - n)^2"\ndeath = "n^2"\ncapacity = "N"')
    solution = symq.solve(model)
    assert "Sum" not in str(solution["P(n == 0)"])
    assert [solution.value("P(n == 0)", N=size) for size in (1, 6)] == pytest.approx([1 / 2, 1 / comb(12, 6)])
    assert "Zeilberger" in str(solution.derivation("P(n == 0)"))
