"""Finds parameters of scipy.stats that were very likely meant in another convention than SciPy's.

Each rule asks that SciPy's reading be strange and that the other be natural, so that a distribution
which is merely unusual gets no warning.
"""

import math
from collections.abc import Collection, Mapping
from typing import Any

#: A normal has a probability of 1e-9 beyond this many standard deviations.
_FAR_DEVIATIONS = 6
#: People cut a normal off within this many deviations of its mean.
_PLAUSIBLE_DEVIATIONS = 4.5
#: An exponential has a probability of 2e-9 beyond this many times its scale.
_FAR_SCALES = 20
#: People cut it off within this many, beyond which the probability is 5e-5.
_PLAUSIBLE_SCALES = 10
#: Over fewer deviations than this about its mean, a normal's density is flat to within 12%.
_FLAT_DEVIATIONS = 0.5
#: With this deviation of the logarithm, a lognormal's mean is 270,000 times its median.
_HUGE_LOG_DEVIATION = 5
#: These lie between loc and loc + scale.
_ON_AN_INTERVAL = {"arcsine", "beta", "powerlaw", "trapezoid", "triang", "uniform"}
#: Textbooks and NumPy give these a scale or a rate in the place where SciPy takes `loc`.
_USUALLY_UNSHIFTED = {
    "erlang",
    "expon",
    "fisk",
    "gamma",
    "halfcauchy",
    "halfnorm",
    "invgamma",
    "invgauss",
    "invweibull",
    "maxwell",
    "rayleigh",
    "weibull_min",
}


def misread_parameters(table: Mapping[str, Any], positional: Collection[str]) -> list[str]:
    """Return a text that says how a distribution was read, if that can hardly have been meant.

    `table` has its name under "distribution", and the parameters that were given. Those in
    `positional` were given without their names.
    """
    name = table["distribution"]
    loc, scale = table.get("loc", 0.0), table.get("scale", 1.0)
    only_shifted = loc != 0 and "scale" not in table
    text = None
    if name == "truncnorm":
        text = _truncated_normal(table["a"], table["b"], loc, scale)
    elif name == "truncexpon":
        text = _truncated_exponential(table["b"], loc, scale)
    elif name == "lognorm":
        text = _lognormal(table["s"], loc, only_shifted)
    elif name == "randint":
        text = _integers(table["low"], table["high"])
    elif name in _ON_AN_INTERVAL:
        text = _interval(name, loc, scale)
    elif name in _USUALLY_UNSHIFTED and only_shifted and "loc" in positional:
        text = (
            f"{name} reads {loc:g} in that place as loc, so it starts at {loc:g} and has a scale "
            f"of 1. For a scale, write scale = {loc:g}; for a rate, scale = {1 / loc:g}; to "
            f"confirm, loc = {loc:g}."
        )
    return [] if text is None else [text]


def _truncated_normal(a: float, b: float, loc: float, scale: float) -> str | None:
    if not _bounds_look_like_values(a, b, loc, scale):
        return None
    return (
        "truncnorm takes a and b in standard deviations from loc, so this one lies between "
        f"{loc + a * scale:g} and {loc + b * scale:g}. For bounds of {a:g} and {b:g}, write "
        f"a = {(a - loc) / scale:g} and b = {(b - loc) / scale:g}."
    )


def _bounds_look_like_values(a: float, b: float, loc: float, scale: float) -> bool:
    # These are the distances, in deviations, from loc to the nearer bound under each reading.
    nearest_as_read = min(abs(a), abs(b))
    nearest_as_values = min(abs(a - loc), abs(b - loc)) / scale
    if nearest_as_read >= _FAR_DEVIATIONS:  # It cuts off nothing, or nearly everything.
        keeps_only_a_far_tail = not a < 0 < b
        if keeps_only_a_far_tail and a <= loc <= b:
            return True
        return nearest_as_values < _PLAUSIBLE_DEVIATIONS
    if not a < loc < b:
        return False
    if a < 0 < b:
        return max(-a, b) < _FLAT_DEVIATIONS <= nearest_as_values
    # As values the bounds enclose loc, and as deviations they do not. One bound is on the right
    # side of loc by chance too often, unless it is the 0 that keeps an input positive.
    return math.isfinite(b - a) or nearest_as_read == 0


def _truncated_exponential(b: float, loc: float, scale: float) -> str | None:
    meant = (b - loc) / scale
    if not (b >= _FAR_SCALES and 0 < meant <= _PLAUSIBLE_SCALES):
        return None
    return (
        "truncexpon takes b in multiples of scale from loc, so this one ends at "
        f"{loc + b * scale:g}. To end it at {b:g}, write b = {meant:g}."
    )


def _lognormal(s: float, loc: float, only_shifted: bool) -> str | None:
    remedy = "For a logarithm of mean mu and deviation sigma, write s = sigma and scale = exp(mu)."
    if only_shifted:
        return (
            f"lognorm takes loc as a shift, so this one starts at {loc:g} and has the median "
            f"{loc + 1:g}. {remedy} To confirm, write scale = 1."
        )
    if s >= _HUGE_LOG_DEVIATION:
        return (
            f"lognorm takes s as the standard deviation of the logarithm, so with s = {s:g} one "
            f"deviation is a factor of 10^{s / math.log(10):.1f}. {remedy}"
        )
    return None


def _integers(low: float, high: float) -> str | None:
    if high != low + 1:
        return None
    return (
        f"randint leaves out high, so this one is always {low:g}. To include {high:g}, write "
        f"high = {high + 1:g}."
    )


def _interval(name: str, loc: float, scale: float) -> str | None:
    if loc != -scale:
        return None
    return (
        f"{name} takes scale as a width, so this one lies between {loc:g} and 0. To end it at "
        f"{scale:g}, write scale = {2 * scale:g}."
    )
