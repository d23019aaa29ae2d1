import mpmath
import pytest
from sympy import I, Rational, lambdify, series, symbols

from symq.algebra.assumptions.cases import as_expr, explore
from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.residues import inverse_laplace, series_coefficient
from symq.algebra.numeric.evaluator import value_at

a, b, s, t, z = symbols("a b s t z", positive=True)
k = symbols("k", integer=True, nonnegative=True)


@pytest.mark.parametrize("second", [1, 2])
@pytest.mark.parametrize(
    "image",
    [
        1 / ((s + a) ** 2 * (s + b)),
        (s + 2) / (s**2 + s + 1) ** 2,
        1 / (s**2 + 3 * s + 1),
        s / (s**3 + 4 * s**2 + 3 * s + 1),
    ],
)
def test_laplace_inversion_against_talbot(image, second):
    formula = as_expr(explore(lambda region: inverse_laplace(image, s, t, region), Region()))
    point = {a: Rational(1), b: Rational(second)}
    wanted = mpmath.invertlaplace(lambdify(s, image.xreplace(point), "mpmath"), 0.75)
    assert not formula.has(I)
    assert float(value_at(formula, {**point, t: Rational(3, 4)})) == pytest.approx(float(wanted), rel=1e-9)


@pytest.mark.parametrize(
    "function", [z**3 / (2 - z) ** 2, 1 / (1 - z - z**2), 1 / (3 + z + z**2), (1 + z) / (5 - z - z**3)]
)
def test_coefficients_against_the_taylor_series(function):
    formula, expansion = series_coefficient(function, z, k, Region()), series(function, z, 0, 6).removeO()
    for order in range(6):
        assert float(value_at(formula, {k: Rational(order)})) == pytest.approx(
            float(expansion.coeff(z, order)), abs=1e-15
        )
