"""Reads and writes numbers. It takes 32, "32", "1e6", "2^10", "2**10", "5*17^3", "5%"."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Real
from typing import NamedTuple

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import quote

# The patterns limit the digits, so that exact arithmetic on any text that they match is quick.
_POWER = re.compile(
    r"(?:(?P<factor>\d{1,20})\s*[*x\u00d7]\s*)?"
    r"(?P<base>\d{1,20})\s*(?:\^|\*\*)\s*(?P<exponent>[+-]?\d{1,3})"
)
_DECIMAL = re.compile(
    r"(?P<number>[+-]?(?:\d{1,40}\.?\d{0,40}|\.\d{1,40})(?:[eE][+-]?\d{1,3})?)\s*(?P<percent>%?)"
)
_WITH_COMMA = re.compile(r"[+-]?\d[\d.]*,[\d.,]*\d\s*%?")
_DIGIT_SEPARATOR = re.compile(r"(?<=\d)_(?=\d)")
#: People know the powers of two up to this one by their digits.
_LARGEST_WRITTEN_OUT = 2**16
_SECONDS_IN = {"years": 365.25 * 86400, "days": 86400, "h": 3600, "min": 60}


class Power(NamedTuple):
    """The number factor * base^exponent."""

    factor: int
    base: int
    exponent: int


def power(text: str) -> Power | None:
    """Return the parts of text such as "5*17^3", or None if it is no power."""
    match = _POWER.fullmatch(text.strip())
    if match is None:
        return None
    return Power(int(match["factor"] or 1), int(match["base"]), int(match["exponent"]))


def spelled_number(text: str) -> Fraction | None:
    """Return the number that `text` spells, exactly, or None if it is not meant as one."""
    text = _DIGIT_SEPARATOR.sub("", text.strip().replace("\N{MINUS SIGN}", "-"))
    parts = power(text)
    if parts is not None and parts.base != 0:
        return parts.factor * Fraction(parts.base) ** parts.exponent
    if match := _DECIMAL.fullmatch(text):
        number = Fraction(Decimal(match["number"]))
        return number / 100 if match["percent"] else number
    if _WITH_COMMA.fullmatch(text):
        raise InputError(
            f"{quote(text)} is ambiguous: its comma may mark decimals, thousands or a list. "
            "Write 0.05, 1000 or [1, 2]."
        )
    return None


def _spelled_number_or_fraction(text: str) -> Fraction | None:
    if text.count("/") != 1:
        return spelled_number(text)
    numerator, denominator = map(spelled_number, text.split("/"))
    if numerator is None or not denominator:
        return None
    return numerator / denominator


def real(value: object) -> float:
    """Return `value` as a finite real number. As text, it may be a fraction such as "1/4"."""
    number = _spelled_number_or_fraction(value) if isinstance(value, str) else value
    if hasattr(value, "index") and hasattr(value, "to_numpy"):
        # Its labels would be ignored, so two tables in different orders would be mismatched.
        raise InputError(
            f"a {type(value).__name__} has labels, which are not read here. "
            "Put its entries in order, and give its `.to_numpy()`."
        )
    if isinstance(number, bool) or not isinstance(number, Real):
        raise InputError(f"expected a number, not {quote(value)}.")
    try:
        result = float(number)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"expected a finite number, not {quote(value)}.")
    return result + 0.0  # This turns -0.0 into 0.0, so that the two are one label.


def whole(value: object) -> int:
    """Return `value` as an integer, however it is written."""
    number = spelled_number(value) if isinstance(value, str) else value
    if isinstance(number, Fraction) and number.denominator == 1:
        return number.numerator
    if isinstance(number, Integral) and not isinstance(number, bool):
        return int(number)
    if isinstance(number, float) and number.is_integer():
        return int(number)
    raise InputError(f"expected a whole number, not {quote(value)}.")


def whole_between(value: object, least: int, most: int) -> int:
    """Return `value` as an integer, which must be from `least` to `most`."""
    number = whole(value)
    if not least <= number <= most:
        raise InputError(f"must be from {least} to {size(most)}, not {quote(value)}.")
    return number


def size(n: int) -> str:
    """Return a count for people to read: a large power of two as such, else with separators.

    >>> size(65536), size(2**20)
    ('65,536', '2^20')
    """
    if n > _LARGEST_WRITTEN_OUT and n.bit_count() == 1:
        return f"2^{n.bit_length() - 1}"
    return f"{n:,}"


def by_quantity(numbers: float | Mapping[str, float]) -> str:
    """Return a number, or one for each of some quantities, for people to read.

    >>> by_quantity({"value": 0.01, "delta": 0.001})
    "0.01 for 'value', 0.001 for 'delta'"
    """
    if isinstance(numbers, Mapping):
        return ", ".join(f"{number:g} for {quote(name)}" for name, number in numbers.items())
    return f"{numbers:g}"


def duration(seconds: float) -> str:
    """Return a time for people to read, in the largest unit of which it has at least two.

    >>> duration(90), duration(9000)
    ('90 s', '2.5 h')
    """
    for unit, length in _SECONDS_IN.items():
        if seconds >= 2 * length:
            return _with_unit(seconds / length, unit)
    return _with_unit(seconds, "s")


def _with_unit(amount: float, unit: str) -> str:
    decimals = 1 if amount < 10 else 0
    return f"{amount:,.{decimals}f} {unit}"
