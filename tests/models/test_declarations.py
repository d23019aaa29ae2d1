import pytest
import sympy
from support import same, solved
from sympy import Eq, Function, Matrix, Piecewise, Rational, oo, symbols

import symq

UP = '{ to = { n = "n + 1" }, rate = "lambda" }'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('state = { n = "0..oo" }\ntransition = []', "transition: unknown key; did you mean 'transitions'"),
        ('state = { n = "0..1" }\ntransitions = [{ to = { m = 1 }, rate = 1 }]', r"transitions\[1\].to.m: unknown key"),
        ('state = { n = "0..1" }\ntransitions = [{ to = { n = 1 } }]', r"transitions\[1\].rate: this key is missing"),
        (
            f'state = {{ n = "0..3" }}\ntransitions = [{UP}]',
            r"transitions\[1\]: it leaves the declared range, from n = 3",
        ),
        (f'state = {{ n = "0..3", m = "0..1" }}\ntransitions = [{UP}]', "leaves the declared range"),
        ('state = { s = ["on", "off"] }\ntransitions = [{ to = { s = "of" }, rate = 1 }]', "did you mean 'off'"),
        ('birth = "1"\ndeath = "2"\nqueue = "M/M/1"', "one form"),
        ('birth = "1"\ndeath = "-mu"', "death rate is negative"),
        ('birth = "lambda - n*theta"\ndeath = "mu"', "birth rate is negative"),
        ('birth = "1/n"\ndeath = "2"', "divides by zero"),
        ('birth = "1"\ndeath = "1/(n - 1)"', "divides by zero"),
        ('birth = "1"\ndeath = "1/(n - 3)^2"', "divides by zero"),
        ('birth = "1"\ndeath = "2*(n + 1)^2/(n - 3)^2"', "divides by zero"),
        ('birth = "1"\ndeath = "1/(K - n)"\ncapacity = "K"', "divides by zero"),
        ('birth = "1"\ndeath = "2"\nstart = { n = -1 }', "starting state is outside"),
        ('birth = 0.7\ndeath = 0.8\ntime = "discrete"', "staying put is negative"),
        ('generator = [["-a", "a"], ["b", "-a"]]', "row 2 adds up to b − a, not 0"),
        ('generator = [["*", -1], [1, "*"]]', "row 1, column 2: the rate is negative"),
        ("generator = [[0, 0]]", "square"),
        ("transition_matrix = [[0.5, 0.25], [0.5, 0.75]]", "transpose"),
        ("transition_matrix = [[-0.5, 1.5], [0.5, 0.5]]", "above 1"),
        ('queue = "M/M/3/2"', "cannot be below"),
        ('queue = "M/M"', "A/S/c/K/N"),
        ('queue = "M/M/1"\n[define]\nx = "y"\ny = "x"', "in terms of itself"),
        ('queue = "M/M/1"\nassume = ["lambda < mu", "mu < lambda"]', "cannot all hold"),
        ('queue = "M/M/1"\n[parameters]\nmu = "integr"', "did you mean 'integer'"),
        ('birth = "\\lambda"', "single quotes"),
    ],
)
def test_a_bad_model_is_refused_with_its_key_and_cause(text, message):
    with pytest.raises(symq.InputError, match=message):
        solved(text)["E(L)"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    (path := tmp_path / "model.toml").write_bytes('title = "Café"\r\nbirth = "1"\r\ndeath = "3 µ"\r\n'.encode(encoding))
    model = symq.load(path)
    assert (model.title, symq.solve(model).value("E(n)", mu=1)) == ("Café", 0.5)


def test_an_error_names_the_file(tmp_path):
    (path := tmp_path / "model.toml").write_text('birth = "1 +"\ndeath = 1')
    with pytest.raises(symq.InputError, match=r"model\.toml: birth: "):
        symq.load(path)


def test_parameters_that_count_are_whole_numbers():
    kinds = symq.loads('birth = "(N - n)*a"\ndeath = "min(n, c)*b"\ncapacity = "K"').kinds
    assert {name for name, kind in kinds.items() if kind.value == "integer"} == {"N", "c", "K"}


def test_answers_are_in_the_callers_symbols():
    a, b = symbols("a b")
    assert symq.solve(symq.Generator(Matrix([[-a, a], [b, -b]])))["P(n == 0)"] == b / (a + b)
    assert symq.solve(symq.TransitionMatrix([[1 - a, a], [0.5, 0.5]], states=["dry", "wet"]))["p(dry)"] == 1 / (
        1 + 2 * a
    )


def test_the_forms_agree_from_python():
    lam, mu, n, p = *symbols("λ mu n"), Function("p")
    models = [
        symq.Balance(
            [Eq(lam * p(0), mu * p(1)), (Eq((lam + mu) * p(n), lam * p(n - 1) + mu * p(n + 1)), n >= 1)],
            state={n: (0, oo)},
        ),
        symq.BirthDeath(lam, Piecewise((0, Eq(n, 0)), (mu, True))),
        symq.Transitions(
            [{"to": {n: n + 1}, "rate": lam}, {"when": n > 0, "to": {n: n - 1}, "rate": mu}], state={n: (0, oo)}
        ),
    ]
    for model in models:
        solution = symq.solve(model)
        assert (solution["E(L)"], solution.method) == (lam / (mu - lam), "birth-death")


def test_a_queue_has_positive_symbols():
    assert symq.solve("M/M/1")["throughput"] == sympy.Symbol("lambda", positive=True)


def test_values_can_be_expressions_or_abbreviations():
    assert solved("M/M/1", set={"mu": "2*lambda"})["E(L)"] == 1
    assert solved("M/M/2", set={"rho": Rational(1, 2)})["P(L >= 2)"] == Rational(1, 3)
    assert same(solved("M/M/1/K", set={"K": "oo"})["E(L)"], solved("M/M/1")["E(L)"])


@pytest.mark.parametrize(
    ("text", "advice"),
    [("1.0e+03 *\n\n  -1.0  1.0\n   2.0 -2.0", "common factor"), ("[-1 2; 1 -2]'", "followed by a transpose")],
)
def test_a_pasted_matrix_that_is_more_than_its_entries_is_refused(text, advice):
    with pytest.raises(symq.InputError, match=advice):
        symq.Generator(text)
