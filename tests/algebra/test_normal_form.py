import pytest
from hypothesis import given
from hypothesis import strategies as st
from sympy import Dummy, Rational, Sum, binomial, exp, factorial, log, sqrt, symbols

from symq.algebra.normal_form import canonical, factored
from symq.algebra.numeric.evaluator import gap_at, value_at
from symq.algebra.roots import Root
from symq.algebra.zero_test import is_zero

a, b, t = symbols("a b t", positive=True)
x, y = symbols("x y", real=True)
k, n = symbols("k n", integer=True, positive=True)
j = Dummy("j", integer=True)
r1, r2, r3 = (Root(i, -b, a, 0, 1) for i in (1, 2, 3))


@pytest.mark.parametrize(
    "expr",
    [
        (a / b) ** (k + 1) - a * a**k / b ** (k + 1),
        4**k - (2**k) ** 2,
        (1 - a) ** k - (-1) ** k * (a - 1) ** k,
        exp(-b * (1 - a / b) * t) - exp(a * t) / exp(b * t),
        binomial(n + k, k) * factorial(k) * factorial(n) - (n + k) * factorial(n + k - 1),
        (a + sqrt(a + b)) * (a - sqrt(a + b)) - a**2 + a + b,
        log(a * b**2) - log(a) - 2 * log(b),
        Sum(a**j / factorial(j), (j, 0, n)) - Sum(a**j / factorial(j), (j, 0, n - 1)) - a**n / factorial(n),
        Sum(1 / (j**2 + a), (j, 0, k)) + Sum(1 / (j**2 + a), (j, k + 1, k + n)) - Sum(1 / (j**2 + a), (j, 0, k + n)),
        sqrt(a * exp(t) + exp(t)) - exp(t / 2) * sqrt(a + 1),
        sqrt(a**k + b * a**k) - a ** (k / 2) * sqrt(b + 1),
        r1**3 + a * r1 - b,
        r1 * r2 * r3 - b,
    ],
)
def test_identities_are_proved(expr):
    assert is_zero(expr)


@pytest.mark.parametrize(
    "expr",
    [
        sqrt(x * y) - sqrt(x) * sqrt(y),
        sqrt(x**2 - 2 * x * y + y**2) - (x - y),
        (x**2) ** a - x ** (2 * a),
        r1 - r2,
        a**k - a**n,
    ],
)
def test_what_fails_somewhere_is_not_proved(expr):
    assert not is_zero(expr)


def test_an_expression_that_is_defined_nowhere_is_reported():
    with pytest.raises(ZeroDivisionError):
        is_zero(1 / ((a + b) ** 2 - a**2 - 2 * a * b - b**2))


def test_factors_with_coefficients_beyond_a_machine_word():
    constant, factors = factored(((10**30 * a + 1) * (10**30 * a + b)).expand())
    assert (constant, set(factors)) == (1, {(10**30 * a + 1, 1), (10**30 * a + b, 1)})


atoms = st.sampled_from(
    [a, b, k, Rational(2, 3), a**k, (a / b) ** (k - 1), factorial(k + 1), 1 / factorial(k), exp(a * t), sqrt(a + 1)]
)
positive_expressions = st.recursive(
    atoms,
    lambda inner: st.builds(
        lambda u, v, op: op(u, v),
        inner,
        inner,
        st.sampled_from([lambda u, v: u + v, lambda u, v: u * v, lambda u, v: u / v]),
    ),
    max_leaves=7,
)


@given(positive_expressions)
def test_the_normal_form_keeps_the_value(expr):
    point = {a: Rational(3, 7), b: Rational(5, 2), t: Rational(1, 3), k: Rational(3)}
    assert gap_at(canonical(expr), expr, point) == 0
    assert float(value_at(expr, point)) == pytest.approx(float(expr.subs(point)))
