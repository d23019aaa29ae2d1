"""Each shortcut gives what the slow way gives."""

import flint
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import symq
from symq.algebra.nodes import compared, is_infinite
from symq.algebra.normal_form import canonical
from symq.algebra.polys.factoring import gcd, small_primes
from symq.language.parser import parse

RING = flint.fmpz_mpoly_ctx.get(("x", 3), "lex")


def homogeneous(degree):
    exponents = st.tuples(*[st.integers(0, degree // 2)] * 2).map(lambda pair: (*pair, degree - sum(pair)))
    terms = st.dictionaries(exponents, st.sampled_from([1, -1, 2, -6]), min_size=1, max_size=4)
    return terms.map(RING.from_dict)


@settings(max_examples=100)
@given(homogeneous(100), homogeneous(7), homogeneous(4))
def test_the_gcd_of_homogeneous_polynomials(first, second, shared):
    assert gcd(first * shared, second * shared) == (first * shared).gcd(second * shared)


n, x, c, rate = sympy.Dummy("n", integer=True), sympy.Symbol("x"), *sympy.symbols("c rate", positive=True)
SIDES = st.sampled_from(
    [n, -n, 2 * n, n + 1, n / 2, n - c, x, x + n, c, rate + 1, n**2, *map(sympy.S, (0, 1, "1/2", "oo"))]
)


@settings(max_examples=400)
@given(SIDES, SIDES, st.sampled_from(["==", "!=", "<", "<=", ">", ">="]))
def test_comparisons(left, right, operator):
    assert compared(left, right, operator) == sympy.Rel(left, right, operator)


def test_infinite_values():
    endless = sympy.Sum(rate**n, (n, 0, sympy.oo))
    values = [sympy.oo, -sympy.oo, sympy.zoo, rate * sympy.oo, (rate - c) * sympy.oo, endless, 1 / rate, sympy.true]
    assert [is_infinite(value) for value in values] == [bool(value.is_infinite) for value in values]


def test_a_polynomial_of_very_high_degree_is_not_factored():
    assert symq.solve("M/M/1").result("P(L < 9000)").text == "1 - rho^9000"


def test_a_huge_product_is_refused_before_it_is_multiplied_out():
    with pytest.raises(symq.LimitReached, match="multiply out"):
        canonical(parse("(1 + x)^3000*(1 + y)^3000"))


def test_the_small_primes_of_a_long_number():
    rest = 2**4423 - 1  # a prime
    assert sorted(small_primes(2**9 * 997**2 * rest)) == [(2, 9), (997, 2), (rest, 1)]
