"""Results against the independent solver: right ones are confirmed, spoilt ones are caught, the rest say why not."""

import signal

import pytest
import sympy
from support import ROOT, model_of, numerical_value, solved

import symq
from symq.deadline import deadline
from symq.engine.answer import Answer
from symq.verify import instances
from symq.verify.reference import coarse
from symq.verify.reference.solver import NumericalSolver

MACHINE = str(ROOT / "derivations/mm1-type-models/5.2-unreliable-machine.toml")
OPEN = 'routing = [[0, "p"], ["1/2", 0]]\narrival_rates = ["lambda", 0]\nservice_rates = ["mu", "nu"]\nservers = [1, 2]'
CLOSED = 'routing = [[0, 1], [1, 0]]\npopulation = "N"\nservice_rates = ["mu", "nu"]'


def served_by(law, queue="M/G/1"):
    return f'queue = "{queue}"\nservice = "{law}"'


FAMILIES = {
    "birth-death": ("M/M/c", "E(Lq)"),
    "qbd": (MACHINE, "E(L)"),
    "R": (MACHINE, "R"),
    "G": (MACHINE, "G"),
    "entry of R": (MACHINE, "R[1, 0]"),
    "decay": (MACHINE, "decay"),
    "M/G/1": ("M/G/1", "E(Wq)"),
    "G/M/1": ("G/M/1", "E(W)"),
    "M/G/oo": ("M/G/oo", "P(L == k)"),
    "general batches": ("M^X/M/1", "E(L)"),
    "M/D/1": ("M/D/1", "E(Wq^2)"),
    "D/M/1": ("D/M/1", "P(W > t)"),
    "M/D/1/3": ("M/D/1/3", "P(L == 3)"),
    "D/M/1/3": ("D/M/1/3", "E(L)"),
    "uniform": (served_by("Uniform(a, b)"), "lst(W, s)"),
    "gamma": (served_by("Gamma(3/2, mu)"), "P(Wq > 0)"),
    "sum": (served_by("Det(d) + PH([1, 0], [[-9, 4], [2, -7]])"), "Var(L)"),
    "symbolic phases": ("M/Er/1", "E(L)"),
    "two moments": (served_by("Moments(m, m^2 + v)"), "E(L)"),
    "three moments": (served_by("Moments(1, 3, 20)"), "Var(Wq)"),
    "busy period": ("M/G/1", "E(BP^2)"),
    "open network": (OPEN, "E(W)"),
    "closed network": (CLOSED, "E(L_1)"),
    "in time": ("M/M/1/1", "P(L(t) == 0)"),
    "passage": ("M/M/1/3", "E(hit(L == 3))"),
}


def spoil(monkeypatch, change):
    """After the steps, so that only the comparison can notice."""
    derive = Answer._derive
    monkeypatch.setattr(Answer, "_derive", lambda self, context: change(derive(self, context), context))


@pytest.mark.parametrize(("source", "query"), FAMILIES.values(), ids=FAMILIES)
def test_a_result_is_confirmed_and_a_spoilt_one_is_caught(source, query, monkeypatch):
    model = model_of(source)
    found = symq.solve(model).verify(query)
    assert found.confirmed and not found.reason
    spoil(monkeypatch, lambda value, _: value * sympy.Rational(1001, 1000))
    with pytest.raises(symq.CheckFailed, match="disagree"):
        symq.solve(model).verify(query)


@pytest.mark.parametrize("source", ["M/M/c", MACHINE, "M/G/1", "D/M/1"])
@pytest.mark.parametrize("factor", ["9/10", "11/10"])
def test_a_shifted_boundary_of_stability_is_caught(source, factor):
    assert solved(source).verify("stable").confirmed
    result = solved(source).result("stable")
    formula = result.answer.in_parameters
    rate = next(symbol for symbol in formula.free_symbols if symbol.name == "lambda")
    result.answer.in_parameters = formula.xreplace({rate: rate * sympy.Rational(factor)})
    with pytest.raises(symq.CheckFailed, match=r"true against false|false against true"):
        result.verify()


def test_a_fault_in_a_special_case_is_caught(monkeypatch):
    spoil(monkeypatch, lambda value, context: value + int(context.region.has_equality))
    with pytest.raises(symq.CheckFailed, match=r"lambda = (\d+), mu = \1"):
        solved("M/M/1/K").verify("E(L)")


def test_a_formula_that_holds_for_only_one_stand_in_is_caught():
    result = solved("M/G/1").result("E(Wq)")
    assert [len(laws) for laws in result.verify().stand_ins.values()] == [2]
    rate, mean = (result.solution.instance.names.values[name] for name in ("lambda", "E(S)"))
    result.answer.in_parameters = 3 * rate * mean**2 / (4 * (1 - rate * mean))  # right for Erlang-2
    with pytest.raises(symq.CheckFailed, match="HyperExp"):
        result.verify()


def test_given_values_are_used():
    result = solved("M/M/1").result("P(L > k)", at={"lambda": 3, "mu": 4, "k": 2})
    assert result.verification.at == {"lambda": 3, "mu": 4, "k": 2} and result.verification is result.verification
    assert solved("M/M/1").verify("E(L)", mu=100).at["mu"] == 100


