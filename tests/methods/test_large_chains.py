"""Chains that are too large to follow state by state: forward substitution, and long geometric sums."""

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from support import assert_matches_numerics, grid, numerical_value, solved

import symq
from symq.algebra.polys.packed import Packed

a, b, c = sympy.symbols("a b c")
TWO_STATIONS = """
state = { i = "0..4", j = "0..3" }
transitions = [
  { when = "i < 4", to = { i = "i + 1" }, rate = "lambda" },
  { when = "i > 0 and j < 3", to = { i = "i - 1", j = "j + 1" }, rate = "mu" },
  { when = "j > 0", to = { j = "j - 1" }, rate = "j*nu" },
]
"""


def test_forward_substitution_against_a_numerical_solution():
    solution = solved(TWO_STATIONS)
    assert_matches_numerics(solution, ["p(0, 0)", "E(i*j)"], *grid(lam=[1, 5], mu=2, nu="1/3"))
    derivation = solution.derivation("p(0, 0)")
    assert [step.plan is not None for step in derivation if step.rule == "elimination"] == [True]
    assert "Begin with p(" in str(derivation)


RATES = st.sampled_from([1, 3, a, b, 2 * c, a * b, a + c, b / (1 + c)])
STATES = st.integers(0, 10)


@given(st.lists(RATES, min_size=11, max_size=11), st.dictionaries(st.tuples(STATES, STATES), RATES, max_size=12))
def test_random_sparse_chains_against_sympys_null_space(ring, chords):
    matrix = sympy.Matrix(11, 11, lambda i, j: ring[i] if j == (i + 1) % 11 else chords.get((i, j), 0))
    matrix -= sympy.diag(*(sum(row) for row in matrix.tolist()))
    point = {a: sympy.S(2), b: sympy.Rational(1, 3), c: sympy.S(5)}
    (vector,) = matrix.xreplace(point).T.nullspace()
    assert symq.solve(symq.Generator(matrix))["p(4)"].xreplace(point) == vector[4] / sum(vector)


@pytest.mark.parametrize(
    ("model", "query", "text"),
    [
        ("M/M/1/200", "p(0)", "if(rho != 1, (1 - rho)/(1 - rho^201), 1/201)"),
        ("M/M/1/200", "E(L)", "if(rho != 1, rho/(1 - rho) - 201*rho^201/(1 - rho^201), 100)"),
        ("M/M/2/200", "p(0)", "if(rho != 1, (1 - rho)/(1 + rho - 2*rho^201), 1/401)"),
        ("M/M/1/3", "p(0)", "1/(1 + rho + rho^2 + rho^3)"),
    ],
)
def test_long_sums_are_printed_in_closed_form(model, query, text):
    assert symq.solve(model).result(query).text == text


@pytest.mark.parametrize(("model", "balanced"), [("M/M/1/40", 3), ("M/M/3/120", 9)])
def test_long_sums_hold_at_the_ratio_1_too(model, balanced):
    solution, queries = symq.solve(model), ["p(k)", "E(Lq)", "E(W)", "P(L > 5)", "E(L | L > 35)"]
    points = grid(lam=[2, balanced], mu=3, k=2)
    assert_matches_numerics(solution, queries, *points)
    assert not solution["E(L)"].has(sympy.Piecewise)
    for query in queries:
        result = solution.result(query, at=points[-1])
        assert not result.is_rederived
        assert result.value == pytest.approx(numerical_value(solution.model, query, points[-1]))


@pytest.mark.parametrize(
    ("states", "verdict"),
    [
        ("p(0) = 1/sum(rho^j, j, 0, 40)", "proved"),
        ("p(0) = if(rho == 1, 1/41, (1 - rho)/(1 - rho^41))", "proved"),
        ("p(0) = if(rho == 1, 1/40, (1 - rho)/(1 - rho^41))", "refuted"),
        ("p(0) = (1 - rho)/(1 - rho^40)", "refuted"),
        ("p(0) != 1/41", "refuted"),
    ],
)
def test_claims_about_long_sums(states, verdict):
    assert symq.check("M/M/1/40", claims=[states])[0].verdict == verdict


def test_a_claim_that_is_singular_at_the_ratio_1_is_told_so():
    (judgement,) = symq.check("M/M/1/40", claims=["p(0) = (1 - rho)/(1 - rho^41)"])
    assert judgement.verdict == "proved" and "singular where ρ = 1" in judgement.reason


def test_packed_polynomials_against_a_numerical_solution():
    solution = solved(TWO_STATIONS.replace("j*nu", "nu + theta"))
    queries = ["p(0, 0) + p(1, 1)", "Var(i)", "E(W)", "E(i | j > 0)", "pgf(j, z)", "exp(-E(j))", "E(La)"]
    assert_matches_numerics(solution, queries, *grid(lam=1, mu=2, nu=3, theta="1/2", z="1/3"))
    assert not any(solution[query].has(Packed) for query in queries)
    assert solution.derivation("E(i)").steps[-1].result.has(Packed)
    assert solution["E(W)*throughput - E(i)"] == 0
    assert len(solution.result("Var(i)").text) < 4 * len(solution.result("E(i)").text)
