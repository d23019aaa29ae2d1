"""Kinds of identity, the explanation of a difference, time limits and workers."""

import json

import pytest
from support import ROOT
from typer.testing import CliRunner

import symq
from symq import limits
from symq.cli import app

QBD = ROOT / "derivations/matrix-geometric-lecture/worked-example.toml"


def judged(states, model="M/M/1"):
    return symq.check(symq.loads("") if model is None else model, claims=[states])[0]


@pytest.mark.parametrize(
    ("states", "verdict"),
    [
        ("sum(x^k/k!, k, 0, n) = 1 + sum(x^(k + 1)/(k + 1)!, k, 0, n - 1)", "proved"),
        ("sum(x^k/k!, k, 0, n) = sum(x^(n - k)/(n - k)!, k, 0, n)", "proved"),
        ("sum((k - x)*x^k/k!, k, 0, n) = -x^(n + 1)/n!", "proved"),
        ("sum(x^k/k!, k, 0, n) = sum(x^k/k!, k, 1, n)", "refuted"),
        ("sum(x^k, k, 0, oo) = 1/(1 - x)", "refuted"),
        ("(x + 1)^2 - x^2 - 2*x - 1 = 1", "refuted"),
        ("x^k = 0^k/k!", "refuted"),
        ("(n - 1)*(n - 2)*sum(1, k, 1, n) = 0", "refuted"),
        ("diff(sum(x^k, k, 0, oo), x) = 0 for x > 1", "undecided"),
    ],
)
def test_sums(states, verdict):
    assert judged(states, None).verdict == verdict


@pytest.mark.parametrize(
    ("states", "kind", "amount"),
    [
        ("E(Wq) = lambda*rho/(mu - lambda)", "factor", "lambda"),
        ("E(L) = rho/(rho - 1)", "sign", "-1"),
        ("E(W) = 1/(1 - rho)", "factor", "mu"),
        ("E(L) = rho/(1 - rho) + 3", "excess", "3"),
    ],
)
def test_a_simple_difference_is_named(states, kind, amount):
    found = judged(states).as_json()["discrepancy"]
    assert (found["kind"], found["amount"], found["side"]) == (kind, amount, "right")
    assert judged(f"{states.split(' = ')[0]} = {found['derived']}").verdict == "proved"


@pytest.mark.parametrize(
    ("states", "verdict"),
    [
        ("up + R*local + R^2*down = 0*R", "proved"),
        ("R*up - up*R = 0*R", "refuted"),
        ("local*local^-1 = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]", "proved"),
        ("[[1, 0, 0]]*R ≈ [[0.2917, 0.2500, 0.3571]]", "proved"),
        ("[[1, 0, 0]]*R ≈ [[0.2917, 0.2500, 0.3575]]", "refuted"),
        ("R*up = up*R", "refuted"),
    ],
)
def test_matrices_keep_their_order(states, verdict):
    assert judged(states, QBD).verdict == verdict


def test_defined_matrices_keep_their_order():
    model = symq.loads('[define]\nB = "[[0, 1], [0, 0]]"\nA = "[[0, 0], [1, 0]]"')
    assert judged("B*A - A*B = [[1, 0], [0, -1]]", model).verdict == "proved"


@pytest.mark.parametrize("states", ["R[0, 2] = 1", "iterate(2, 0, 1) = 1", "up[2, 2] = 1"])
def test_the_numerical_solver_confirms_entries(states):
    assert judged(states, QBD).witness.confirmed


def test_a_claim_out_of_time_is_undecided_and_the_rest_go_on(monkeypatch):
    monkeypatch.setattr(limits, "SECONDS", 0.3)
    slow, quick = symq.check(
        symq.loads(""),
        claims=["(a + b + c + d + f + g)^150 = (a + b + c + d + f + h)^150*sum(1/k^k, k, 1, oo)", "1 + 1 = 2"],
    )
    assert (slow.verdict, quick.verdict) == ("undecided", "proved") and "ran out" in slow.reason


def test_workers_give_the_same_verdicts_in_the_same_order():
    paths = [str(ROOT / "derivations" / name) for name in ("mm1-matrix-formulation", "mm1-slides")]
    one, two = (json.loads(CliRunner().invoke(app, ["check", *paths, "--json", "--jobs", n]).stdout) for n in "12")
    assert one == two and len(one["claims"]) > 20


def test_errata_list_the_refuted_claims_as_the_docs_do():
    done = CliRunner().invoke(app, ["report", str(ROOT / "derivations/mm1-matrix-formulation"), "--errata"])
    rows = [line for line in done.stdout.splitlines() if "(1 - lambda)/mu" in line]
    assert len(rows) == 1 and "1 - lambda/mu" in rows[0] and rows[0] in (ROOT / "docs/errata.md").read_text("utf-8")


def test_a_definition_without_a_value_on_one_branch_does_no_harm():
    model = symq.loads('queue = "M/M/m"\n[define]\nodd = "sum(rho^j/j!, j, 0, m)/(m - 1 - m*rho)"')
    assert symq.solve(model).value("P(W > t)", {"m": 2, "lambda": 1, "mu": 1, "t": 0}) == 1


@pytest.mark.parametrize(
    ("states", "verdict"),
    [
        ("p(0) != 1/3", "refuted"),
        ("(37*lambda - 11*mu)^2 > 0", "refuted"),
        ("(37*lambda - 11*mu)^2 >= 0", "proved"),
        ("p(0) != 2", "proved"),
    ],
)
def test_a_strict_relation_is_tried_where_the_sides_are_equal(states, verdict):
    assert symq.check("M/M/1/2", claims=[states])[0].verdict == verdict


def test_a_name_that_brings_in_a_new_sum_is_not_used():
    judgement = judged("P(L >= m) = 1/2", ROOT / "derivations/queueing-systems-and-networks/6.5.5-finite-storage.toml")
    derived = judgement.as_json()["discrepancy"]["derived"]
    assert "sum(" in derived and "C_d" not in derived
