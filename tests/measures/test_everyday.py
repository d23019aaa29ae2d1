"""Percentiles, targets, optima, impatience and the other everyday questions, against direct computation."""

from math import exp, factorial, log, sqrt

import numpy as np
import pytest
from support import numerical_value

import symq

RATES = {"lambda": 3, "mu": 2}


def erlang_c(load, servers):
    waiting = load**servers / factorial(servers) * servers / (servers - load)
    return waiting / (waiting + sum(load**k / factorial(k) for k in range(servers)))


def mean_number(arrivals, service, servers):
    load = arrivals / service
    return load + erlang_c(load, servers) * load / (servers - load)


def verdict(model, claim):
    return symq.check(model, claims=[symq.Claim(claim)])[0].verdict


@pytest.mark.parametrize("q", [0.1, 0.4, 0.75, 0.99])
def test_percentiles_in_closed_form(q):
    solution, at = symq.solve("M/M/1"), {"lambda": 1, "mu": 2, "q": q}
    assert solution.value("quantile(W, q)", at) == pytest.approx(-log(1 - q))
    assert solution.value("quantile(Wq, q)", at) == pytest.approx(max(0, log(0.5 / (1 - q))))
    assert solution.value("quantile(L, q)", at) == next(k for k in range(99) if 1 - 0.5 ** (k + 1) >= q)


def test_a_percentile_without_a_closed_form_is_marked_and_proves_nothing():
    model = symq.Model({"queue": "M/M/3", "set": RATES})
    result = symq.solve(model).result("quantile(W, 0.9)")
    t, waits = result.value, erlang_c(1.5, 3)
    assert result.is_numerical
    assert (1 - waits) * exp(-2 * t) + waits * (3 * exp(-2 * t) - 2 * exp(-3 * t)) == pytest.approx(0.1)
    assert verdict(model, "quantile(W, 0.9) < 1.3") == "supported"


def test_the_fewest_servers_and_places():
    wanted = next(c for c in range(2, 20) if erlang_c(1.5, c) < 0.01)
    assert symq.solve("M/M/c", set=RATES)["least(c, P(Wq > 0) < 0.01)"] == wanted
    assert symq.solve("M/M/c", set=RATES)["least(c, E(L) > 0)"] == 2  # one server is not stable
    assert symq.solve("M/M/1/K", set={"lambda": 1, "mu": 2})["least(K, P(L == K) <= 1/127)"] == 6


def test_the_rate_that_meets_a_target():
    solution = symq.solve("M/M/1")
    rate = solution.value("solve(E(Wq) == w, mu)", {"lambda": 3, "w": 2})
    assert rate > 3 and 3 / (rate * (rate - 3)) == pytest.approx(2)
    assert solution.value("solve((E(L) - 1)*(E(L) - 3) == 0, lambda)", mu=4) in ([[2, 3]], [[3, 2]])
    with pytest.raises(symq.InputError, match="no admissible value"):
        solution["solve(E(L) == -1, mu)"]


def test_optima():
    solution = symq.solve("M/M/1")
    best = solution.result("argmax(r*lambda - h*E(L), lambda)", at={"r": 5, "h": 2, "mu": 3})
    assert best.value == pytest.approx(3 - sqrt(6 / 5)) and not best.is_numerical
    with pytest.raises(symq.InputError, match="no optimum"):
        solution["argmin(E(L), mu)"]
    assert verdict("M/M/1", "argmin(a*mu + b*E(L), mu) = lambda + sqrt(b*lambda/a)") == "proved"
    assert verdict("M/M/1", "argmin(a*mu + b*E(L), mu) = lambda + sqrt(b/a)") == "refuted"


def test_an_optimum_that_was_searched_for_is_marked():
    rate = symq.solve("M/M/3", set={"lambda": 3}).result("argmin(mu + E(L), mu)")
    rates = np.linspace(1.01, 5, 4000)
    assert rate.is_numerical
    assert rate.value == pytest.approx(min(rates, key=lambda mu: mu + mean_number(3, mu, 3)), abs=1e-3)
    count = symq.solve("M/M/c", set=RATES).result("argmin(c + 9*E(L), c)")
    assert count.is_numerical and count.value == min(range(2, 30), key=lambda c: c + 9 * mean_number(3, 2, c))


