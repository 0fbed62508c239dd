import pytest
from hypothesis import given
from hypothesis import strategies as st

from qmcstudy.analysis.wording.number_formats import factor, scientific, to_precision


@given(st.floats(1e-200, 1e200), st.floats(1e-14, 10), st.sampled_from([-1, 1]))
def test_an_estimate_is_rounded_by_far_less_than_its_error(size, relative, sign):
    shown = float(to_precision(sign * size, size * relative))
    assert abs(shown - sign * size) <= 0.11 * size * relative


@given(st.floats(1e-100, 1e100))
def test_a_factor_keeps_two_digits(value):
    assert float(factor(value)) == pytest.approx(value, rel=0.051)


def test_an_exponent_of_zero_is_not_written():
    assert [scientific(x) for x in (-1.3, 2, 0.999, 20, 2e10)] == [
        "-1.3",
        "2.0",
        "1.0",
        "2.0e1",
        "2.0e10",
    ]
