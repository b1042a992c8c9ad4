"""Numbers are shown with the digits that are known."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ebcrl._report import digits


@given(st.floats(-50, 50), st.floats(-12, 12))
def test_a_value_is_rounded_to_its_error(score, exponent):
    error = 10**exponent
    text = digits.within(score * error, 2 * error)
    assert abs(float(text) - score * error) <= 0.51 * error
    assert len(text.split("e")[0].replace(".", "").strip("-0")) <= 3


@pytest.mark.parametrize(
    ("as_text", "value", "text"),
    [
        (digits.probability, 3.43e-301, "<0.001"),
        (digits.probability, 0.04871, "0.049"),
        (digits.probability, math.nan, ""),
        (digits.rough, -1e-15, "0.00"),
        (digits.rough, 9.97, "10"),
        (digits.rough, 136.6, "140"),
    ],
)
def test_examples(as_text, value, text):
    assert as_text(value) == text
