import pytest
from support import model_of, same, solved
from sympy import Eq, Function, oo, symbols

import symq

a, b, c, lam, mu = symbols("a b c lambda mu")


def balance(state, *equations):
    return f"state = {{ {state} }}\nbalance = {list(equations)!r}"


MM1 = "(lambda + mu)*p(n) = lambda*p(n - 1) + mu*p(n + 1)"


@pytest.mark.parametrize(
    ("text", "twin"),
    [
        (balance('n = "0..oo"', "lambda*p(0) = mu*p(1)", f"{MM1} for n >= 1"), "M/M/1"),
        (balance('n = "0..oo"', "p(1) = lambda/mu*p(0)", f"{MM1} for n >= 1"), "M/M/1"),
        (balance('n = "0..oo"', "lambda*p(k) = (k + 1)*mu*p(k + 1) for k >= 0", "sum(p(n), n, 0, oo) = 1"), "M/M/oo"),
        (
            balance('n = "0..K"', "lambda*p(0) = mu*p(1)", f"{MM1} for 0 < n < K", "mu*p(K) = lambda*p(K - 1)"),
            "M/M/1/K",
        ),
        (balance('n = "0..3"', "lambda*p(0) = mu*p(1)", f"{MM1} for 0 < n < 3"), "M/M/1/3"),
        (
            balance('n = "0..oo"', "(lambda + min(n, c)*mu)*p(n) = lambda*p(n - 1) + min(n + 1, c)*mu*p(n + 1)"),
            "M/M/c",
        ),
    ],
)
def test_equations_give_the_chain_behind_them(text, twin):
    values = {
        name: value for name, value in {"lambda": 2, "mu": 3, "K": 4, "c": 2}.items() if model_of(text).owns(name)
    }
    for query in ("E(L)", "E(W)"):
        assert solved(text).value(query, values) == pytest.approx(solved(twin).value(query, values))
    assert solved(text).method == "birth-death"


def test_a_finite_system_of_any_shape_is_solved():
    solution = solved(balance('n = "0..2"', "p(0) + p(1) = a*p(2)", "p(0) = 2*p(1)"))
    assert same(solution["p(2)"], 1 / (1 + a))


def test_a_ratio_fixes_the_law_but_not_the_speed():
    solution = solved(balance('n = "0..oo"', "p(n + 1) = a*p(n)"))
    assert same(solution["E(n)"], a / (1 - a))
    with pytest.raises(symq.Unsupported, match="not the rates"):
        solution["E(W)"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (balance('n = "0..1"', "a*p(0) = b*p(1)", "2*a*p(0) = b*p(1)"), "inconsistent"),
        (balance('n = "0..2"', "a*p(0) = b*p(1)"), "open"),
        (balance('n = "0..1"', "a*p(0) + b*p(1) = 0"), "inconsistent|negative"),
        (balance('n = "0..oo"', f"{MM1} for n >= 1"), "no equation balances the state n = 0"),
        (balance('n = "0..oo"', "2*lambda*p(0) = mu*p(1)", f"{MM1} for n >= 1"), "inconsistent"),
        (balance('n = "0..1"', "p(0)^2 = p(1)"), "linear"),
    ],
)
def test_bad_equations(text, message):
    with pytest.raises(symq.InputError, match=message):
        solved(text)["E(n)"]


def test_a_positive_index_symbol_keeps_its_range():
    n, p = symbols("n", integer=True, positive=True), Function("p")
    equations = [Eq(lam * p(0), mu * p(1)), (Eq((lam + mu) * p(n), lam * p(n - 1) + mu * p(n + 1)), n >= 1)]
    assert symq.solve(symq.Balance(equations, state={n: (0, oo)}))["E(n)"] == lam / (mu - lam)
