"""`solve --verify` in each kind of output."""

import json

import pytest
from typer.testing import CliRunner

from symq.cli import app
from symq.engine.answer import Answer

TABLE = ["--at", "mu=4", "--table", "lambda=1:4:1"]


def run(*arguments):
    return CliRunner().invoke(app, ["solve", *arguments])


def test_the_text_says_where_or_why_not():
    done = run("M/D/1", "--get", "E(L)", "--get", "E(W)", "--get", "P(Wq > 1)", "--at", "lambda=1,mu=3", "--verify")
    assert done.exit_code == 0 and "E(L), E(W): confirmed numerically at λ = 1, μ = 3\n" in done.stdout
    assert "P(Wq > 1): not compared: " in done.stdout


def test_json_has_the_values_and_the_stand_ins():
    arguments = ["M/G/1", "--get", "E(L)", "--at", "lambda=1,mu=4", "--json"]
    assert "verification" not in json.loads(run(*arguments).stdout)["results"][0]
    found = json.loads(run(*arguments, "--verify").stdout)["results"][0]["verification"]
    assert found["confirmed"] and found["at"] == {"lambda": "1", "E(S)": "1/4"} and found["reason"] == ""
    assert found["stand_ins"] == {"S": ["Erlang(2, 8)", "HyperExp([8, 8/3], [1/2, 1/2])"]}


@pytest.mark.parametrize(("flags", "said"), [(["--format", "python"], "confirmed numerically at"), (TABLE, "3 of 3")])
def test_what_is_piped_stays_the_same(flags, said):
    plain, done = (run("M/M/1", "--get", "E(L)", *flags, *more) for more in ([], ["--verify"]))
    assert done.stdout == plain.stdout and f"symq: E(L): {said}" in done.stderr


def test_a_table_names_the_rows_that_were_not_compared():
    done = run("M/D/1", "--get", "P(Wq > 1)", *TABLE, "--verify")
    assert "0 of 3 values confirmed numerically; not compared at lambda = 1, 2, 3: " in done.stderr


@pytest.mark.parametrize("flags", [[], ["--json"], ["--steps"], ["--format", "python"], TABLE])
def test_a_disagreement_withholds_every_result(flags, monkeypatch):
    derive = Answer._derive
    monkeypatch.setattr(Answer, "_derive", lambda self, context: derive(self, context) ** 2)
    done = run("M/M/1", "--get", "P(L >= 0)", "--get", "E(L)", *flags, "--verify")
    assert (done.exit_code, done.stdout) == (
        3,
        "",
    ) and "E(L): the result and the numerical solver disagree" in done.stderr
