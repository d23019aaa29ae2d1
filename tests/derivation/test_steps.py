"""Every kind of step is checked against its result. A new kind needs only a query that takes it."""

import json
from dataclasses import fields, is_dataclass, replace
from functools import cache

import pytest
import sympy
from support import ROOT, model_of

import symq
import symq.api
from symq.algebra.polys.field import Frac
from symq.derivation.checker import Grade
from symq.derivation.steps import Step
from symq.derivation.theorems import THEOREMS
from symq.measures.dispatch import Measures
from symq.methods import infinite_server
from symq.methods.embedded import gm1

SET_UP = ROOT / "derivations" / "mm1-type-models" / "5.1-set-up-times.toml"
MACHINE = 'generator = [["*", "a", 0], ["b", "*", "a"], ["c", 0, "*"]]'
RUIN = """
state = { n = "0..N" }
start = { n = "i" }
transitions = [
  { when = "n > 0 and n < N", to = { n = "n + 1" }, rate = "a" },
  { when = "n > 0 and n < N", to = { n = "n - 1" }, rate = "b" },
]
"""
LINEAR = 'state = { n = "0..2" }\nbalance = ["p(0) + p(1) + p(2) = 1", "p(0) = 1/4", "p(1) = a*p(2)"]'
LONG_RING = 'state = { n = "0..200" }\ntransitions = [{ to = { n = "mod(n + 1, 201)" }, rate = "10^5 + n" }]'
CLOSED = 'routing = [[0, 1], [1, 0]]\nservice_rates = ["a", "b"]\npopulation = '
OPEN = 'routing = [[0, 1], [0, 0]]\nservice_rates = ["a", "b"]\narrival_rates = ["lambda", 0]'
OVERLOADED = 'queue = "M/D/1-priority"\n[[class]]\narrival_rate = "mu_1/2"\n[[class]]\narrival_rate = "mu_2"'
SHARED = 'discipline = "PS"\nservice_rates = ["a", "b"]\n'
OPEN_CLASS = '[[class]]\nrouting = [[0, 1], [0, 0]]\narrival_rates = ["lambda", 0]\n'
CLOSED_CLASS = "[[class]]\nrouting = [[0, 1], [1, 0]]\npopulation = 1\n"
WIDER = ROOT / "derivations" / "wider"
BEYOND_ONE_LEVEL = {
    "removals": ["E(m)"],
    "two-classes-share": ["E(n)"],
    "orbit": ["E(n)"],
    "bursts": ["E(n)"],
    "preemption": ["E(n)", "E(n*m)"],
    "one-server-in-time": ["P(L(t) == 0)"],
    "resting-until": ["P(n == 0)"],
    "heads": ["E(hit(k == h))"],
}
CORPUS = [
    (
        "M/M/1",
        None,
        ["E(W)", "pdf(W, t)", "Var(Wq)", "E(L | L > 0)", "rate(departure)", "pdf(BP, t)", "E(BP)", "E(BP^2)"],
    ),
    ("M/M/1", None, ["sum(k*P(L == k), k, 0, oo)", "recurrent", "E(W | S == x)"]),
    ("M/M/1", None, ["quantile(W, q)", "solve(E(W) == 2, mu)", "argmin(mu + E(L), mu)", "utilization"]),
    ("M/M/1+M", None, ["P(Wq > t)", "P(abandons)"]),
    ('generator = "[-1 1; 2 -2]"\nstart = [0.5, 0.5]', None, ["P(n(t) == 0)"]),
    ("M/M/2/4", None, ["E(La)", "P(Wq > t)"]),
    (SET_UP, None, ["E(L)", "G", "E(W^2)"]),
    (ROOT / "derivations" / "variations" / "unequal-servers.toml", None, ["E(L)", "R"]),
    (SET_UP, "spectral", ["E(L)"]),
    ('queue = "M/M/1"\nbatch = "Geometric(1/2)"', None, ["E(L)", "P(L == k)", "P(L == 1)", "lst(W, s)"]),
    ('queue = "M/M/1"\nbulk = "r"', None, ["E(L)"]),
    ("M/D/1", None, ["E(Wq)", "E(Wq^2)", "P(W > t)", "P(BP <= t)"]),
    ("E2/M/1", None, ["E(L)", "lst(IP, s)"]),
    ("M/E2/1/2", None, ["P(Wq > 0)"]),
    ("D/M/1/3", None, ["E(L)"]),
    ("M/D/1/3", None, ["E(L)", "E(hit(L == 2))"]),
    ('queue = "M/D/1"\nsetup = "Det(u)"', None, ["E(L)", "rate(departure)", "lst(BP, s)"]),
    ('queue = "M/D/1"\nthreshold = 2', None, ["lst(Wq, s)"]),
    ("M/D/oo", None, ["E(L)", "E(L(t))"]),
    (MACHINE, None, ["E(n)", "limit(P(n(t) == 0), t, oo)", "P(n(oo) == 1)", "E(hit(n == 2))"]),
    ('generator = [["*", "a"], ["b", "*"]]', None, ["P(n(t) == 0)"]),
    (LINEAR, None, ["p(0)"]),
    (LONG_RING, None, ["E(n)"]),
    (OPEN, None, ["E(L_1*L_2)", "E(W_1)"]),
    (CLOSED + "2", None, ["E(L_1)", "throughput_1"]),
    (CLOSED + "2", "mean-value", ["E(L_1)"]),
    (CLOSED + '"N"', None, ["G(N)"]),
    ('birth = "lambda*n"\ndeath = "mu*n"\nstart = { n = 1 }', None, ["P(n(t) == 1)"]),
    ('birth = "lambda/(n + 1)"\ndeath = 0', None, ["P(n(t) == 1)"]),
    (
        ROOT / "derivations" / "scheduling" / "priorities.toml",
        None,
        ["E(W)", "lst(Wq_2, s)", "P(Wq_1 > 0)", "E(L_1)", "P(L == 0)"],
    ),
    (OVERLOADED, None, ["E(Wq_1)"]),
    ('queue = "M/G/1-SRPT"\nservice = "Uniform(0, 1)"', None, ["E(W)"]),
    ("M/D/1-LCFS", None, ["Var(L)"]),
    ('queue = "M/D/1-PS"\n[[class]]\n[[class]]', None, ["E(L_1)", "E(Lq_2)", "E(W_1 | S_1 == 1/mu_1)"]),
    (SHARED + OPEN_CLASS + OPEN_CLASS, None, ["E(L_1[2])"]),
    (SHARED + OPEN_CLASS + CLOSED_CLASS, None, ["E(L_1[1])", "throughput_1[2]"]),
    (SHARED + CLOSED_CLASS + CLOSED_CLASS, "mean-value", ["E(L_1[2])"]),
    *((WIDER / f"{name}.toml", None, queries) for name, queries in BEYOND_ONE_LEVEL.items()),
    ('queue = "M/M/1"\nstart = { L = 2 }', None, ["pdf(hit(L == 0), t)"]),
    (RUIN, None, ["P(hit(n == N) < hit(n == 0))", "E(hit(n == 0 or n == N))"]),
]


