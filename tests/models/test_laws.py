import mpmath
import pytest
import sympy
from support import same, solved

import symq
from symq import laws

exp = mpmath.exp


def service(law):
    return solved(f'queue = "M/G/1"\nservice = "{law}"')


@pytest.mark.parametrize(
    ("law", "tail"),
    [
        ("Erlang(2, 3)", lambda t: (1 + 3 * t) * exp(-3 * t)),
        ("Gamma(3/2, 2)", lambda t: mpmath.gammainc(1.5, 2 * t, regularized=True)),
        ("Det(2)", lambda t: t < 2),
        ("Uniform(1, 3)", lambda t: min(1, max(0, (3 - t) / 2))),
        ("HyperExp([1, 4], [1/4, 3/4])", lambda t: exp(-t) / 4 + 3 * exp(-4 * t) / 4),
        ("PH([1, 0], [[-1, 1], [0, -2]])", lambda t: 2 * exp(-t) - exp(-2 * t)),
        ("Discrete([1, 3], [0.4, 0.6])", lambda t: 1 if t < 1 else 0.6 * (t < 3)),
        ("Mix([Det(1) + Exp(2), Exp(1)], [1/2, 1/2])", lambda t: (min(1, exp(2 - 2 * t)) + exp(-t)) / 2),
        ("Exp(2) + Exp(2)", lambda t: (1 + 2 * t) * exp(-2 * t)),
    ],
)
def test_moments_transform_and_tail_match_the_integrals_of_the_tail(law, tail):
    solution, ends = service(law), [0, 1, 2, 3, 60]
    assert solution.value("P(S > 3/2)") == pytest.approx(float(tail(1.5)))
    assert solution.value("E(S^3)") == pytest.approx(float(mpmath.quad(lambda t: 3 * t**2 * tail(t), ends)))
    assert solution.value("lst(S, 2)") == pytest.approx(
        float(1 - mpmath.quad(lambda t: 2 * exp(-2 * t) * tail(t), ends))
    )


def test_atoms_count_on_the_right_side_of_a_comparison():
    solution = service("Discrete([1, 3], [0.4, 0.6])")
    assert [solution.value(f"P(S {sign} 1)") for sign in ("<", "<=", "==", ">=", ">")] == [0, 0.4, 0.4, 1, 0.6]


def test_a_batch_is_a_count():
    solution = solved('queue = "M/M/1"\nbatch = "Geometric(a)"')
    a = solution.symbols["a"]
    assert same(solution["Var(X)"], (1 - a) / a**2) and same(solution["P(X == 3)"], a * (1 - a) ** 2)


def test_laws_from_python_keep_the_callers_symbols():
    rate, d = sympy.symbols("nu d")
    solution = symq.solve(symq.Queue("M/G/1", service=laws.Det(d) + laws.Exp(rate)))
    assert sympy.simplify(solution["E(S)"] - d - 1 / rate) == 0


def test_a_and_s_stay_free_variables_beside_the_length_of_a_markovian_queue():
    assert solved("M/M/1").value("P(L >= S)", {"lambda": 1, "mu": 2, "S": 3}) == 1 / 8


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('queue = "M/G/1"\nservice = "Erlnag(2, 3)"', "service.*Erlang"),
        ('queue = "M/G/1"\nservice = "Uniform(3, 1)"', "service.*lower end"),
        ('queue = "M/G/1"\nservice = "HyperExp([1, 2], [1/2, 1/3])"', "service.*5/6"),
        ('queue = "M/G/1"\nservice = "Moments(4, 9)"', "service.*not the variance"),
        ('queue = "M/G/1"\nservice = "2*Exp(1)"', "service.*expected a law"),
        ('queue = "M/G/1"\nservice = "PH([1, 0], [[-1, 1], [1, -1]])"', "service.*never ends"),
        ('queue = "M/M/1"\nservice = "Det(1)"', "service.*exponential"),
        ('queue = "M/M/1"\nbatch = "Exp(1)"', "batch.*count"),
        ('queue = "M/M/1"\nbatch = "Det(3/2)"', "batch.*1, 2, 3"),
        ('queue = "M/M/1"\nbulk = 0', "bulk.*at least 1"),
    ],
)
def test_a_bad_law_names_its_key_and_the_cause(keys, message):
    with pytest.raises(symq.InputError, match=message):
        solved(keys)
