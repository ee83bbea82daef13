import pytest
from helpers.fuzzing import OPTIONS, TARGETS, attempt
from hypothesis import given
from hypothesis import strategies as st


@pytest.mark.parametrize("target", TARGETS)
@given(data=st.data())
def test_any_input_gives_an_answer_or_a_clear_error(target, data):
    attempt(target, data.draw(TARGETS[target][1]), data.draw(OPTIONS))
