import pytest
from fuzzing import WORDS, try_text
from hypothesis import given, settings
from hypothesis import strategies as st

from symq.errors import LimitReached
from symq.language.parser import parse
from symq.language.printing import to_text


@pytest.mark.parametrize("parser", WORDS)
@settings(max_examples=250)
@given(data=st.data())
def test_any_text_gives_a_result_or_a_symq_error(parser, data):
    try_text(parser, "".join(data.draw(st.lists(st.sampled_from(WORDS[parser]) | st.characters(), max_size=12))))


@pytest.mark.parametrize("text", ["-oo", "x - oo*y/z"])
def test_minus_infinity_keeps_its_sign(text):
    assert to_text(parse(text)) == text


@pytest.mark.parametrize("text", ["exp(" * 12 + "0" + ")" * 12, "exp(exp(exp(exp(2))))", "0.5^" * 9 + "k"])
def test_a_tower_of_powers_is_refused(text):
    with pytest.raises(LimitReached):
        parse(text)


@pytest.mark.parametrize(
    "text",
    [
        "1e9" + "0" * 22,
        "1e9000^n*x^k",
        "exp(-20000)",
        "exp(1)!!!!!!!!! < 2",
        "mu/2*[[mu]]",
        "-(2*R)*3",
        "abs(2^x)",
        "3^99.5^.5^-x",
        "999999000^.5999999",
        "(12/5)^0.123456789",
        "abs(exp(x))",
        "abs(x^k)",
        "(9.50012^.52002)^.51",
        "(12*x)^.1234567",
        "abs(exp([[exp(10)]]))",
    ],
)
def test_awkward_numbers_and_matrices(text):
    try_text("expression", text)


def test_a_long_polynomial_reads_back():
    polynomial = parse("(x - 2*y - 1)^30").expand()
    assert parse(to_text(polynomial)) == polynomial


@pytest.mark.parametrize("text", ["M/M/99^M/.5M/1", "M/M/9999!/99", "M/M/c^9900*M/M"])
def test_awkward_counts(text):
    try_text("kendall", text)
