"""Text with two readings gets the natural one, an error, or a warning that says which was taken."""

import math
import re
import warnings
from fractions import Fraction

import numpy
import pytest
from support import numerical_value, same, solved
from typer.testing import CliRunner

import symq
from symq.cli import app

pytestmark = pytest.mark.filterwarnings("error::symq.SymqWarning")

RATES = """
birth = "lambda"
death = "mu(n)"
capacity = 2
set = { lambda = 1, a = 1, b = 1 }
[define]
mu = "n/(a + b*n)"
cost = "3*n + 1"
square = "cost(n)^2"
"""


@pytest.mark.parametrize(
    ("query", "wanted"),
    [("p(0)", 1 / 6), ("mu(2)", 2 / 3), ("E(cost(n))", 5), ("E(square)", 30), ("E(cost(0))", 1), (r"\mu(1)", 1 / 2)],
)
def test_a_definition_that_depends_on_the_state_is_a_function(query, wanted):
    assert solved(RATES).value(query) == pytest.approx(wanted)


def test_a_definition_at_a_time():
    machine = solved('generator = [["*", 1], [9, "*"]]\n[define]\nworks = "if(n == 0, 1, 0)"')
    assert machine.value("E(works(1/10))") == pytest.approx(0.9 + 0.1 * math.exp(-1))
    assert machine.value("P(works(t) == 1)", t=2) == pytest.approx(0.9 + 0.1 * math.exp(-20))


def test_definitions_are_functions_in_balance_equations_and_networks():
    with pytest.warns(symq.SymqWarning, match=r"balance\[1\]: mu\(k \+ 1\) is read as the value"):
        cuts = solved('state = { n = "0..2" }\nbalance = ["p(k) = mu(k + 1)*p(k + 1) for k < 2"]\ndefine.mu = "2*n"')
    assert cuts.value("p(2)") == pytest.approx(1 / 13)
    ring = 'routing = [[0, 1], [1, 0]]\npopulation = 2\nservice_rates = ["m(n)", 1]\ndefine.m = "2*n"'
    assert solved(ring).value("P(L_1 == 2)") == pytest.approx(1 / 13)


@pytest.mark.parametrize(
    ("model", "query", "formula", "note"),
    [
        ('birth = "lambda(t)"\ndeath = 1\ncapacity = 1', "p(1)/p(0)", "lambda*t", r"birth: lambda\(t\) .* product"),
        (RATES, "E(cost(2 - a))", "5", "product"),
        ("M/M/1", "1/2mu", "mu/2", r"a/b c is read as \(a/b\)\*c"),
        ("M/M/1", r"\lambda/2\mu", "lambda*mu/2", "a/b c"),
        ("M/M/1", "3hours*throughput", "3*hours*lambda", "no units"),
        ("M/M/1", "2*througput", "2*througput", "did you mean 'throughput'"),
        ("M/M/1", "e^2", "e^2", r"exp\(1\)"),
    ],
)
def test_a_reading_that_is_kept_is_announced(model, query, formula, note):
    with pytest.warns(symq.SymqWarning) as caught:
        got = solved(model)[query]
    assert any(re.search(note, str(warning.message)) for warning in caught)
    assert same(got, symq.language.parser.parse(formula))


@pytest.mark.parametrize("query", ["lambda(1 - rho)", "1/2*mu", "1/(2mu)", "lambda*(t)", "E(L)/min(c, 2)", "P(L > k)"])
def test_plain_text_gets_no_warning(query):
    assert symq.solve("M/M/1")[query].free_symbols


@pytest.mark.parametrize(
    ("model", "query", "cause"),
    [
        ("M/M/1", "througput", "did you mean 'throughput'"),
        ("transition_matrix = [[0.5, 0.5], [1, 0]]", "P(n(n) == 1)", "number of steps"),
    ],
)
def test_a_query_without_a_sensible_reading_is_an_error(model, query, cause):
    with pytest.raises(symq.InputError, match=cause):
        solved(model)[query]


def test_the_command_line_gives_each_warning_once_on_standard_error():
    done = CliRunner().invoke(app, ["solve", "M/M/3", "--set", "lambda=100/30min", "--set", "mu=2/h"])
    assert done.exit_code == 0 and done.stderr.count("no units") == 2 and "warning" not in done.stdout