def test_values_beyond_the_solver_leave_the_formula_to_sample_points():
    result = solved(OPEN).result("E(L)", at={"lambda": 9, "mu": 12, "nu": 4, "p": "2/5"})
    found = result.verify()
    assert found.confirmed and found.at["lambda"] != 9 and found.reason.startswith("not at the given values")
    assert not result.verify(sample=False)


def test_a_rederived_value_is_compared_too():
    result = solved('birth = "lambda*p"\ndeath = "mu"\nparameters = { p = "probability" }').result(
        "P(L == 0)", at={"lambda": 1, "mu": 2, "p": 0}
    )
    found = result.verify()
    assert result.is_rederived and found.at["p"] == 0 and len(found.comparisons) == 2


@pytest.mark.parametrize(
    ("source", "query", "at", "reason"),
    [
        ("M/D/1", "P(Wq > t)", {}, "phase-type"),
        ("M/D/oo", "E(L)", {}, "only in M/G/1 and G/M/1"),
        (OPEN, "stable", {}, "one direction"),
        ("M/M/1", "rho", {}, "does not ask"),
        ("M/M/1", "diff(E(L), mu)", {}, "derivatives"),
        ("M/M/1", "P(L == 300)", {}, "too small"),
        ("M/M/1", "P(L == 300)/rho^300", {}, "too small"),
    ],
)
def test_what_is_not_compared_says_why(source, query, at, reason):
    found = solved(source).verify(query, at)
    assert not found.confirmed and reason in found.reason and str(found).startswith("not compared")


@pytest.mark.skipif(not hasattr(signal, "SIGPROF"), reason="needs a timer signal")
def test_the_time_is_limited_and_an_outer_limit_goes_on():
    result = solved("M/M/1", set={"lambda": 197, "mu": 200}).result("E(L)")
    with deadline(100):
        assert "ran out" in result.verify(0.02).reason
        assert 90 < signal.getitimer(signal.ITIMER_PROF)[0] < 100


@pytest.mark.parametrize("queue", ["M/G/1", "M/G/1/4", "G/M/1", "G/M/1/4"])
def test_the_embedded_chain_agrees_with_the_chain_of_phases(queue, monkeypatch):
    key, other = ("service", "lambda") if queue[0] == "M" else ("arrival", "mu")
    text = f'queue = "{queue}"\n{key} = "Mix([Erlang(2, 3), Exp(1) + Exp(5)], [1/3, 2/3])"'
    queries, values = (
        ["E(L^2)", "E(La)", "E(Wq)", "E(BP)", "rate(departure)"],
        {other: "1/4" if key == "service" else 4},
    )
    wanted = [numerical_value(model_of(text), query, values) for query in queries]
    monkeypatch.setattr("symq.models.forms.queue.phase_transitions", lambda *_: None)
    assert not model_of(text).build(values).chain.has_transitions
    assert [numerical_value(model_of(text), query, values) for query in queries] == pytest.approx(wanted, rel=1e-14)


def test_a_network_is_well_within_its_tolerance_or_is_refused(monkeypatch):
    values = {"lambda": 1, "mu": 3, "nu": 1, "p": "1/2"}
    exact = solved(OPEN).value("E(L^2)", values)
    assert numerical_value(model_of(OPEN), "E(L^2)", values) == pytest.approx(exact, rel=coarse.TOLERANCE / 100)
    monkeypatch.setattr(coarse, "_cut_off", lambda _: 12)
    with pytest.raises(symq.Unsupported, match="too high"):
        numerical_value(model_of(OPEN), "E(L)", values)


@pytest.mark.parametrize(
    ("source", "states", "verdict", "confirmed"),
    [
        ("M/M/1", "E(L) = rho/(1 - rho)", "proved", True),
        ("M/M/1", "E(L) = rho", "refuted", True),
        ("M/M/1", "stable = (rho < 1)", "proved", True),
        ("M/M/1", "rho*mu = lambda", "proved", False),
        ("M/M/1", "diff(E(L), rho) = 1/(1 - rho)^2", "proved", False),
        ("M/G/1", "P(L == 0) = 1 - rho", "proved", True),
        ("M/Er/1/K", "P(L == 0) = 1 - throughput/mu", "supported", True),
        (OPEN, "throughput = lambda", "proved", True),
    ],
)
def test_a_claim_says_whether_the_solver_took_part(source, states, verdict, confirmed):
    (judgement,) = symq.check(model_of(source), claims=[states])
    assert (judgement.verdict, judgement.confirmed, judgement.as_json()["confirmed"]) == (verdict, confirmed, confirmed)


@pytest.mark.parametrize(("source", "states"), [("M/G/1", "P(L == 0) = 1 - rho"), (OPEN, "throughput = lambda")])
def test_a_claim_has_no_verdict_if_the_solver_disagrees(source, states, monkeypatch):
    class Wrong(NumericalSolver):
        def value(self, expr):
            return super().value(expr) * 1.001

    monkeypatch.setattr(instances, "_numerical_solver", Wrong)
    (judgement,) = symq.check(model_of(source), claims=[states])
    assert judgement.verdict == "undecided" and not judgement.confirmed and "disagree" in judgement.reason