def kinds(parent=Step):
    return {kind for child in parent.__subclasses__() for kind in (child, *kinds(child)) if getattr(kind, "rule", "")}


@cache
def derivations():
    solutions = ((symq.solve(model_of(model), method=method), queries) for model, method, queries in CORPUS)
    return [solution.derivation(query) for solution, queries in solutions for query in queries]


def spoilt(value):
    """The value with its first number, formula or condition changed; None if it has none."""
    if isinstance(value, sympy.Tuple):
        return sympy.Tuple(*spoilt(list(value)))
    if isinstance(value, sympy.MatrixBase):
        return sympy.ImmutableMatrix(*value.shape, spoilt(list(value)))
    if isinstance(value, sympy.Expr | Frac) or type(value).__name__ == "fmpz_mpoly":
        return 2 * value + 1
    if isinstance(value, sympy.Basic):
        return ~value
    if isinstance(value, dict):
        return (values := spoilt(list(value.values()))) and dict(zip(value, values, strict=True))
    if isinstance(value, list | tuple):
        changes = ((i, spoilt(part)) for i, part in enumerate(value))
        return next((type(value)([*value[:i], new, *value[i + 1 :]]) for i, new in changes if new is not None), None)
    if is_dataclass(value):
        changes = ((field.name, spoilt(getattr(value, field.name))) for field in reversed(fields(value)))
        return next((replace(value, **{name: new}) for name, new in changes if new is not None), None)
    return None


