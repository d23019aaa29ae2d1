"""The registry alone decides which method is at work."""

import shutil
import subprocess
import sys

import pytest
from support import ROOT, assert_matches_numerics, grid, solved

import symq
from symq.errors import LimitReached
from symq.methods import registry
from symq.methods.method import Method

CYCLE = ROOT / "docs" / "examples" / "cycle"
SET_UP = """
state = { n = "0..oo", on = "0..1" }
transitions = [
  { to = { n = "n + 1" }, rate = "lambda" },
  { when = "n > 0 and on == 0", to = { on = 1 }, rate = "theta" },
  { when = "n > 1 and on == 1", to = { n = "n - 1" }, rate = "mu" },
  { when = "n == 1 and on == 1", to = { n = 0, on = 0 }, rate = "mu" },
]
"""


@pytest.fixture(scope="module")
def with_cycle(tmp_path_factory):
    """Runs a copy of symq to which the example of docs/architecture.md has been added as that page says."""
    copy = tmp_path_factory.mktemp("copy")
    for folder in ("symq", "templates"):
        shutil.copytree(ROOT / folder, copy / folder)
    shutil.copytree(CYCLE, copy / "symq" / "methods" / "cycle")
    shutil.copy(CYCLE / "equal_flow.tex", copy / "templates" / "steps")
    file = copy / "symq" / "methods" / "registry.py"
    text = file.read_text("utf-8").replace("    characteristics,", "    characteristics, cycle,")
    file.write_text(text.replace("    birth_death.BY_FORMULAS,", "    cycle.METHOD, birth_death.BY_FORMULAS,"), "utf-8")

    def run(*arguments):
        command = [sys.executable, "-X", "utf8", "-m", "symq", *map(str, arguments)]
        return subprocess.run(command, cwd=copy, capture_output=True, encoding="utf-8")

    return run


def test_a_method_is_a_package_its_template_and_an_entry(with_cycle):
    with pytest.warns(symq.SymqWarning, match="general case was not solved"):
        symq.solve(CYCLE / "wear.toml").result("E(n)")
    printed = with_cycle("solve", CYCLE / "wear.toml", "--steps").stdout
    # The chain stays in n for a mean time (n + 1)/μ in each round.
    assert "(cycle method)" in printed and "p(n) = 2(n + 1)/((K + 1)(K + 2))" in printed and "E(n) = 2K/3" in printed


def test_a_new_method_is_in_refusals_claims_and_reports(with_cycle, tmp_path):
    assert "needs one variable that goes round a cycle" in with_cycle("solve", "M/M/1", "--method", "cycle").stderr
    model = tmp_path / "wear.toml"
    model.write_text((CYCLE / "wear.toml").read_text() + '[[claim]]\nstates = "Var(n) = K*(K + 3)/18"\n')
    assert "1 proved" in with_cycle("report", model, "-o", tmp_path / "wear.tex").stdout
    assert "Each state is entered only from the one before" in (tmp_path / "wear.tex").read_text("utf-8")


def test_after_a_limit_the_next_method_is_tried(monkeypatch):
    def reach_a_limit(solver, *arguments):
        raise LimitReached("too large")

    monkeypatch.setattr("symq.methods.qbd.solver.QBDSolver.mean", reach_a_limit)
    solution = solved(SET_UP)
    assert_matches_numerics(solution, ["E(n)"], *grid(lam=1, mu=3, theta=2))
    assert solution.method == "generating-function"
    assert "blocks" not in [step.rule for step in solution.derivation("E(n)")]
    with pytest.raises(LimitReached, match="too large"):
        solved(SET_UP, method="matrix-geometric")["E(n)"]


def test_a_limit_on_the_query_ends_the_search():
    with pytest.raises(LimitReached, match="at most 200 levels"):
        solved(SET_UP)["p(300, 1)"]


def test_a_reason_from_match_is_shown_only_if_nothing_matches(monkeypatch):
    def refuse(chain, context):
        raise symq.Unsupported("not on Sundays")

    monkeypatch.setattr(registry, "METHODS", [Method("fussy", "a weekday", refuse, None), *registry.METHODS])
    assert solved("M/M/1").method == "birth-death"
    with pytest.raises(symq.Unsupported, match="not on Sundays"):
        solved("M/M/1", method="fussy")["E(L)"]


