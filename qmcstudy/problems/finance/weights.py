"""Weights of dates and of assets, and the weight that they give each row of prices."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import choose, quote
from qmcstudy.inputs.numbers import real
from qmcstudy.inputs.parameters import is_list
from qmcstudy.kernels.jit import Floats

#: The base-2 logarithm of each date's weight over the one before.
_GROWTH = {"equal": 0.0, "2^j": 1.0, "2^-j": -1.0}


def are_shares(weights: tuple[float, ...]) -> bool:
    """Whether they are 0 or more, and sum to 1 as nearly as six typed decimals can."""
    return all(0 <= weight <= 1 for weight in weights) and abs(sum(weights) - 1) <= 1e-6


def _amounts(value: Any) -> tuple[float, ...]:
    if not is_list(value):
        raise InputError(f"expected a list of weights, not {quote(value)}.")
    weights = tuple(map(real, value))
    if max(map(abs, weights), default=0) > 1e15:
        raise InputError("weights must lie within 1e15 of 0. Check their units.")
    return weights


def _shares(value: Any) -> tuple[float, ...]:
    weights = _amounts(value)
    if not are_shares(weights):
        raise InputError(
            f"weights must be 0 or more and sum to 1; these sum to {sum(weights):.7g}. "
            "Remove negative ones, and divide the rest by their sum."
        )
    return weights


def _holdings(value: Any) -> tuple[float, ...]:
    """With a negative entry they are used as they are."""
    weights = _amounts(value)
    return weights if min(weights, default=0) < 0 else _shares(value)


def _date_weights(value: Any) -> str | tuple[float, ...]:
    return _shares(value) if is_list(value) else choose(value, _GROWTH, "weights")


Amounts = Annotated[tuple[float, ...], BeforeValidator(_amounts)]
Shares = Annotated[tuple[float, ...], BeforeValidator(_shares)]
Holdings = Annotated[tuple[float, ...], BeforeValidator(_holdings)]
DateWeights = Annotated[
    Literal["equal", "2^j", "2^-j"] | tuple[float, ...], BeforeValidator(_date_weights)
]


def over_dates(weights: DateWeights, dates: int) -> Floats:
    """The weight of each date."""
    if isinstance(weights, tuple):
        check_count("weights", weights, dates, "dates")
        return np.array(weights, np.float64) / math.fsum(weights)
    if weights == "equal":
        return np.full(dates, 1 / dates)
    exponents = _GROWTH[weights] * np.arange(dates)
    exponents -= exponents.max()  # 2^j itself overflows from j = 1024
    # Weights this small change no sum, and would only bring in slow subnormal numbers.
    powers: Floats = np.where(exponents > -200, np.exp2(np.maximum(exponents, -200)), 0.0)
    return powers / math.fsum(powers)


def only(index: int, count: int) -> Floats:
    """All the weight in one place."""
    return np.eye(1, count, index).ravel()


def last_date(dates: int) -> Floats:
    """All the weight on maturity."""
    return only(dates - 1, dates)


def over_assets(weights: Shares | None, assets: int) -> Floats:
    """The weight of each asset: equal, unless they are given."""
    return over_dates("equal" if weights is None else weights, assets)


def check_count(key: str, weights: object, count: int, what: str) -> None:
    if isinstance(weights, tuple) and len(weights) != count:
        raise InputError.about(
            key, f"there are {len(weights)} for {count} {what}. Give one for each."
        )
