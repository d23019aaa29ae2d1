"""Enclosures hold the true value, and an estimate never passes for one."""

import flint
import mpmath
import pytest
import sympy
from flint import acb, arb, fmpq
from hypothesis import given
from hypothesis import strategies as st

from symq.algebra.numeric.balls import NoEnclosure
from symq.algebra.numeric.envelopes import NoBound, Tail
from symq.algebra.numeric.estimates import Estimate, value_or_estimate
from symq.algebra.numeric.evaluator import Evaluator, Value, is_zero_at, value_at
from symq.algebra.unevaluated import with_sympy_classes
from symq.errors import InputError, Unsupported
from symq.language.parser import parse
from symq.models.scope import Scope, plain_symbol

ROOT_PI = mpmath.sqrt(mpmath.pi)
k = sympy.Symbol("k", integer=True)


def read(text):
    return Scope({"k": k}, {}, plain_symbol).resolve(parse(text))


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("integral(exp(-(x - 1000)^2), x, 0, oo)", ROOT_PI),
        ("integral(exp(-(x + 10^7)^2), x, -oo, oo)", ROOT_PI),
        ("integral(exp(-10^6*(x - 0.317)^2), x, 0, 1)", ROOT_PI / 1000),
        ("integral(exp(-x^2), x, 10, oo)", ROOT_PI * mpmath.erfc(10) / 2),
        ("integral(1/(1 + x^2), x, oo, 0)", -mpmath.pi / 2),
        ("integral(abs(x - 1)*exp(-x), x, 0, oo)", 2 / mpmath.e),
        ("integral(if(x < 1/3 or x > 2, x, 0)*sqrt(x), x, 0, 3)", 0.4 * (3**-2.5 + 3**2.5 - 2**2.5)),
        ("integral(exp(-3*x)*besseli(0, x), x, 0, oo)", 8**-0.5),
        ("sum(1/2^(j^2*(j - 100)^2), j, 0, oo)", 2),
        ("sum(if(j > 700, 700^j/j!, 0), j, 0, oo)", mpmath.exp(700) * mpmath.gammainc(701, 0, 700, regularized=True)),
        ("sum(binomial(2*j, j)/5^j, j, 0, oo)", 5**0.5),
        ("sum((-1/2)^j*cos(j), j, 0, oo)", mpmath.re(1 / (1 + mpmath.expj(1) / 2))),
        ("sum(binomial(j, 100)/2^j, j, 0, oo)", 2),
        ("invlaplace(exp(-s)/(s*(s + 1)), s, 3)", 1 - mpmath.exp(-2)),
    ],
)
def test_far_peaks_and_dips_are_enclosed(text, wanted):
    value = value_at(read(text), {})
    assert type(value) is Value and float(value) == pytest.approx(float(wanted), rel=1e-13)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("integral(log(x), x, 0, 1)", -1),
        ("integral(1/sqrt(x*(1 - x)), x, 0, 1)", mpmath.pi),
        ("integral(exp(-(x - 1000)^2)*x/sqrt(x^2), x, 0, oo) + integral(log(x), x, 0, 1)", ROOT_PI - 1),
        ("sum(1/(j^2 + 1), j, 0, oo)", (1 + mpmath.pi * mpmath.coth(mpmath.pi)) / 2),
        ("sum(1/j^j, j, 1, oo)", mpmath.quad(lambda x: x**-x, [0, 1])),
        ("hyper([1, 1, 1], [2, 2], 1)", mpmath.zeta(2)),
    ],
)
def test_without_a_tight_bound_there_is_only_an_estimate(text, wanted):
    with pytest.raises(NoEnclosure):
        value_at(read(text), {})
    value = value_or_estimate(read(text), {})
    assert type(value) is Estimate
    assert float(value) == pytest.approx(float(wanted), rel=1e-9)


def test_an_estimate_looks_past_a_dip():
    value = value_or_estimate(read("sum(1/j^j + exp(-(j - 500)^2)/j^(j/10^30), j, 1, oo)"), {})
    assert type(value) is Estimate and float(value) == pytest.approx(1.2912859970626636 + 1.7726372048266521)


@pytest.mark.parametrize(
    "text", ["integral(1/x^2, x, -1, 1)", "integral(1/(1 + x), x, 0, oo)", "sum(exp(-(j - 10^8)^2), j, 0, oo)"]
)
def test_what_diverges_or_lies_out_of_reach_has_no_value(text):
    with pytest.raises((Unsupported, ZeroDivisionError)):
        value_or_estimate(read(text), {})


def test_sympy_does_not_decide_by_its_own_quadrature():
    peak = "integral(exp(-(x - 1000)^2), x, 0, oo)"
    assert float(value_at(read(f"floor({peak}) + min({peak}, 1) + if({peak} > 1, 1, 0)"), {})) == 3
    assert type(with_sympy_classes(read(peak))) is sympy.Integral


def test_a_small_difference_of_long_numbers_is_not_zero():
    x = sympy.Symbol("x")
    assert not is_zero_at((10**900 + x) * x - 10**900 * x - 1, {x: sympy.sqrt(2)})
    assert is_zero_at((10**900 + x) * x - 10**900 * x - 2, {x: sympy.sqrt(2)})


LEAVES = st.sampled_from(["k", "k - 20", "k + 1", "2", "1/3", "-3", "2^k", "(-2/3)^k", "1/k!", "binomial(2*k, k)"])
TERMS = st.recursive(
    LEAVES,
    lambda inner: st.one_of(
        st.builds(
            str.format,
            st.sampled_from(["({})+({})", "({})-({})", "({})*({})", "({})/({})", "min({},{})", "if(k>70,{},{})"]),
            inner,
            inner,
        ),
        st.builds(str.format, st.sampled_from(["abs({})", "({})^2", "sqrt(1+({})^2)", "log(2+({})^2)"]), inner),
    ),
    max_leaves=5,
)


@given(st.lists(TERMS, min_size=8, max_size=8), st.sampled_from([3, 30, 100]))
def test_an_envelope_holds_the_function_from_its_start_on(texts, start):
    for text in texts:
        with flint.ctx.workprec(400):
            evaluate = Evaluator({})
            try:
                term = read(text)
                bound = Tail(k, start, evaluate, evaluate.with_value(k, fmpq(start))).envelope(term)
            except (NoBound, ZeroDivisionError, InputError):
                continue
            for x in (start, start + 1, start + 17, 71 + start, 9 * start):
                scale = acb(evaluate(bound.degree)) * arb(x).log() + acb(evaluate(bound.rate)) * x
                assert acb(evaluate.with_value(k, fmpq(x))(term)).overlaps(bound.coefficient * scale.exp()), (text, x)
