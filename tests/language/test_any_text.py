import pytest
from fuzzing import WORDS, try_text
from hypothesis import given, settings
from hypothesis import strategies as st


@pytest.mark.parametrize("parser", WORDS)
@settings(max_examples=250)
@given(data=st.data())
def test_any_text_gives_a_result_or_a_symq_error(parser, data):
    try_text(parser, "".join(data.draw(st.lists(st.sampled_from(WORDS[parser]) | st.characters(), max_size=12))))