def test_utilization():
    assert symq.solve("M/M/c").value("utilization", RATES, c=3) == pytest.approx(1 / 2)
    assert symq.solve("M/M/2/2").value("utilization", RATES) == pytest.approx(1.5 * (1 - 9 / 29) / 2)


def test_the_wait_with_impatience():
    """A tagged customer's place in the queue is an absorbing chain."""
    arrivals, service, servers, patience, t, size = 7, 2, 3, 1.25, 0.2, 60
    deaths = [min(n, servers) * service + max(n - servers, 0) * patience for n in range(1, size + servers)]
    weights = np.cumprod([1, *(arrivals / death for death in deaths)])
    found = weights[servers:] / weights.sum()
    onward = servers * service + patience * np.arange(size)
    moves = np.diag(-onward - patience) + np.diag(onward[1:], -1)
    after = np.linalg.matrix_power(np.eye(size) + moves * t / 2**26, 2**26)
    served = np.linalg.solve(-moves, np.eye(size)[0] * onward[0])
    solution = symq.solve("M/M/3+M", set={"lambda": arrivals, "mu": service, "theta": patience})
    for query, wanted in {
        "P(Wq > 0)": found.sum(),
        "P(Wq > 1/5)": found @ after @ np.ones(size),
        "P(abandons)": found @ (1 - served),
        "P(Wq <= 1/5 and not abandons)": 1 - found.sum() + found @ (served - after @ served),
        "E(Wq^2)": 2 * found @ np.linalg.solve(moves @ moves, np.ones(size)),
    }.items():
        assert solution.value(query) == pytest.approx(wanted, rel=1e-6), query


def test_classes_and_labels_that_are_no_names():
    rows = [["1/2", "1/2", 0, 0], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 1]]
    solution = symq.solve(symq.Model({"transition_matrix": rows, "states": ["St. Ives", "a b", "it's", "end"]}))
    assert solution.result("classes").text == (
        "[[{St. Ives}, transient, period 1], [{a b, it's}, closed, period 2], [{end}, closed, period 1]]"
    )
    assert solution["""E(hit(n == "it's"))"""] == 3
    assert solution.value("P(n(2) == 'St. Ives')") == 1 / 4
    with pytest.raises(symq.InputError, match="no label"):
        solution['P(n(2) == "St. Eves")']
    with pytest.raises(symq.InputError, match="quotes"):
        solution["P(n(2) == St. Ives)"]


def test_a_distribution_as_the_start():
    rows = [[0.5, 0.5], [0.25, 0.75]]
    solution = symq.solve(symq.Model({"transition_matrix": rows, "start": [0.2, 0.8]}))
    assert solution.value("P(n(3) == 1)") == pytest.approx(([0.2, 0.8] @ np.linalg.matrix_power(rows, 3))[1])
    assert solution.value("E(hit(n == 1))") == pytest.approx(0.2 * 2)
    with pytest.raises(symq.InputError, match="add up to 1"):
        symq.solve(symq.Model({"transition_matrix": rows, "start": [0.2, 0.7]}))


def test_a_reward_until_a_passage():
    rows, costs = np.array([[0.5, 0.25, 0.25], [0.5, 0, 0.5], [0, 0, 1]]), [1, 4]
    model = symq.Model({"transition_matrix": rows.tolist(), "define": {"cost": "1 + 3*n"}})
    wanted = np.linalg.solve(np.eye(2) - rows[:2, :2], costs)[0]
    assert symq.solve(model).value("E(sum(cost(u), u, 0, hit(n == 2) - 1))") == pytest.approx(wanted)


def test_moments_as_values():
    at = {"lambda": "1/12", "E(S)": 3, "E(S^2)": 13}
    assert symq.solve("M/G/1").value("E(Wq)", at) == pytest.approx(13 / 12 / (2 * 3 / 4))
    with pytest.raises(symq.InputError, match="lower moments"):
        symq.solve("M/G/1", set={"E(S^2)": 13})


def test_pi_and_long_fractions_are_shown_as_people_write_them():
    assert symq.solve("M/M/1").result("4*atan(1)").text == "pi"
    assert symq.solve("M/M/1").value("2*pi", pi=3) == 6
    result = symq.solve("M/M/1/300", set={"lambda": "7/3", "mu": "11/4"}).result("E(L)")
    assert len(str(result)) < 200 < len(result.text)


