"""Long formulas, given as one fraction, against the forms in which they are published."""

import pytest
from sympy import ImmutableMatrix, Rational, S, Symbol, cancel, sqrt, symbols

import symq
from symq.algebra.assumptions.region import Region
from symq.algebra.normal_form import canonical
from symq.algebra.polys.field import Field
from symq.errors import CheckFailed
from symq.language.printing import to_unicode
from symq.simplify.naming import Formula, Letters
from symq.simplify.partial_fractions import shortest_sum
from symq.simplify.poles import vanishing_denominators
from symq.simplify.recasting import Recaster
from symq.simplify.simplifier import Abbreviation, Simplifier

lam, mu, nu, rho, sigma, theta, mu_1, mu_2, mu_3 = symbols("lambda mu nu rho sigma theta mu_1 mu_2 mu_3", positive=True)
k = symbols("k", integer=True, nonnegative=True)
STABLE = Region().given(lam < mu)
LOAD = [Abbreviation(rho, lam / mu)]

# Working vacations: the queue is that of M/M/1 plus a delay.
r = (lam + nu + theta - sqrt(((lam + nu + theta) ** 2 - 4 * lam * nu).expand())) / (2 * nu)
VACATIONS = canonical(lam / (mu - lam) + (mu - nu) * r / ((1 - r) * (mu - nu * r)))
ROOT = "r = (λ + ν + θ − sqrt((λ + ν + θ)² − 4λν))/(2ν)"

# Two unequal servers, from the weights of the states: empty, one customer, and the geometric rest.
u = lam / (mu_1 + mu_2)
ONE = lam * (lam + mu_2) / (mu_1 * mu_2 * (1 + 2 * u))
EMPTY, UNEQUAL = cancel(1 / (1 + ONE / (1 - u))), cancel(ONE / (1 - u) ** 2 / (1 + ONE / (1 - u)))
D = "D = μ₁μ₂ + 2μ₁μ₂ρ + μ₂²ρ + μ₁²ρ² + μ₂²ρ²"

POINT = {lam: 2, mu: 7, nu: 3, theta: 6, mu_1: 11, mu_2: 13, mu_3: 17, k: 3}


def shown(simplifier, expr):
    """The formula and its names, once every form of it is seen to have the right value."""
    formula = simplifier.formula(expr)
    for form in (formula.with_meanings(), formula.written_out()):
        gap = (form.xreplace(simplifier.meanings) - expr).xreplace(POINT | {Symbol("r", positive=True): 19})
        assert all(abs(float(entry)) < 1e-12 for entry in (gap if gap.is_Matrix else [gap]))
    return [
        to_unicode(formula.expr),
        *(f"{to_unicode(name)} = {to_unicode(meaning)}" for name, meaning in formula.where),
    ]


def test_a_square_root_gives_way_to_the_root_of_its_quadratic():
    assert shown(Simplifier(STABLE, LOAD), VACATIONS) == ["ρ/(1 − ρ) + r(μ − ν)/((1 − r)(μ − rν))", ROOT]


def test_a_root_keeps_its_name_in_powers_and_matrices():
    simplifier = Simplifier(STABLE)
    assert shown(simplifier, canonical(1 - r) * r**k) == ["(1 − r)r^k", ROOT]
    assert shown(simplifier, ImmutableMatrix([[r, 0]])) == ["[[r, 0]]", ROOT]
    assert shown(simplifier, r) == ["(λ + ν + θ − sqrt(Δ))/(2ν)", "Δ = (λ + ν + θ)² − 4λν"]


def test_a_root_does_not_take_a_name_that_is_in_use():
    assert shown(Simplifier(STABLE, letters=Letters(frozenset({"r"}))), VACATIONS)[1].startswith("σ = ")
    assert shown(Simplifier(STABLE), Symbol("r", positive=True) * VACATIONS)[1].startswith("σ = ")


def test_a_root_that_a_method_names_is_used():
    assert shown(Simplifier(STABLE, [Abbreviation(sigma, r, is_generated=True)]), VACATIONS)[0] == (
        "λ/(μ − λ) + σ(μ − ν)/((μ − νσ)(1 − σ))"
    )


