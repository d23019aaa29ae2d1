"""Answers that are too long to write out at once: large chains with numbers, and recurrences with symbols."""

import random
from fractions import Fraction

import numpy
import pytest
import scipy.sparse
import sympy
from flint import fmpq, fmpz_mpoly_ctx
from hypothesis import given
from hypothesis import strategies as st
from support import assert_matches_numerics, grid, solved

import symq
from symq.algebra.linalg.poisson_equation import PoissonEquation
from symq.algebra.linalg.recurrence import Recurrence
from symq.algebra.polys.factoring import product, quotient
from symq.algebra.polys.packed import Deferred
from symq.engine import answer
from symq.methods.finite import on_demand, solver


def random_generator(size, targets=3, most=9000):
    choose, matrix = random.Random(size), numpy.zeros((size, size), dtype=int)
    for i in range(size):
        for j in {(i + 1) % size, *(choose.randrange(size) for _ in range(targets))} - {i}:
            matrix[i, j] = choose.randint(1, most)
        matrix[i, i] = -matrix[i].sum()
    return matrix


def numerical_law(matrix):
    system = numpy.vstack([matrix.T[1:], numpy.ones(len(matrix))])
    return numpy.linalg.solve(system, numpy.eye(len(matrix))[-1])


MATRIX = random_generator(300, targets=5)
LAW, STATES = numerical_law(MATRIX), numpy.arange(300)
SOLUTION = symq.solve(symq.Generator(MATRIX))


@pytest.mark.parametrize("matrix", [MATRIX, scipy.sparse.csr_array(MATRIX), MATRIX / 7])
def test_values_need_no_exact_solution(matrix, monkeypatch):
    monkeypatch.setattr(solver, "stationary_weights", None)
    solution, mean = symq.solve(symq.Generator(matrix)), LAW @ STATES
    wanted = {"E(n)": mean, "Var(n)": LAW @ (STATES - mean) ** 2, "P(n == 3 | n < 10)": LAW[3] / LAW[:10].sum()}
    wanted["sqrt(Var(n))/E(n)"] = wanted["Var(n)"] ** 0.5 / mean
    assert {query: solution.value(query) for query in wanted} == pytest.approx(wanted, rel=1e-11)
    assert not solution.result("E(n)").is_numerical
    assert str(solution.result("E(n)")).endswith("the exact value takes longer to find; --format text gives it")
    assert solution.value("P(n >= 0)") == 1 and solution.value("P(n > 300)") == 0


def test_the_exact_value_comes_on_request():
    solution = symq.solve(symq.Generator(MATRIX))
    result = solution.result("E(n)")
    assert result.expr.is_Rational and float(result.expr) == result.value == pytest.approx(LAW @ STATES, rel=1e-11)
    assert result.derivation.check() and "Solving them exactly" in " ".join(str(result.derivation).split())
    assert f"E(n) = {str(result.value)[:11]}…" in str(result.derivation)
    assert solution["x*E(n)"].as_coeff_Mul()[0] == result.expr
    assert solution.value("x*E(n)", x=2) == 2 * result.value
    assert "leaves the equations of" in " ".join(str(solution.derivation("pgf(mod(n, 2), z)")).split())


def test_a_tie_is_settled_exactly():
    solution = symq.solve(symq.Generator(MATRIX))
    assert str(solution.result("P(n < 5) + P(n >= 5) - 1")) == "P(n < 5) + P(n >= 5) - 1 = 0"
    claims = ["P(n < 5) + P(n >= 5) = 1", "P(n < 5) + P(n >= 5) = 1 + 10^(-400)"]
    assert [claim.verdict for claim in symq.check(symq.Generator(MATRIX), claims=claims)] == ["proved", "refuted"]


@pytest.mark.parametrize(("up", "down"), [(1001, 3000), (1, 10**7), (10**400, 3 * 10**400 + 1)])
def test_tiny_probabilities_keep_their_digits(up, down):
    moves = [
        {"when": "n < 299", "to": {"n": "n + 1"}, "rate": up},
        {"when": "n > 0", "to": {"n": "n - 1"}, "rate": down},
    ]
    solution, ratio = symq.solve(symq.Transitions(moves, {"n": (0, 299)}), method="finite"), Fraction(up, down)
    result = solution.result("p(40)")
    assert [step.rule for step in result.derivation][-1] == "long_sum"
    assert result.value == pytest.approx(float(ratio**40 * (1 - ratio) / (1 - ratio**300)), rel=1e-14, abs=0)


def test_a_wrong_exact_value_is_caught_by_the_bounds(monkeypatch):
    result = symq.solve(symq.Generator(MATRIX)).result("E(n)")
    monkeypatch.setattr(on_demand.Weights, "mean", lambda *_: sympy.Rational(repr(result.value)))
    with pytest.raises(symq.CheckFailed, match="outside its bounds"):
        result.expr  # noqa: B018


RATES = st.builds(lambda digit, power: digit * Fraction(10) ** power, st.integers(1, 9), st.integers(-25, 25))


@given(st.lists(RATES, min_size=8, max_size=8), st.lists(st.integers(-5, 5), min_size=4, max_size=4))
def test_the_bounds_hold_however_stiff_the_chain(rates, function):
    rows = [{(i + 1) % 4: rates[i], (i + 2) % 4: rates[i + 4]} for i in range(4)]
    matrix = sympy.Matrix(4, 4, lambda i, j: -sum(rows[i].values()) if i == j else rows[i].get(j, 0))
    (weights,) = matrix.T.nullspace()
    mean = weights.dot(function) / sum(weights)
    equation = PoissonEquation([{j: fmpq(*x.as_integer_ratio()) for j, x in row.items()} for row in rows])
    for _, (low, high) in zip(range(5), equation.bounds(list(map(fmpq, function))), strict=False):
        assert low <= fmpq(mean.p, mean.q) <= high


