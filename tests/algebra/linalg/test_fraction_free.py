import sympy
from hypothesis import assume, given
from hypothesis import strategies as st

from symq.algebra.linalg.fraction_free import bareiss, cramer
from symq.algebra.normal_form import normalize

a, b = sympy.symbols("a b")


@given(st.lists(st.sampled_from([0, 1, -2, a, b, a - b, a * b + 1]), min_size=12, max_size=12))
def test_bareiss_gives_the_minors(entries):
    field, values = normalize([a, b, *map(sympy.S, entries)])
    equations = [{j: values[2 + 4 * i + j].num for j in range(4)} for i in range(3)]
    minors = cramer(equations, field)
    assume(any(minor != 0 for minor in minors))
    assert bareiss(equations, field) in (minors, [-minor for minor in minors])