def test_two_thousand_servers_exactly():
    blocked = 1.0
    for servers in range(1, 2001):
        blocked = 1900 * blocked / (servers + 1900 * blocked)
    solution = symq.solve("M/M/2000", set={"lambda": 1900, "mu": 1})
    assert solution.value("P(Wq > 0)") == pytest.approx(blocked / (1 - 0.95 * (1 - blocked)), rel=1e-10)


def test_the_model_is_solved_once_in_the_working():
    solution = symq.solve("M/M/1/K", set={"K": 2})
    steps = solution.derivation("E(L) + solve(E(L) == 1, mu) + solve(E(L) == 1/2, mu)").steps
    assert len(foundation := [step for step in steps if step.foundation]) == len(set(map(id, foundation))) > 0


def test_two_searches_that_round_alike_prove_nothing():
    model = symq.Model({"queue": "M/M/1", "set": {"lambda": 1}})
    assert verdict(model, "solve(mu^5 + mu == 40, mu) = solve(mu^5 + mu == 40 + 10^(-13), mu)") != "proved"


def test_the_percentile_of_a_defined_size():
    def solution(size):
        return symq.solve(symq.Model({"generator": [[-1, 1], [2, -2]], "define": {"L": size}}))

    assert solution("n - 3")["quantile(L, 1/2)"] == -3
    with pytest.raises(symq.Unsupported, match="percentiles"):
        solution("n/2")["quantile(L, 0.9)"]


def test_ties_and_ranges():
    solution = symq.solve("M/M/1", set={"lambda": 1})
    assert sorted(solution["argmin((mu - 2)^2*(mu - 4)^2, mu)"]) == [2, 4]
    assert solution["least(k, 1/(k - 1) < 1)"] == 3
    for query in ("argmin(max(E(L), 1), mu)", "solve(max(E(L), 1) == 1, mu)"):
        with pytest.raises(symq.InputError, match="whole range"):
            solution[query]
    with pytest.raises(symq.InputError, match="no admissible"):
        solution["solve((mu^2 - 9)/(mu - 3) == 6, mu)"]
    with pytest.raises(symq.Unsupported, match="jumps"):
        solution["argmin(mu + quantile(L, 0.9), mu)"]


def test_pi_may_still_be_a_variable():
    assert symq.check("M/M/1", claims=[symq.Claim("2*pi = 4", set={"pi": 2})])[0].verdict == "proved"
    assert symq.solve("M/M/1")["limit(exp(pi), pi, 0)"] == 1
    assert "atan" in symq.solve(symq.Model({"generator": [["-pi", "pi"], [1, -1]]})).result("4*atan(1)*p(0)").text


def test_a_claim_about_an_optimum_is_not_proved_where_there_is_none():
    claim = "argmax(r*lambda - h*E(L), lambda) = mu - sqrt(h*mu/r)"
    assert verdict("M/M/1", claim) == "undecided"
    assert symq.check("M/M/1", claims=[symq.Claim(claim, when="h < r*mu")])[0].verdict == "proved"


def test_the_percentile_of_a_passage_that_may_never_happen():
    solution = symq.solve(symq.Model({"transition_matrix": "[1/2 1/4 1/4; 0 1 0; 0 0 1]"}))
    assert solution.value("quantile(hit(n == 1), 0.9)") == float("inf")
    assert solution.value("quantile(hit(n == 1), 0.4)") == 3


def test_utilization_needs_only_moments_and_guesses_no_phases():
    assert symq.solve("M/G/1").value("utilization", {"lambda": "1/4", "E(S)": 3, "E(S^2)": 13}) == pytest.approx(3 / 4)
    moves = [{"to": {"j": "1 - j"}, "rate": 1}, {"to": {"n": "1 - n"}, "rate": 1}]
    with pytest.raises(symq.Unsupported, match="which phases"):
        symq.solve(symq.Model({"state": {"n": "0..1", "j": "0..1"}, "transitions": moves}))["utilization"]


