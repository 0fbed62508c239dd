"""Numbers as people read them, with no more digits than they deserve."""

import math

#: What is shown in place of a figure that cannot be had.
MISSING = "-"
_DIGITS_OF_A_DOUBLE = 16


def scientific(value: float, digits: int = 2) -> str:
    """Like 1.4e-3, or 1.4."""
    if math.isnan(value):
        return MISSING
    if math.isinf(value) or value == 0:
        return f"{value:g}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}".removesuffix("e0")


def factor(value: float) -> str:
    """A ratio to two significant digits: 0.52, 3.1, 640, 2.6e4."""
    if not 0.01 <= value < 9950:  # from 9950 it would round to five digits
        return scientific(value)
    rounded = float(f"{value:.2g}")
    decimals = max(0, 1 - math.floor(math.log10(rounded)))
    return f"{rounded:.{decimals}f}"


def to_precision(value: float, error: float) -> str:
    """`value` down to the second digit of its `error`, or to ten digits if there is none."""
    if not math.isfinite(value):
        return MISSING
    if not 0 < error < math.inf or value == 0:
        return f"{value:.10g}"
    exponent = math.floor(math.log10(abs(value)))
    error_exponent = math.floor(math.log10(error))
    digits = min(max(exponent - error_exponent + 2, 2), _DIGITS_OF_A_DOUBLE)
    if -4 <= exponent < 9:  # beyond these there would be too many zeros to count
        decimals = max(0, digits - 1 - exponent)
        return f"{value:.{decimals}f}"
    return scientific(value, digits)


def rate_text(rate: float, high: float) -> str:
    """Like "0.83 ± 0.04", with a third decimal where two would show no uncertainty."""
    if math.isnan(rate):
        return MISSING
    if math.isnan(high):
        return f"{rate:z.2f}"
    half_width = high - rate
    decimals = 2 if half_width >= 0.0095 else 3
    return f"{rate:z.{decimals}f} ± {half_width:.{decimals}f}"


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"
