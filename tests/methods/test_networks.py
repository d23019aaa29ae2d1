import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_matches_numerics, grid, same, solved

import symq
from symq.language.parser import parse

ROUTING = 'routing = [[0, "3/4", "1/4"], ["2/3", 0, "1/3"], ["1/2", 0, "1/2"]]\n'
QUERIES = ["E(L_1)", "E(Lq_1)", "P(L_2 == k)", "E(L_1*L_2)", "throughput_2", "E(W_1)", "E(Wq_3)", "p(1, 1, 3)"]
TANDEM = "routing = [[0, 1], [0, 0]]\n"


@pytest.mark.parametrize(
    "keys",
    [
        'service_rates = ["a", "b", 3]\npopulation = 5\nservers = [2, 1, "oo"]',
        'service_rates = ["n", 1, "1 + L_3"]\npopulation = 5',
        'service_rates = [2, 1, 5]\npopulation = "N"\nservers = [2, 1, 1]',
    ],
)
def test_closed_networks_match_the_listed_chain(keys):
    assert_matches_numerics(solved(ROUTING + keys), QUERIES, *grid(a=2, b=1, N=5, k=[0, 2]))


@settings(max_examples=10)
@given(st.lists(st.lists(st.integers(1, 3), min_size=3, max_size=3), min_size=3, max_size=3), st.integers(1, 4))
def test_the_three_methods_agree_on_random_closed_networks(weights, population):
    routing = [[sympy.Rational(w, sum(row)) for w in row] for row in weights]
    model = symq.Network(routing, [1, 2, 3], population=population, servers=[2, 1, 1])
    methods = ("convolution", "mean-value", "finite")
    assert len({symq.solve(model, method=method)["E(W_1) + throughput_3"] for method in methods}) == 1


def test_equal_loads_have_their_own_branch():
    solution = solved('routing = [[0, 1], [1, 0]]\nservice_rates = ["a", "b"]\npopulation = "N"')
    assert_matches_numerics(solution, ["E(L_1)", "p(k, N - k)"], *grid(a=2, b=[2, 3], N=6, k=2))


def test_a_visit_to_a_closed_station_has_the_mean_of_littles_law():
    solution = solved(ROUTING + "service_rates = [2, 1, 5]\npopulation = 4\nservers = [2, 1, 1]")
    assert solution["integral(P(W_1 > t), t, 0, oo)"] == solution["E(W_1)"]


def test_an_open_network_is_the_limit_of_a_closed_one_with_a_source():
    """With many customers, a slow source station feeds the others like a Poisson stream."""
    opened = solved(
        'routing = [[0, "1/2"], ["1/4", 0]]\narrival_rates = [1, 0]\nservice_rates = [2, 3]\nservers = [2, 1]'
    )
    routing = 'routing = [[0, "1/2", "1/2"], ["1/4", 0, "3/4"], [1, 0, 0]]\n'
    closed = solved(routing + "service_rates = [2, 3, 1]\nservers = [2, 1, 1]\npopulation = 30")
    for query in ("E(L_1)", "P(L_1 > L_2)", "P(L_1 + L_2 == 2)", "E(W_2)", "P(Wq_1 > 1)", "Var(L_1 - L_2)"):
        assert opened.value(query) == pytest.approx(closed.value(query), rel=1e-9), query


def test_feedback_with_a_symbolic_number_of_servers():
    solution = solved('routing = [["1 - a"]]\narrival_rates = ["r"]\nservice_rates = ["mu"]\nservers = ["m"]')
    assert_matches_numerics(solution, ["E(L)", "E(W_1)", "E(W)"], *grid(a="2/5", r=1, mu=3, m=[2, 3]))


def test_blocking_frees_a_whole_row():
    keys = "routing = [[0, 1, 0], [0, 0, 1], [0, 0, 0]]\nservice_rates = [3, 2, 4]\narrival_rates = [5, 0, 0]\n"
    solution = solved(keys + "capacity = [2, 2, 1]\nservers = [1, 2, 1]")
    assert len({solution[q] for q in ("throughput", "throughput_1", "throughput_2", "rate(departure)")}) == 1
    pair = solved(TANDEM + 'service_rates = ["m", "m"]\narrival_rates = ["a", 0]\ncapacity = [1, 1]')
    assert same(pair["P(L == 0)"], parse("2*m^2/(3*a^2 + 4*a*m + 2*m^2)"))


def test_departures_are_poisson_by_reversal():
    assert "reversal" in [step.rule for step in solved("M/M/c").derivation("rate(departure)")]
    assert "reversal" not in [step.rule for step in solved("M/M/1/K").derivation("rate(departure)")]


@pytest.mark.parametrize(
    ("keys", "error", "message"),
    [
        (TANDEM + "arrival_rates = [4, 0]\nservice_rates = [5, 3]", symq.NoSteadyState, "station 2 is overloaded"),
        (TANDEM + "population = 2\nservice_rates = [5, 3]", symq.InputError, "routing: row 2 adds up to 0"),
        (
            "routing = [[1, 1], [0, 0]]\narrival_rates = [1, 0]\nservice_rates = [5, 3]",
            symq.InputError,
            "row 1.*above 1",
        ),
        (
            "routing = [[0, 1], [0, 1]]\narrival_rates = [1, 0]\nservice_rates = [5, 3]",
            symq.InputError,
            "station 2 never",
        ),
        (TANDEM + "arrival_rates = [1]\nservice_rates = [5, 3]", symq.InputError, "arrival_rates: there are 1"),
        (TANDEM + "service_rates = [5, 3]", symq.InputError, "arrival_rates.*population"),
        (TANDEM + 'arrival_rates = [1, 0]\nservice_rates = ["L_2", 3]', symq.Unsupported, "its own station"),
    ],
)
def test_a_faulty_network_is_named(keys, error, message):
    with pytest.raises(error, match=message):
        solved(keys)["E(L)"]