def test_a_label_that_is_a_number_is_that_number():
    chain = symq.solve(symq.TransitionMatrix([[0.5, 0.5], [0.25, 0.75]], states=["1", "2"]))
    assert [chain.value(query) for query in ("p(1)", "p(2)", "E(n)")] == pytest.approx([1 / 3, 2 / 3, 5 / 3])
    with pytest.warns(symq.SymqWarning, match='n is 2 for "2", 3 for "down", 1 for "1"'):
        mixed = symq.solve(symq.Generator([["*", 1, 0], [0, "*", 2], [4, 0, "*"]], states=["2", "down", "1"]))
    assert [mixed.value(query) for query in ("p(2)", "p(down)", "p(1)")] == pytest.approx([4 / 7, 2 / 7, 1 / 7])


def test_erlang_a():
    weights = [1.0]
    for n in range(1, 200):
        weights.append(weights[-1] * 7 / (2 * min(n, 3) + 1.25 * max(n - 3, 0)))
    waiting = sum(max(n - 3, 0) * weight for n, weight in enumerate(weights)) / sum(weights)
    queue, values = symq.solve("M/M/c+M"), {"lambda": 7, "mu": 2, "c": 3, "theta": 1.25}
    got = [queue.value(query, values) for query in ("E(Lq)", "E(Wq)", "rate(abandonment)")]
    assert got == pytest.approx([waiting, waiting / 7, 1.25 * waiting], rel=1e-12)
    assert numerical_value(queue.model, "E(Lq)", values) == pytest.approx(waiting)
    with pytest.raises(symq.Unsupported, match="patience"):
        symq.solve("M/M/c+G")


@pytest.mark.parametrize("model", ['queue = "M/M/1/1+M"', 'queue = "M/M/1+M/3"\n[parameters]\nM = "integer"'])
def test_plus_m_stays_a_count_where_that_is_meant(model):
    with pytest.warns(symq.SymqWarning, match="sum of two counts"):
        assert "M" in solved(model).symbols


def test_rows_that_add_up_within_rounding_are_accepted():
    rows = numpy.random.default_rng(1).random((5, 5))
    rows /= rows.sum(axis=1, keepdims=True)
    wanted = numpy.linalg.matrix_power(rows, 200)[0, 0]
    assert any(sum(Fraction(repr(x)) for x in row) != 1 for row in rows.tolist())
    for model in (symq.TransitionMatrix(rows), symq.Generator(rows - numpy.eye(5))):
        assert symq.solve(model).value("p(0)") == pytest.approx(wanted, rel=1e-13)
    third = 1 / 3
    assert symq.solve(symq.Network([[third] * 3] * 3, [1, 1, 1], population=3)).value("E(L_1)") == 1
    assert symq.solve(symq.Queue("M/G/1", service=f"Discrete([1, 2, 3], {[third] * 3})")).value("E(S)") == 2
    with pytest.raises(symq.InputError, match="adds up to"):
        symq.solve(symq.TransitionMatrix([[0.333333333] * 3] * 3))


def test_the_shipped_models_are_read_without_a_warning():
    from symq.models.shipped import shipped_models

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert all(symq.load(path).build() for path in shipped_models().values())


def test_a_rate_in_t_is_a_constant_and_has_no_behaviour_in_time():
    with pytest.warns(symq.SymqWarning, match="t is read as a constant"):
        solution = solved('birth = "lambda*exp(-t)"\ndeath = "n*mu"')
    with pytest.raises(symq.Unsupported, match="constant in time"):
        solution["E(n(t))"]


def test_a_subscript_that_names_the_state_gets_a_warning():
    with pytest.warns(symq.SymqWarning, match="mu_n is read as one constant"):
        solved('birth = "lambda"\ndeath = "mu_n"')


@pytest.mark.parametrize("query", ["E(L | n > 0)", "E(W | wq > 0)", "P(L > 2 and Q > 0)"])
def test_a_condition_on_an_unknown_name_is_an_error(query):
    with pytest.raises(symq.InputError, match="no random variable"):
        solved("M/M/1")[query]


def test_a_definition_before_one_of_its_parameters_is_a_product():
    with pytest.warns(symq.SymqWarning, match="read as the product"):
        assert solved("M/M/1").value("rho(mu)", {"lambda": 2, "mu": 5}) == 2


def test_a_value_for_m_makes_it_a_count():
    with pytest.warns(symq.SymqWarning, match="sum of two counts"):
        assert symq.solve("M/M/1/K+M", set={"K": 1, "M": 2, "lambda": 1, "mu": 1}).value("P(L == 3)") == 0.25


def test_integers_are_never_taken_for_rounded():
    law = "PH([1, 0], [[-(10^15 + 1), 10^15], [10^15, -10^15]])"
    assert symq.solve(symq.Queue("M/G/1", service=law)).value("E(S)") == pytest.approx(2)