def test_the_fewest_servers_for_a_percentile_without_a_closed_form():
    solution = symq.solve("M/M/c", set={"lambda": 7, "mu": 3})
    tails = [numerical_value(solution.model, "P(W > 9/10)", {"lambda": 7, "mu": 3, "c": c}) for c in (3, 4)]
    assert tails[0] > 0.1 > tails[1] and solution["least(c, quantile(W, 0.9) <= 0.9)"] == 4
    assert solution["least(c, 60*quantile(W, 0.9) <= 54)"] == solution["least(c, quantile(W, 0.9) <= 2.7*E(S))"] == 4
    tails = [numerical_value(solution.model, "P(Lq > 1)", {"lambda": 7, "mu": 3, "c": c}) for c in (3, 4)]
    assert tails[0] > 0.1 > tails[1] and solution["least(c, quantile(Lq, 0.9) <= 1.5)"] == 4
    with pytest.raises(symq.Unsupported, match="bound it as in"):
        solution["least(c, quantile(W, 0.9) < 0.9)"]


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("least(c, quantile(W, 90) <= 3)", "between 0 and 1"),
        ("solve(E(L) == 1, lambda)", "without a value"),
        ("quantile(W|Wq>0,0.9)", "takes no condition"),
    ],
)
def test_a_question_that_is_wrongly_put_is_told_why(query, cause):
    with pytest.raises(symq.InputError, match=cause):
        symq.solve("M/M/c", set=RATES)[query]


WITH_VALUES = 'queue = "M/M/1"\nset = { lambda = 1, mu = 4 }'


def test_a_value_for_one_result_binds_a_parameter():
    assert symq.solve(symq.loads(WITH_VALUES)).result("E(L)", set={"lambda": 2}).value == 1
    assert symq.solve("M/M/1").result("P(L > k)", set={"lambda": 2, "mu": 4, "k": 1}).value == 0.25


def test_the_argument_of_a_function_is_never_ignored():
    result = symq.solve(symq.loads(WITH_VALUES)).result("E(L)")
    assert list(result.function("lambda")([1, 2, 3])) == pytest.approx([1 / 3, 1, 3])
    with pytest.raises(symq.InputError, match="rho has a value or is an abbreviation"):
        result.function("rho")
    with pytest.raises(symq.InputError, match="mu has a value"):
        symq.solve("M/M/1", set={"mu": 4}).result("E(L)").function("lambda", "mu")
    with pytest.warns(symq.SymqWarning, match="does not use zz"):
        result.function("zz")


@pytest.mark.parametrize("query", ["floor(7*p(0) + 7*p(1) + 7*P(L > 1))", "log(1 - throughput)"])
def test_rounding_in_the_numerical_solver_is_no_disagreement(query):
    verification = symq.solve("M/M/1/80", set={"lambda": 1, "mu": 3}).verify(query)
    assert not verification.confirmed and "finds no value" in verification.reason


@pytest.mark.parametrize(
    ("model", "query", "value"),
    [
        ("M/M/1", "quantile(W, 0.9)", log(10) / 2),
        ("M/M/1", "quantile(Wq, 0.5)", 0),
        ("M/M/1", "quantile(L, 0.99)", 4),
        ("M/M/1+M", "P(abandons)", 1 - 3 * (1 - 1 / (2 * (exp(1) - 2)))),
    ],
)
def test_the_numerical_solver_gives_percentiles_and_abandonment(model, query, value):
    values = {"lambda": 1, "mu": 3} | ({"theta": 1} if "+" in model else {})
    assert numerical_value(symq.Queue(model), query, values) == pytest.approx(value, rel=1e-12)
    assert symq.solve(model).verify(query, values).confirmed


def test_a_variance_gives_the_second_moment():
    solution, values = symq.solve("M/G/1"), {"lambda": 0.1, "E(S)": 3, "Var(S)": 4}
    assert solution.value("E(Wq)", values) == pytest.approx(0.1 * 13 / (2 * 0.7))
    with pytest.raises(symq.InputError, match="given twice"):
        solution.value("E(Wq)", values | {"E(S^2)": 13})


def test_the_working_names_a_customers_fate():
    working = str(symq.solve("M/M/2+M").derivation("P(Wq <= t and not abandons)"))
    assert "P(abandons) = " in working and "P(is served and Wq > t)" in working and "abandons =" not in working
