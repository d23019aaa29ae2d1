import pytest
from sympy import exp, factorial, symbols

from symq.algebra.assumptions.region import Region
from symq.language.printing import to_text
from symq.simplify.simplifier import Abbreviation, Simplifier

lam, mu, rho, theta, eta, t = symbols("lambda mu rho theta eta t", positive=True)
k = symbols("k", integer=True, nonnegative=True)
N = symbols("N", integer=True, positive=True)
STABLE = Region().given(lam < mu)


@pytest.mark.parametrize(
    ("expr", "plain", "abbreviated"),
    [
        (-lam / (lam - mu), "lambda/(mu - lambda)", "rho/(1 - rho)"),
        (-1 / (lam - mu), "1/(mu - lambda)", "1/(mu*(1 - rho))"),
        (lam, "lambda", "lambda"),
        (lam**k * (mu - lam) / mu ** (k + 1), "(mu - lambda)*(lambda/mu)^k/mu", "(1 - rho)*rho^k"),
        ((mu + lam) * (mu - lam) / mu**2, "(mu^2 - lambda^2)/mu^2", "1 - rho^2"),
        (exp(lam * t) / exp(mu * t), "exp(-(mu - lambda)*t)", "exp(-mu*(1 - rho)*t)"),
        ((theta + mu - lam) / (theta * (mu - lam)), "1/theta + 1/(mu - lambda)", "1/theta + 1/(mu*(1 - rho))"),
        (factorial(N) / (factorial(k) * factorial(N - k)), "binomial(N, k)", "binomial(N, k)"),
        ((k + 1) * factorial(k), "(k + 1)!", "(k + 1)!"),
        (mu - lam > 0, "lambda < mu", "rho < 1"),
        (mu * theta - lam * eta - lam * theta > 0, "lambda/mu < theta/(eta + theta)", "rho < theta/(eta + theta)"),
        (N - k - 1 >= 0, "k < N", "k < N"),
    ],
)
def test_textbook_forms(expr, plain, abbreviated):
    assert to_text(Simplifier(STABLE).expression(expr)) == plain
    assert to_text(Simplifier(STABLE, [Abbreviation(rho, lam / mu)]).expression(expr)) == abbreviated


def test_a_large_repeated_piece_is_named_and_explained():
    name, piece = symbols("D", positive=True), lam**3 + lam * mu * theta + mu**3 + theta**2 * eta
    formula = Simplifier(Region(), [Abbreviation(name, piece, is_generated=True)]).formula(lam * mu / piece)
    assert formula.expr == lam * mu / name
    assert (formula.written_out() - lam * mu / piece).cancel() == 0
