import mpmath
import pytest
from sympy import Dummy, Eq, Min, Mod, Rational, RisingFactorial, Sum, binomial, factorial, oo, symbols

from symq.algebra.assumptions.cases import as_expr, explore
from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.products import product
from symq.algebra.calculus.summation import summation
from symq.algebra.nodes import indicator
from symq.algebra.numeric.evaluator import value_at

a, b, x = symbols("a b x", positive=True)
N, c = symbols("N c", integer=True, positive=True)
n = Dummy("n", integer=True)
POINTS = [
    {a: Rational(3, 2), b: Rational(5, 3), x: Rational(1, 3), N: Rational(top), c: Rational(2)} for top in (1, 2, 5)
]


def closed(term, low, high):
    return as_expr(explore(lambda region: region.apply(summation(term, n, low, high, region)), Region()))


@pytest.mark.parametrize(
    ("term", "low", "high", "is_closed"),
    [
        (n**3 * x**n, 0, oo, True),
        (n**2 * x**n, c, N, True),
        (n**3, 1, N, True),
        (n**2 * a**n / factorial(n), 0, oo, True),
        (a**n / factorial(n + 1), 0, oo, True),
        (n * binomial(N, n) * a**n, 0, N, True),
        (binomial(N, n) ** 2, 0, N, True),
        (n * RisingFactorial(b, n) * x**n / factorial(n), 0, oo, True),
        (n * a**n / factorial(n + b), c, oo, True),
        (x**n / (n + 1), 0, oo, True),
        (a**n / factorial(n - c + 3), c, oo, True),
        (Mod(n, 2) * x**n, 0, oo, True),
        (Min(n, c) * x**n, 0, N, True),
        (indicator(n**2 > 10) * x**n, 0, oo, True),
        (indicator(Eq(n, c)) * a**n, 0, N, True),
        (n**2 * a**n / factorial(n), 0, N, False),
        (n * a**n / factorial(N - n), 0, N, False),
        (x ** (n**2), 0, oo, False),
    ],
)
def test_against_adding_the_terms(term, low, high, is_closed):
    formula = closed(term, low, high)
    assert formula.has(Sum) != is_closed
    for point in POINTS:
        first, last = (int(Min(end, 120).xreplace(point)) for end in (low, high))
        added = mpmath.fsum(value_at(term, {**point, n: Rational(i)}).approximate for i in range(first, last + 1))
        assert float(value_at(formula, point)) == pytest.approx(float(added), rel=1e-12)


def test_ratio_one_has_its_own_branch():
    assert closed(n * x**n, 0, N).xreplace({x: Rational(1)}).expand() == (N * (N + 1) / 2).expand()


def test_divergence_is_told_from_convergence():
    assert closed(x**n, 0, oo).xreplace({x: Rational(2)}) is oo
    assert closed(1 / (n + 1), 0, oo) is oo
    assert closed(1 / ((n + 1) * (n + 2)), 0, oo) == 1


@pytest.mark.parametrize("term", [a / (n + 1), (N + 5 - n) * a, (n + b) * x**n, n**2 + 1, (n + 1) ** Rational(1, 2)])
def test_products(term):
    formula = product(term, n, 0, c + 1, Region())
    wanted = mpmath.fprod(value_at(term, {**POINTS[0], n: Rational(i)}).approximate for i in range(4))
    assert float(value_at(formula, POINTS[0])) == pytest.approx(float(wanted))
