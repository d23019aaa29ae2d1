import mpmath
import pytest
import sympy
from support import assert_matches_numerics, grid, same, solved

import symq
from symq.language.parser import parse

QUERIES = ["P(L == k)", "P(La > k)", "Var(L)", "E(Wq)", "E(W^2)", "P(W > t)", "P(Wq > t)", "lst(W, s)", "E(IP)"]
POINT = grid(lam=1, mu=3, k=2, t="7/10", s=2)
UNIFORM = 'queue = "%s"\narrival = "%s"\nservice = "%s"'


@pytest.mark.parametrize(
    ("model", "method"),
    [
        ("M/E2/1", None),
        ("E3/M/1", None),
        ('queue = "M/G/1"\nservice = "PH([1/2, 1/2], [[-4, 1], [2, -5]])"', None),
        ('queue = "G/M/1"\narrival = "HyperExp([2, 1/2], [1/3, 2/3])"', None),
        ("E2/M/1/3", "embedded-chain"),
        ("M/M/1", "embedded-chain"),
    ],
)
def test_the_embedded_chain_matches_the_chain_of_phases(model, method):
    solution = solved(model, method=method)
    assert solution.method == "embedded-chain"
    assert_matches_numerics(solution, QUERIES, *POINT)


@pytest.mark.parametrize("model", ["E2/E2/1", "E2/M/2", "M/E2/1/2", "M/E2/1//3"])
def test_phase_type_queues_expand_to_a_chain(model):
    solution = solved(model, set={"lambda": 1, "mu": 3})
    assert solution.method in ("finite", "matrix-geometric")
    assert_matches_numerics(solution, ["p(1)", "P(La == 1)", "E(W)", "P(W > 1)", "P(Wq > 1)"], {})


def embedded_by_quadrature(density, ends, rate, size, *, at_departures):
    """The stationary law of the embedded chain, cut off at `size` states."""
    chances = [
        mpmath.quad(lambda x, i=i: density(x) * mpmath.exp(-rate * x) * (rate * x) ** i / mpmath.factorial(i), ends)
        for i in range(size + 1)
    ]
    matrix = mpmath.zeros(size)
    for i in range(size):
        for events, chance in enumerate(chances):
            j = max(i - 1, 0) + events if at_departures else min(i + 1, size - 1) - events
            matrix[min(max(j, 0), size - 1), i] += chance
        matrix[size - 1 if at_departures else 0, i] += 1 - sum(chances)
    system = matrix - mpmath.eye(size)
    system[size - 1, :] = mpmath.ones(1, size)
    return mpmath.lu_solve(system, [0] * (size - 1) + [1])


@pytest.mark.parametrize(("queue", "size"), [("M/G/1", 28), ("M/G/1/4", 4)])
def test_uniform_service_matches_quadrature(queue, size):
    law = embedded_by_quadrature(lambda _: 0.5, [1, 3], mpmath.mpf(1) / 5, size, at_departures=True)
    solution = solved(UNIFORM % (queue, "Exp(1/5)", "Uniform(1, 3)"))
    assert solution.value("P(La == 2)") == pytest.approx(float(law[2]), rel=1e-9)
    assert solution.value("E(La^2)") == pytest.approx(float(sum(k**2 * p for k, p in enumerate(law))), rel=1e-9)


@pytest.mark.parametrize(("queue", "size"), [("G/M/1", 28), ("G/M/1/3", 4)])
def test_uniform_arrivals_match_quadrature(queue, size):
    law = embedded_by_quadrature(lambda _: 0.5, [1, 3], mpmath.mpf(1), size, at_departures=False)
    solution = solved(UNIFORM % (queue, "Uniform(1, 3)", "Exp(1)"))
    assert solution.value("P(L == 2)") == pytest.approx(float(law[1]) / 2, rel=1e-9)


@pytest.mark.parametrize("t", ["1/5", "1", "10/3"])
def test_numerical_inversion_matches_erlangs_formula_even_at_a_kink(t):
    result, x = solved("M/D/1").result("P(Wq <= t)", at={"lambda": 2, "mu": 3, "t": t}), sympy.Rational(t)
    steps = [2 * (sympy.Rational(k, 3) - x) for k in range(int(3 * x) + 1)]
    exact = sum(y**k / sympy.factorial(k) * sympy.exp(-y) for k, y in enumerate(steps)) / 3
    assert result.is_numerical and "numerical inversion" in str(result)
    assert result.value == pytest.approx(float(exact), rel=1e-12)


def test_numerical_inversion_with_a_symbolic_shape_matches_partial_fractions():
    at = {"lambda": 2, "mu": 3, "t": 1}
    for query in ("P(W > t)", "pdf(W, t)"):
        assert solved("M/Er/1").value(query, at, r=3) == pytest.approx(solved("M/E3/1").value(query, at), rel=1e-9)


def test_the_stay_in_md1_has_an_atom():
    assert same(solved("M/D/1")["P(W == 1/mu)"], parse("1 - lambda/mu"))
    assert solved("M/D/1").value("P(W >= 1/3)", {"lambda": 2, "mu": 3}) == pytest.approx(1, rel=1e-12)


def test_busy_periods_agree_between_the_methods():
    at = {"lambda": 2, "mu": 3, "s": 1, "t": "7/10"}
    by_arrivals = symq.solve("G/M/1").result("Var(BP) + lst(BP, s)").text
    assert solved("M/M/1").value(by_arrivals, at) == pytest.approx(solved("M/M/1").value("Var(BP) + lst(BP, s)", at))
    assert solved("M/Er/1").value("P(BP > t)", at, r=1) == pytest.approx(
        solved("M/M/1").value("P(BP > t)", at), rel=1e-9
    )
    assert solved("Er/M/1").value("P(BP > t)", at, r=1) == pytest.approx(0.29833872632, rel=1e-9)


def test_moments_give_what_they_can_and_name_what_is_missing():
    solution = solved('queue = "M/G/1"\narrival = "Exp(1/6)"\nservice = "Moments(4, 25)"')
    assert solution["E(Wq)"] == sympy.Rational(25, 4)
    with pytest.raises(symq.Unsupported, match=r"E\(S\^3\)"):
        solution["Var(Wq)"]
    with pytest.raises(symq.Unsupported, match="whole law"):
        solution["P(L == 1)"]


def test_a_claim_that_holds_only_for_exponential_service_is_refuted_by_a_law():
    (judgement,) = symq.check("M/G/1", claims=["E(L) = rho/(1 - rho)"])
    assert judgement.verdict == "refuted" and judgement.witness.as_json()["at"]["S"].startswith(
        ("Det", "Erl", "Hyp", "Uni")
    )


def test_a_function_of_the_state_makes_its_threshold_a_whole_number():
    (judgement,) = symq.check("M/M/1", claims=["P(max(L - 1, 0) > k) = rho^(k + 2)"])
    assert judgement.verdict == "proved"


def test_a_mean_beyond_the_abscissa_of_the_transform_is_no_number():
    with pytest.raises(symq.InputError, match=r"infinite|converge"):
        solved("M/M/1", set={"lambda": 1, "mu": 2})["lst(W, -10)"]
