import pytest
from hypothesis import given
from hypothesis import strategies as st

from qmcstudy import InputError
from qmcstudy.inputs.numbers import real, whole


@pytest.mark.parametrize(
    ("typed", "number"),
    [
        ("32", 32),
        (" 2^10 ", 1024),
        ("2**10", 1024),
        ("5*17^3", 24565),
        ("1e6", 10**6),
        (1e6, 10**6),
        ("1_000", 1000),
        ("9007199254740993", 2**53 + 1),
    ],
)
def test_whole_numbers_in_any_form(typed, number):
    assert whole(typed) == number


@pytest.mark.parametrize("typed", [1.5, "1.5", True, "ten", None, [1], float("nan"), "2^-1"])
def test_what_is_not_whole_is_refused(typed):
    with pytest.raises(InputError, match="whole number"):
        whole(typed)


@pytest.mark.parametrize("typed", ["0,05", "1,000", "1.000,5"])
def test_a_comma_is_called_ambiguous(typed):
    with pytest.raises(InputError, match="ambiguous"):
        real(typed)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_text_of_a_float_reads_as_that_float(x):
    assert real(repr(x)) == x


@given(st.text(alphabet="0123456789^*e.,-+%_ x", max_size=12))
def test_any_text_gives_a_number_or_an_input_error(text):
    try:
        number = real(text)
    except InputError:
        return
    assert abs(number) < float("inf")
