import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Rational, Symbol, factorial, oo, symbols

from symq.errors import InputError, LimitReached, SymqError
from symq.language.functions import QUERIES
from symq.language.parser import parse, parse_statement
from symq.language.printing import to_text, to_unicode
from symq.language.queries import Mean, Probability, StateProbability
from symq.language.vocabulary import Vocabulary

lam, mu, mu_1, z, k, c, L, p = symbols("lambda mu mu_1 z k c L p")
MODEL = Vocabulary(frozenset(QUERIES), frozenset({"p", "E"}), frozenset({"p", "E"}), frozenset({"L"}))


@pytest.mark.parametrize(
    ("text", "expr"),
    [
        (r"lambda + λ + \lambda", 3 * lam),
        (r"mu_1 + mu1 + μ₁ + \mu_{1}", 4 * mu_1),
        ("2 mu", 2 * mu),
        ("lambda (1 - z)", lam * (1 - z)),
        ("mu(1 - z)^2", mu * (1 - z) ** 2),
        ("-z^2", -(z**2)),
        ("2^3^2 + 2**-1", Rational(1025, 2)),
        ("0.1 + 1e-3", Rational(101, 1000)),
        ("E*S*N*I*gamma*beta", sympy.Mul(*symbols("E S N I gamma beta"))),
        ("3·μ − μ²", 3 * mu - mu**2),
        ("k!/2", factorial(k) / 2),
        ("0 < k <= c", (sympy.S.Zero < k) & (k <= c)),
        ("k != c", sympy.Ne(k, c)),
        ("∞", oo),
        ("info + order", Symbol("info") + Symbol("order")),
    ],
)
def test_expressions(text, expr):
    assert parse(text) == expr


def test_a_name_can_be_both_a_parameter_and_a_query():
    assert parse("E*E(L)", MODEL) == Symbol("E") * Mean(L)
    assert parse("p(0) + p(1 - p)", MODEL) == StateProbability(0) + p * (1 - p)
    assert parse("P(L = 0 | L < k)", MODEL) == Probability(sympy.Eq(L, 0), sympy.Lt(L, k))


def test_a_printed_number_keeps_its_last_digit():
    assert parse_statement("z ≈ 0.1090").units == (None, Rational(1, 10_000))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "unexpected '_' at character 1"),
        ("0,5", "decimal comma"),
        ("1 +", "ends too early"),
        ("1 000", "side by side"),
        ("sqr(2)", "did you mean 'sqrt'"),
        ("sum(k, k)", r"sum\(f, k, a, b\)"),
        ("1/0", "divides by zero"),
        ("(k < 1) + 2", "expected a value"),
        ("\theta", "single quotes"),
    ],
)
def test_errors_name_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


@pytest.mark.parametrize("text", ["9^9^9^9", "(10^9)!", "z^(10^9)", "1e999999999", "(" * 500 + "1" + ")" * 500])
def test_explosions_are_refused(text):
    with pytest.raises(LimitReached):
        parse(text)


@settings(max_examples=300)
@given(
    st.lists(st.sampled_from([*"()[],|!^*/+-<=0129. kλ", "if", "sum", "and", "oo", "min", "P", "E"]), max_size=12).map(
        "".join
    )
)
def test_any_text_gives_an_expression_or_a_symq_error(text):
    try:
        assert isinstance(parse(text, MODEL), sympy.Basic)
    except SymqError as error:
        assert error.cause


expressions = st.recursive(
    st.sampled_from(
        [lam, mu_1, z, k, c, Symbol("e"), Symbol("cost"), Rational(2), Rational(-3, 4), factorial(k), sympy.exp(z)]
    ),
    lambda inner: st.one_of(
        st.builds(sympy.Add, inner, inner),
        st.builds(sympy.Mul, inner, inner),
        st.builds(sympy.Pow, inner, st.sampled_from([-1, 2, k, -c])),
    ),
    max_leaves=6,
)


@settings(max_examples=200)
@given(expressions)
def test_printed_text_reads_back(expr):
    point = {symbol: Rational(len(symbol.name) + ord(symbol.name[0]) % 5, 1) for symbol in expr.free_symbols}
    if not expr.has(sympy.zoo, sympy.nan) and expr.subs(point).is_finite:
        for printer in (to_text, to_unicode):
            back = parse(printer(expr), Vocabulary(parameters=frozenset({"cost"})))
            assert complex(back.subs(point)) == pytest.approx(complex(expr.subs(point)))