UNRELIABLE = """
state = { n = "0..12", up = "0..1" }
transitions = [
  { when = "n < 12", to = { n = "n + 1" }, rate = "lambda" },
  { when = "n > 0 and up == 1", to = { n = "n - 1" }, rate = "mu" },
  { when = "up == 1", to = { up = 0 }, rate = "eta" },
  { when = "up == 0", to = { up = 1 }, rate = "theta/2" },
]
"""


@pytest.fixture
def as_recurrence(monkeypatch):
    monkeypatch.setattr("symq.algebra.linalg.stationary._RECURRENCE_STATES", 0)
    monkeypatch.setattr(solver, "_HELD_TERMS", 0)


def test_a_recurrence_gives_what_the_held_weights_give(request):
    queries = ["p(0, 0)", "p(12, 1)", "E(n/3 - up)"]
    held = [solved(UNRELIABLE)[query] for query in queries]
    request.getfixturevalue("as_recurrence")
    solution = solved(UNRELIABLE)
    assert [solution[query] for query in queries] == held
    assert isinstance(solution.derivation("E(n)").steps[1].polynomials, Recurrence)
    assert_matches_numerics(solution, ["Var(n)", "pgf(up, z)"], *grid(lam=1, mu=2, eta=3, theta="1/2", z="1/3"))


@pytest.mark.parametrize("part", ["weighted", "at"])
def test_a_wrong_recurrence_is_caught(as_recurrence, monkeypatch, part):
    right = getattr(Recurrence, part)
    wrong = {"weighted": lambda *a: right(*a) + 1, "at": lambda *a: right(*a)[::-1]}[part]
    monkeypatch.setattr(Recurrence, part, wrong)
    with pytest.raises(symq.CheckFailed):
        solved(UNRELIABLE)["E(n)"]


def test_a_very_long_formula_is_shown_only_on_request(monkeypatch):
    monkeypatch.setattr(answer, "_MOST_SHOWN_TERMS", 100)
    result = solved(UNRELIABLE).result("E(n)", at={"lambda": 1, "mu": 2, "eta": 3, "theta": 4})
    assert str(result).startswith(f"E(n) ≈ {result.number.digits()}\n") and "terms; --format text" in str(result)
    assert len(result.text) > 10_000 and not result.expr.has(Deferred)


@given(st.integers(0, 99).map(random.Random), st.integers(0, 3))
def test_long_homogeneous_polynomials_against_flints_own_arithmetic(choose, shift):
    ring = fmpz_mpoly_ctx.get(("x", 2), "lex")
    a, b = (
        ring.from_dict({(i + shift, degree - i + 1): choose.choice([-7, 1, 10**30]) for i in range(degree)})
        for degree in (210, 230)
    )
    assert product(a, b) == a * b and product(a, b + 1) == a * (b + 1)
    assert quotient(a * b, b) == a


@pytest.mark.parametrize("query", ["1/Z", "1/(1/Z + 1)", "E(n)/(E(n) + 1/Z)", "x/Z", "1/(x*Z + Z^2)", "P(n > 300)/Z"])
def test_a_division_by_a_hidden_zero_has_no_value(query):
    with pytest.raises(symq.InputError, match="divides by zero"):
        SOLUTION[query.replace("Z", "(P(n < 5) + P(n >= 5) - 1)")]


def test_pivots_that_cancel_are_not_multiplied_out():
    moves = [
        {"when": "n > 0", "to": {"n": "n - 1"}, "rate": "a + b + c"},
        {"when": "n == 0", "to": {"n": 500}, "rate": "mu"},
    ]
    solution = symq.solve(symq.Transitions(moves, {"n": (0, 500)}))
    assert solution.value("p(0)", a=1, b=2, c=3, mu=4) == pytest.approx((1 / 4) / (1 / 4 + 500 / 6))
    assert isinstance(solution.derivation("p(0)").steps[1].polynomials, list)


def test_a_withheld_formula_is_shown_once_values_make_it_short(monkeypatch):
    monkeypatch.setattr(answer, "_MOST_SHOWN_TERMS", 100)
    text = str(solved(UNRELIABLE).result("E(n)", at={"lambda": 1, "mu": 2, "eta": 3}))
    assert "θ" in text and "μ" not in text and "at the given values" in text


def test_a_root_of_a_long_number_has_a_value():
    long = symq.Generator([["*", "3^10000 + 2"], ["7^5645 + 4", "*"]])
    assert symq.solve(long).value("sqrt(E(n))") == pytest.approx(Fraction(3**10000, 3**10000 + 7**5645) ** 0.5)
    assert symq.solve(long).result("sqrt(E(n))").text.startswith("sqrt(")


def test_a_free_index_is_given_its_value_first():
    matrix = random_generator(320)
    solution = symq.solve(symq.Generator(matrix))
    assert solution.value("P(n < k)", k=10) == pytest.approx(numerical_law(matrix)[:10].sum(), rel=1e-11)
    with pytest.raises(symq.LimitReached, match="give k a value"):
        solution["p(k)"]
