import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_matches_numerics, grid, same, solved

import symq
from symq.language.parser import parse

AT_A_TIME = ["P(n(t) == k)", "P(n(t) > k)", "Var(n(t))", "pgf(n(t), z)"]
PASSAGES = ["E(hit(n == 0 or n == N))", "P(hit(n == N) < hit(n == 0))", "E(hit(n == N))"]


def chain(birth, death, start=0, more=""):
    return f'birth = "{birth}"\ndeath = "{death}"\nstart = {{ n = "{start}" }}\n{more}'


@pytest.mark.parametrize(
    "model",
    [
        chain("nu + n*lambda", "n*mu", "i"),
        chain("n*lambda", "n*mu", 2),
        chain("nu + n*lambda", 0, "i"),
        chain("nu", "n*mu", "i"),
        chain("(N - n)*lambda", "n*mu", "i", 'capacity = "N"'),
        chain("lambda", "mu", 0, "capacity = 3"),
        'generator = [["*", "lambda", 0], [0, "*", "mu"], ["nu", 0, "*"]]',
    ],
)
def test_the_law_at_a_time_matches_uniformization(model):
    points = grid(lam=[1, 2], mu=2, nu=3, i=2, N=5, k=3, z="1/2", t="1/20")
    assert_matches_numerics(solved(model), AT_A_TIME, *points)


@settings(max_examples=10)
@given(st.lists(st.integers(0, 3), min_size=9, max_size=9))
def test_random_generators_match_the_matrix_exponential(rates):
    q = sympy.Matrix(3, 3, lambda i, j: rates[3 * i + j] * (i != j))
    q -= sympy.diag(*(q * sympy.ones(3, 1)))
    wanted = sympy.N(sum(((q / 2) ** k / sympy.factorial(k) for k in range(50)), sympy.zeros(3))[0, 1], 20)
    assert symq.solve(symq.Generator(q)).value("P(n(t) == 1)", t="1/2") == pytest.approx(float(wanted), abs=1e-12)


def test_complex_poles_come_out_real():
    formula = solved('generator = [["*", 1, 0], [0, "*", 1], [1, 0, "*"]]')["P(n(t) == 0)"]
    assert formula.has(sympy.cos) and not formula.has(sympy.I)


def test_pure_births_by_recursion_with_equal_rates_apart():
    solution = solved(chain("if(n == 0, a, b)", 0))
    assert_matches_numerics(solution, ["P(n(t) == 2)", "P(n(t) > 1)"], *grid(a=1, b=[1, 2], t="1/2"))


def test_steps_in_discrete_time_and_a_limit_that_does_not_exist():
    solution = solved('transition_matrix = [["*", "a"], ["b", "*"]]')
    assert_matches_numerics(solution, ["P(n(t) == 0)", "P(n(3) == 1)"], *grid(a="1/3", b=["1/4", "2/3"], t=[0, 4]))
    assert same(solution["P(hit(n == 1) == 3)"], parse("a*(1 - a)^2"))
    with pytest.raises(symq.InputError, match="periodic"):
        solved("transition_matrix = [[0, 1], [1, 0]]")["limit(P(n(t) == 0), t, oo)"]


def test_a_reducible_chain_has_limits_and_times_spent():
    solution = solved('generator = [["*", "a", "b"], [0, 0, 0], [0, 0, 0]]')
    assert same(solution["limit(P(n(t) == 2), t, oo)"], parse("b/(a + b)"))
    assert same(solution["integral(P(n(u) == 0), u, 0, t)"], parse("(1 - exp(-(a + b)*t))/(a + b)"))
    assert same(solution["integral(P(n(u) == 0), u, 0, oo)"], solution["E(hit(n > 0))"])
    assert solution["E(hit(n == 1))"] is sympy.oo
    assert same(solution["E(hit(n == 1) | hit(n == 1) < oo)"], parse("1/(a + b)"))


@pytest.mark.parametrize("death", ["mu", "n*mu"])
def test_passages_with_a_symbolic_start_and_end(death):
    assert_matches_numerics(solved(chain("lambda", death, "i")), PASSAGES, *grid(lam=[1, 2], mu=2, i=[1, 3], N=5))


@pytest.mark.parametrize(
    ("death", "kind"),
    [
        ("1 + 2/n", "positive_recurrent"),
        ("1 + 1/n", "null_recurrent"),
        ("n/(n + 1)", "null_recurrent"),
        ("n/(n + 2)", "transient"),
    ],
)
def test_classification_where_the_ratio_tends_to_one(death, kind):
    solution = solved(chain(1, death))
    assert [k for k in ("positive_recurrent", "null_recurrent", "transient") if solution.value(k)] == [kind]


def test_infinitely_many_servers_with_erlang_service_match_the_integral():
    solution = solved('queue = "M/G/oo"\narrival = "Exp(3)"\nservice = "Erlang(2, 1)"')
    assert same(solution["Var(L(t))"], parse("3*(2 - (2 + t)*exp(-t))"))
    assert same(solution["P(L == 2)"], 18 * sympy.exp(-6))


def test_a_definition_can_hold_a_time():
    model = symq.loads('generator = [["*", 1], [2, "*"]]\n[define]\nback = "P(n(t) == 0 | n(0) == 1)"')
    assert symq.check(model, claims=["back = 2*(1 - exp(-3*t))/3"])[0].verdict == "proved"


def test_a_later_passage_is_refused_and_not_guessed():
    with pytest.raises(symq.Unsupported, match="first of the events"):
        solved("M/M/1/3")["E(hit(L == 3) - hit(L == 1))"]
