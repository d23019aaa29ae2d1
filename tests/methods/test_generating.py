import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_matches_numerics, grid, same, solved

import symq
from symq.language.parser import parse

COUNTS = ["P(L == k)", "P(L > k)", "E(L)", "Var(L)", "E(Lq)", "pgf(L, z)", "P(La == k)", "E(W)", "E(BP)"]
POINTS = grid(lam=1, mu=5, a="4/5", k=[0, 3], z="1/2", gamma=2)
CATASTROPHES = """state = { n = "0..oo" }
balance = ["lambda*p(0) = mu*p(1) + %s", "(lambda + mu + gamma)*p(n) = lambda*p(n - 1) + mu*p(n + 1) for n >= 1"]"""


@pytest.mark.parametrize(
    "keys",
    [
        'queue = "M/M/1"\nbatch = "Discrete([1, 2], [1/2, 1/2])"',
        'queue = "M/M/1"\nbatch = "Geometric(a)"',
        'queue = "M/M/2"\nbatch = 2',
        'queue = "M/M/1"\nbulk = 3',
        'queue = "M/M/1"\nbulk = 9',
        'queue = "M/M/1"\nbulk = 2\nbatch = 2',
        'queue = "E2/M/1"\nbulk = 2',
        'queue = "M/M/1/4"\nbatch = "Geometric(a)"',
    ],
)
def test_batches_and_bulk_match_the_truncated_chain(keys):
    assert_matches_numerics(solved(keys), COUNTS, *POINTS)


@pytest.mark.parametrize("model", ["M/M/1", "M/M/3", "M/E2/1"])
def test_the_method_can_be_forced(model):
    forced = solved(model, method="generating-function")
    assert forced.method == "generating-function"
    assert same(forced["Var(L)"], solved(model)["Var(L)"])


@pytest.mark.parametrize("returning", ["gamma*(1 - p(0))", "gamma*sum(p(k), k, 1, oo)"])
def test_jumps_to_a_fixed_state_from_balance_equations(returning):
    solution = solved(CATASTROPHES % returning)
    assert solution["stable"] == True  # noqa: E712 (SymPy's true)
    assert_matches_numerics(solution, ["p(k)", "E(n)"], *POINTS)


def test_a_summing_equation_that_contradicts_the_others_is_refused():
    with pytest.raises(symq.InputError, match=r"balance\[1\].*inconsistent"):
        solved(CATASTROPHES % "gamma")


def test_a_general_batch_law_specialises_to_a_concrete_one():
    general, pairs = solved("M^X/M/1").result("E(W^2)").text, solved('queue = "M/M/1"\nbatch = 2')
    assert same(pairs[general], pairs["E(W^2)"])
    assert same(pairs["E(W)"], parse("3/(2*(mu - 2*lambda))"))


def test_two_closed_classes_have_no_steady_state():
    model = """state = { n = "0..oo" }
    balance = ["p(n) = 2*p(n + 2) for n <= 1", "3*p(n) = p(n - 2) + 2*p(n + 2) for n >= 2"]"""
    with pytest.raises(symq.NoSteadyState, match="2 closed classes"):
        solved(model)["E(n)"]


@settings(max_examples=8)
@given(st.integers(1, 3), st.integers(1, 3), st.integers(0, 2), st.integers(1, 4))
def test_random_jumps_with_phases(up, down, landing, switching):
    model = f"""state = {{ n = "0..oo", on = "0..1" }}
    transitions = [
      {{ to = {{ n = "n + {up}" }}, rate = 1 }},
      {{ when = "on == 1", to = {{ n = "max(n - {down}, 0)" }}, rate = 4 }},
      {{ when = "on == 0", to = {{ on = 1 }}, rate = {switching} }},
      {{ when = "on == 1", to = {{ n = {landing}, on = 0 }}, rate = 5 }},
    ]"""
    assert_matches_numerics(solved(model), ["E(n*on)", "p(2, 1)"], {})
