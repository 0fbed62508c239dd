"""Numbers as people read them, with no more digits than they deserve."""

import math


def scientific(value: float, digits: int = 2) -> str:
    """Like 1.4e-3, or 1.4."""
    if not math.isfinite(value) or value == 0:
        return "-" if math.isnan(value) else f"{value:g}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}".removesuffix("e0")


def factor(value: float) -> str:
    """A ratio to two significant digits: 0.52, 3.1, 640, 2.6e4."""
    if not 0.01 <= value < 9950:
        return scientific(value)
    rounded = float(f"{value:.2g}")
    return f"{rounded:.{max(0, 1 - math.floor(math.log10(rounded)))}f}"


def to_precision(value: float, error: float) -> str:
    """`value` down to the second digit of its `error`, or to ten digits if there is none."""
    if not math.isfinite(value):
        return "-"
    if not 0 < error < math.inf or value == 0:
        return f"{value:.10g}"
    leading = math.floor(math.log10(abs(value)))
    digits = min(max(leading - math.floor(math.log10(error)) + 2, 2), 16)
    if -4 <= leading < 9:
        return f"{value:.{max(0, digits - 1 - leading)}f}"
    return scientific(value, digits)


def rate_text(rate: float, high: float) -> str:
    """Like "0.83 ± 0.04", with a third decimal where two would show no uncertainty."""
    if math.isnan(rate):
        return "-"
    if math.isnan(high):
        return f"{rate:z.2f}"
    decimals = 2 if high - rate >= 0.0095 else 3
    return f"{rate:z.{decimals}f} ± {high - rate:.{decimals}f}"


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"