def test_a_method_that_has_no_phases_does_not_answer_for_one():
    assert_matches_numerics(solved("M/E2/1"), ["p(1, 1)"], *grid(lam=1, mu=3))
    with pytest.raises(symq.Unsupported):
        solved("M/E2/1", method="embedded-chain")["p(1, 1)"]


def test_a_long_jump_from_the_boundary_is_not_taken_for_repeating():
    model = SET_UP.replace("transitions = [", 'transitions = [{ when = "n == 0", to = { n = 9 }, rate = "nu" },')
    assert_matches_numerics(solved(model), ["E(n)", "p(9, 0)"], *grid(lam=1, mu=9, theta=2, nu=1))


RUIN = """
state = { n = "0..N" }
start = { n = 1 }
transitions = [
  { when = "n > 0 and n < N", to = { n = "n + 1" }, rate = "a" },
  { when = "n > 0 and n < N", to = { n = "n - 1" }, rate = "b" },
]
"""


@pytest.mark.filterwarnings("ignore::symq.SymqWarning")
def test_a_limit_in_time_is_not_lost_for_want_of_a_steady_state():
    assert symq.check(symq.loads(RUIN), claims=["P(n(oo) == 0) = 0"])[0].verdict == "refuted"
    result = solved(RUIN).result("P(n(oo) == 0)", at={"N": 3, "a": 1, "b": 1})
    assert result.unsolved and "0.6666666667" in str(result)


@pytest.mark.parametrize(
    ("model", "queries", "method"),
    [("M/M/1", ["R", "E(L)"], "birth-death"), ("M/E2/1", ["p(1, 1)", "E(L)"], "embedded-chain")],
)
def test_the_method_named_does_not_depend_on_the_order_of_the_queries(model, queries, method):
    for order in (queries, queries[::-1]):
        solution = solved(model)
        assert all(solution[query] is not None for query in order) and solution.method == method


def test_an_alias_holds_for_a_finite_capacity_too():
    assert solved("M/D/1/3", method="generating-function").method == "embedded-chain"


def test_a_limit_in_match_is_the_cause_that_is_given(monkeypatch):
    monkeypatch.setattr(symq.limits, "STATES", 3)
    with pytest.raises(LimitReached):
        solved("M/E2/1/3")["P(W > t)"]


def test_given_values_are_used_before_another_method_is(monkeypatch):
    monkeypatch.setattr(symq.limits, "POLYNOMIAL", 3)
    solution = solved(SET_UP)
    result = solution.result("E(n)", at={"lambda": 3, "mu": 5, "theta": 2})
    assert (result.value, solution.method) == (3, "matrix-geometric") and result.no_formula


def test_a_normalising_constant_that_is_too_long_is_not_sought_state_by_state(monkeypatch):
    monkeypatch.setattr(symq.limits, "POLYNOMIAL", 5)
    with pytest.raises(LimitReached, match=r"G\(N\) would have more terms"):
        symq.solve(symq.Network([[0, 1], [1, 0]], ["a", "b"], population=9))["E(L_1)"]


TWO_SERVERS = 'birth = "2"\ndeath = "min(n, 2)*3/2"\nfifo = true'
WITH_A_PHASE = """
state = { n = "0..oo", e = "0..1" }
fifo = true
transitions = [
  { to = { n = "n + 1" }, rate = "2" },
  { when = "n > 0", to = { n = "n - 1" }, rate = "min(n, 2)*3/2" },
  { to = { e = "1 - e" }, rate = "1" },
]"""


@pytest.mark.parametrize(
    ("model", "method", "waiting"),
    [
        (TWO_SERVERS, "birth-death", 16 / 15),
        (TWO_SERVERS, "matrix-geometric", 16 / 15),
        (TWO_SERVERS, "generating-function", 16 / 15),
        (TWO_SERVERS + "\ncapacity = 5", "finite", 528 / 1087),
        (WITH_A_PHASE, None, 16 / 15),
    ],
)
def test_every_method_counts_those_beyond_the_servers(model, method, waiting):
    solution = solved(model, method=method)
    assert solution.value("E(Lq)") == pytest.approx(waiting) and solution.verify("E(Lq)")