def is_caught(entry, name):
    value = getattr(entry.step, name)
    wrong = (
        [[i + 1 for i in members] for members in value]
        if name == "closed" and isinstance(value, list)
        else spoilt(value)
    )
    return (
        wrong is not None
        and replace(entry.step, **{name: wrong}).checked(entry.region, entry.premises, in_full=False).grade
        is Grade.FAILED
    )


@pytest.mark.xdist_group("steps")
class TestTheCorpus:
    def test_a_spoilt_result_of_any_kind_of_step_is_caught(self):
        entries = [entry for derivation in derivations() for entry in derivation.entries]
        wanted = {(kind, name) for kind in kinds() if kind.__module__.startswith("symq.") for name in kind.results}
        tried = {
            (type(e.step), name): e
            for e in reversed(entries)
            for name in e.step.results
            if getattr(e.step, name) not in (None, {})
        }
        assert wanted - tried.keys() == set(), "add a query that takes this step to CORPUS"
        assert [(kind.rule, name) for (kind, name), entry in tried.items() if not is_caught(entry, name)] == []

    def test_every_line_holds_and_is_printed(self):
        steps = [step for derivation in derivations() for step in json.loads(json.dumps(derivation.as_json()))]
        sampled = {step["rule"] for step in steps if step["check"] == "sampled"}
        assert sampled == {"arrival_period", "ballot_formula", "surviving_lines"}
        assert {name for step in steps for name in step["theorems"]} == {theorem.name for theorem in THEOREMS}
        assert all(len(chain) > 1 for step in steps for chain in step["chains"])


def step_of(model, query, rule, method=None):
    entries = symq.solve(model_of(model), method=method).derivation(query).entries
    return next(entry for entry in entries if entry.step.rule == rule)


def other_root(value):
    return value.replace(lambda e: e.is_Pow and e.exp is sympy.S.Half, lambda e: -e)


@pytest.mark.parametrize(
    ("model", "method", "query", "rule", "name", "change"),
    [
        ("E2/M/1", None, "E(L)", "geometric_root", "closed", lambda _: sympy.S.One),
        ("E2/M/1", None, "E(L)", "geometric_root", "closed", other_root),
        ("M/M/1", None, "lst(BP, s)", "busy_equation", "result", other_root),
        (SET_UP, "spectral", "E(L)", "spectrum", "determinant", lambda value: 3 * value),
    ],
)
def test_a_wrong_result_that_satisfies_the_same_equation_is_caught(model, method, query, rule, name, change):
    entry = step_of(model, query, rule, method)
    wrong = replace(entry.step, **{name: change(getattr(entry.step, name))})
    assert entry.step.check(entry.region) and not wrong.check(entry.region)


@pytest.mark.parametrize(("model", "query"), [(SET_UP, "E(L)"), (CLOSED + "2", "E(W_1)"), ("M/D/1", "E(Wq)")])
def test_an_answer_that_is_not_its_derivations_is_refused(monkeypatch, model, query):
    answer = Measures._answer
    monkeypatch.setattr(Measures, "_answer", lambda self, query, context: 2 * answer(self, query, context))
    with pytest.raises(symq.SymqError, match="not that of its derivation"):
        symq.solve(model_of(model))[query]


@pytest.mark.parametrize(
    ("model", "module", "name"), [("M/D/oo", infinite_server, "_poisson_law"), ("D/M/1", gm1, "geometric_law")]
)
def test_a_distribution_that_does_not_add_up_to_one_is_refused(monkeypatch, model, module, name):
    law = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: replace(law(*given), value=2 * law(*given).value))
    with pytest.raises(symq.SymqError, match="failed its check"):
        symq.solve(model)["E(L)"]


def test_a_sum_with_a_finite_and_an_infinite_part_passes_its_full_check():
    solution = symq.solve(model_of('birth = "n + 1"\ndeath = "if(n < c, mu, n + 2)"'))
    derivation = solution.derivation("E(n)")
    assert solution["E(n)"] is sympy.oo and derivation.check()