def test_a_quadratic_that_is_linear_in_no_parameter():
    root = (4 * lam + mu - sqrt(mu) * sqrt(8 * lam + mu)) / (2 * mu)  # E2/M/1
    simplifier = Simplifier(STABLE, [Abbreviation(sigma, root, is_generated=True), *LOAD])
    mean = (4 * lam / mu - root) / (4 * (1 - lam / mu))
    assert shown(simplifier, mean) == ["ρ/(1 − σ)", "σ = (1 + 4ρ − sqrt(1 + 8ρ))/2"]


def test_a_root_is_found_when_some_rates_are_numbers():
    mean = canonical((r / (1 - r) ** 2).xreplace({nu: S.One, theta: S(2)}))
    assert shown(Simplifier(STABLE), mean)[0] == "r/(1 − r)²"


def test_the_named_form_has_no_removable_pole():
    # The norm of μ − νr vanishes inside the region, and a rationalised form divides by it.
    form = Simplifier(STABLE).formula(VACATIONS).with_meanings()
    assert vanishing_denominators(form, STABLE) == []
    point = {lam: 1, mu: 3, nu: Rational(3, 2), theta: 1}  # there it is zero, and r = 1/3
    assert form.xreplace(point) == Rational(4, 5)


@pytest.mark.parametrize("loads", [[Abbreviation(rho, u)], []])
def test_a_long_denominator_has_one_name_and_one_spelling(loads):
    simplifier, names = Simplifier(Region().given(lam < mu_1 + mu_2), loads), [D, *["ρ = λ/(μ₁ + μ₂)"] * (not loads)]
    assert shown(simplifier, UNEQUAL) == ["λ(λ + μ₂)/((1 − ρ)D)", *names]
    assert shown(simplifier, EMPTY) == ["μ₁μ₂(1 − ρ)(1 + 2ρ)/D", *names]


def test_a_made_up_name_is_not_one_that_a_method_gave_to_something_else():
    letters, name = Letters(), Symbol("D", positive=True)
    Simplifier(STABLE, [Abbreviation(name, lam + nu + theta, is_generated=True)], letters)
    assert shown(Simplifier(Region().given(lam < mu_1 + mu_2), letters=letters), EMPTY)[0].endswith("/Z")


def test_terms_mirror_each_other():
    region, rates = Region().given(lam < mu_1, lam < mu_2, lam < mu_3), (mu_1, mu_2, mu_3)
    tandem = cancel(sum(1 / (rate - lam) for rate in rates))
    assert shown(Simplifier(region), tandem) == ["1/(μ₁ − λ) + 1/(μ₂ − λ) + 1/(μ₃ − λ)"]


def test_powers_share_their_factor():
    weight = theta * (mu - lam) / (mu * (lam + theta - mu))  # set-up times
    expr = cancel(weight) * (lam / mu) ** k + cancel(-weight) * (lam / (lam + theta)) ** k
    assert shown(Simplifier(STABLE, LOAD), expr) == ["θ((λ/(λ + θ))^k − ρ^k)(1 − ρ)/(μ − λ − θ)"]


def test_partial_fractions_bring_in_no_pole():
    field = Field([lam, mu, nu])
    x, y, z = map(field.generator, field.generators)
    value = 1 / ((x + y) * (x + z))  # in λ, each term would be over μ − ν
    assert shortest_sum(value, field, lambda term: 100 if term == value else 1) == [value]


def test_a_wrong_named_form_is_caught(monkeypatch):
    def spoiled(self, expr, written, first):
        return Formula(2 * first.expr, first.where, unnamed=first.written_out())

    monkeypatch.setattr(Recaster, "improved", spoiled)
    with pytest.raises(CheckFailed):
        str(symq.solve("M/M/1").result("E(L)"))


def test_a_result_is_shown_with_names_and_returned_without(tmp_path):
    (path := tmp_path / "catastrophes.toml").write_text("""
        state = { n = "0..oo" }
        transitions = [
          { to = { n = "n + 1" }, rate = "lambda" },
          { when = "n > 0", to = { n = "n - 1" }, rate = "mu" },
          { when = "n > 0", to = { n = 0 }, rate = "theta" },
        ]""")
    solution = symq.solve(path)
    result = solution.result("E(n)")
    assert "E(n) = r/(1 − r)" in str(result)
    assert {symbol.name for symbol in solution["E(n)"].free_symbols} == {"lambda", "mu", "theta"}
    # 3r² − 5r + 4/3 has the root 1/3.
    assert solution.value(result.text, {"lambda": "4/3", "mu": 3, "theta": "2/3"}) == pytest.approx(0.5)
