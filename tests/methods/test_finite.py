import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from support import assert_matches_numerics, grid, same, solved

import symq

a, b, c = sympy.symbols("a b c")
BREAKDOWNS = """
state = { n = "0..3", machine = ["up", "down"] }
fifo = true
transitions = [
  { when = "n < 3", to = { n = "n + 1" }, rate = "lambda" },
  { when = "n > 0 and machine == up", to = { n = "n - 1" }, rate = "mu", event = "done" },
  { to = { machine = "if(machine == up, down, up)" }, rate = "theta" },
]
"""


def test_every_kind_of_query_against_a_numerical_solution():
    queries = [
        "p(1, down)",
        "P(n == k | machine == up)",
        "Var(n)",
        "pgf(n, z)",
        "rate(done)",
        "P(La == 0)",
        "E(Wq^2)",
        "P(W > t)",
    ]
    assert_matches_numerics(solved(BREAKDOWNS), queries, *grid(lam=1, mu=2, theta=3, k=[1, 5], z="1/3", t="1/2"))


@given(st.lists(st.sampled_from([0, 0, 1, 2, a, b, a / (1 + c)]), min_size=16, max_size=16))
def test_random_generators_against_sympys_null_space(entries):
    matrix = sympy.Matrix(4, 4, entries) + sympy.eye(4)[:, [3, 0, 1, 2]]
    matrix -= sympy.diag(*(sum(row) for row in matrix.tolist()))
    point = {a: 2, b: sympy.Rational(1, 3), c: 5}
    (vector,) = matrix.subs(point).T.nullspace()
    assert symq.solve(symq.Generator(matrix))["p(2)"].subs(point) == vector[2] / sum(vector)


def test_minors_serve_a_dense_chain():
    rates = [["*" if i == j else f"q_{i}{j}" for j in range(4)] for i in range(4)]
    solution = symq.solve(symq.Generator(rates))
    assert_matches_numerics(
        solution, ["E(n)"], {f"q_{i}{j}": 1 + (3 * i + j * j) % 7 for i in range(4) for j in range(4) if i != j}
    )
    assert [step.removals for step in solution.derivation("E(n)") if step.rule == "elimination"] == [None]


def test_classes_and_period():
    solution = symq.solve(symq.TransitionMatrix([[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [0, 1, 0, 0]]))
    classes = solution.derivation("p(1)").steps[0]
    assert (classes.closed, classes.transient, classes.period) == ([[1, 2, 3]], [[0]], 3)
    assert (solution["p(0)"], solution["p(1)"]) == (0, sympy.Rational(1, 3))


def test_several_closed_classes_are_named():
    solution = symq.solve(symq.Generator([["*", "a", "b"], [0, 0, 0], [0, 0, 0]]))
    assert solution["stable"] is sympy.false
    with pytest.raises(symq.NoSteadyState, match=r"\{n = 1\}, \{n = 2\}"):
        solution["E(n)"]


def test_the_method_follows_the_structure_and_can_be_forced():
    table = symq.solve(symq.Generator([["*", "lambda", 0], ["mu", "*", "lambda"], [0, "mu", "*"]]))
    forced = solved("M/M/1/2", method="finite")
    assert (table.method, forced.method) == ("birth-death", "finite")
    assert same(table["E(n)"], forced["E(L)"])


def test_a_rate_that_may_be_negative_becomes_a_condition():
    solution = symq.solve(symq.Generator([["*", 0, "a - b"], [1, "*", 0], [0, 1, "*"]]))
    assert solution.result("p(0)").conditions == ["b < a"]
    assert solution.value("p(0)", a=1, b=1) == 1
    with pytest.raises(symq.InputError, match="negative"):
        solution.value("p(0)", a=1, b=2)


def test_a_false_promise_of_fifo_is_caught():
    text = BREAKDOWNS.replace('rate = "mu"', 'rate = "n*mu"')
    with pytest.raises(symq.InputError, match="fifo = true does not hold"):
        solved(text)["P(W > t)"]


def test_too_many_states(monkeypatch):
    monkeypatch.setattr("symq.limits.STATES", 5)
    with pytest.raises(symq.LimitReached):
        solved(BREAKDOWNS)["E(n)"]
