"""Rates and volatilities that change with time, and the forms in which people give them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import find
from qmcstudy.inputs.numbers import real
from qmcstudy.inputs.parameters import is_list, match_keys, where
from qmcstudy.kernels.jit import Floats
from qmcstudy.problems.finance.times import column_entries, read_increasing_times

_MAX_KNOTS = 2**14
#: Derived forward values are rounded to this many digits, so that a flat curve comes out flat.
_DIGITS = 13
#: A total variance may fall by this share through rounding alone.
_VARIANCE_ROUNDING = 1e-12


@dataclass(frozen=True)
class Curve:
    """Forward values: each holds up to its time, and the last for ever."""

    times: tuple[float, ...]
    values: tuple[float, ...]


#: A number is a flat curve.
Level = float | Curve
#: Turns the numbers that were given for some times into the forward value up to each time.
Conversion = Callable[[Floats, Floats], Floats]


def _slopes(times: Floats, totals: Floats) -> Floats:
    """Of the broken line through the origin and these points."""
    slopes: Floats = np.diff(totals, prepend=0) / np.diff(times, prepend=0)
    return slopes


def _from_zero_rates(times: Floats, rates: Floats) -> Floats:
    return _slopes(times, rates * times)


def _from_discount_factors(times: Floats, factors: Floats) -> Floats:
    if factors.min() <= 0:
        raise InputError(f"each must be above 0, not {factors.min():g}.")
    return _slopes(times, -np.log(factors))


def _from_implied(times: Floats, volatilities: Floats) -> Floats:
    if volatilities.min() < 0:
        raise InputError(f"each must be 0 or more, not {volatilities.min():g}.")
    variances = volatilities**2 * times
    falls = np.flatnonzero(np.diff(variances) < -_VARIANCE_ROUNDING * variances[:-1])
    if len(falls):
        before, after = falls[0], falls[0] + 1
        raise InputError(
            f"the total variance falls from time {times[before]:g} to {times[after]:g}, which no "
            f"model allows. The volatility at {times[after]:g} must be at least "
            f"{math.sqrt(variances[before] / times[after]):.6g}."
        )
    return np.sqrt(np.maximum(_slopes(times, variances), 0))


#: What a curve may have in place of `values`.
_RATE_FORMS = {"zero_rates": _from_zero_rates, "discount_factors": _from_discount_factors}
_VOLATILITY_FORMS = {"implied": _from_implied}


def read_rate(value: Any) -> Level:
    return _read_level(value, _RATE_FORMS)


def read_volatility(value: Any) -> Level:
    return _read_level(value, _VOLATILITY_FORMS)


Rate = Annotated[Level, BeforeValidator(read_rate)]


def _read_level(value: Any, forms: Mapping[str, Conversion]) -> Level:
    if isinstance(value, Curve):
        return value
    if not (isinstance(value, Mapping) or is_list(value) or hasattr(value, "items")):
        return real(value)
    known = ["times", "values", *forms]
    table = {}
    if isinstance(value, Mapping) and all(find(key, known) for key in value):
        table = match_keys(value, known)
    if len(table) != 2 or "times" not in table:
        raise InputError(
            "write a curve as { times = [0.5, 1], values = [0.02, 0.03] }, with times in years "
            f"and the forward value up to each. Or give {' or '.join(forms)} for those times."
        )
    with where("times"):
        times = read_increasing_times(table.pop("times"), _MAX_KNOTS)
    ((form, given),) = table.items()
    with where(form):
        numbers = tuple(map(real, column_entries(given)))
        if len(numbers) != len(times):
            raise InputError(f"there are {len(numbers)} for {len(times)} times. Give one for each.")
        if form in forms:
            times, numbers = _forward_values(times, numbers, forms[form])
    if times[0] == 0:
        raise InputError.about(
            "times", "each value holds up to its time, so the first must be above 0."
        )
    return Curve(times, numbers) if len(set(numbers)) > 1 else numbers[0]


def _forward_values(
    times: tuple[float, ...], numbers: tuple[float, ...], convert: Conversion
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    if times[0] == 0:  # Tables often start with a row for today, which says nothing.
        if convert is _from_discount_factors and numbers[0] != 1:
            raise InputError(f"the one at time 0 must be 1, not {numbers[0]:g}.")
        if len(times) == 1:
            raise InputError("there is none after time 0. Add one.")
        times, numbers = times[1:], numbers[1:]
    with np.errstate(over="ignore", invalid="ignore"):  # `real` refuses what is not finite
        forwards = convert(np.array(times), np.array(numbers))
    return times, tuple(real(float(f"{forward:.{_DIGITS}g}")) for forward in forwards)


def values_of(*levels: Level) -> list[float]:
    """Every value that any of them takes."""
    values: list[float] = []
    for level in levels:
        values += level.values if isinstance(level, Curve) else [level]
    return values


def raised(level: Level, amount: float) -> Level:
    """Moved up in parallel."""
    if isinstance(level, Curve):
        return Curve(level.times, tuple(value + amount for value in level.values))
    return level + amount


def integral(times: Floats, *factors: Level) -> Floats:
    """The integral of the factors' product, from 0 to each time."""
    curves = [each for each in factors if isinstance(each, Curve)]
    flat = math.prod(each for each in factors if not isinstance(each, Curve))
    if not curves:
        return np.asarray(times * flat)
    knots = np.unique(np.concatenate([[0], times, *(curve.times for curve in curves)]))
    areas = np.diff(knots) * flat
    for curve in curves:
        areas *= np.array(curve.values)[np.searchsorted(curve.times[:-1], knots[1:])]
    totals: Floats = np.append(0, np.cumsum(areas))[np.searchsorted(knots, times)]
    return totals
