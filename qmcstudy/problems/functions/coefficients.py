"""Test functions with one coefficient for each coordinate."""

import math
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from qmcstudy.errors import InputError
from qmcstudy.inputs.numbers import real
from qmcstudy.inputs.parameters import Real, is_list
from qmcstudy.kernels.jit import Floats
from qmcstudy.problems.kind import SelfContained

#: Beyond 10^100 either way, squared errors would overflow or vanish.
_MAX_LOG_SIZE = 100 * math.log(10)


def per_coordinate(least: float, most: float) -> BeforeValidator:
    """Reads one number for all coordinates, or a list of one for each."""

    def read(value: Any) -> float | tuple[float, ...]:
        numbers = tuple(map(real, value)) if is_list(value) else (real(value),)
        for number in numbers:
            if not least <= number <= most:
                raise InputError(f"must be from {least:g} to {most:g}, not {number:g}.")
        return numbers if is_list(value) else numbers[0]

    return BeforeValidator(read)


def spread(key: str, value: float | tuple[float, ...], dimension: int) -> Floats:
    """A number for each coordinate. A longer list serves smaller dimensions too."""
    if not isinstance(value, tuple):
        return np.full(dimension, value)
    if len(value) < dimension:
        raise InputError.about(
            key,
            f"there are {len(value)} numbers for dimension {dimension}. "
            "Give one for each coordinate, or a single number for all.",
        )
    return np.array(value[:dimension])


def check_size(log_size: float, dimension: int, remedy: str) -> None:
    if not abs(log_size) <= _MAX_LOG_SIZE:
        raise InputError(
            f"at dimension {dimension} the integral is about 10^{log_size / math.log(10):.0f}, "
            f"outside 10^-100 to 10^100, where its errors can be squared. {remedy}"
        )


class Weighted(SelfContained):
    """Coordinate j = 1, 2, ... has the coefficient a_j = a * j^power."""

    a: Annotated[float | tuple[float, ...], per_coordinate(0, 1e12)] = 1.0
    power: Annotated[Real, Field(ge=-16, le=16)] = 0.0

    def coefficients(self, dimension: int) -> Floats:
        powers: Floats = np.arange(1.0, dimension + 1) ** self.power
        return spread("a", self.a, dimension) * powers

    def check(self, dimension: int) -> None:
        self.coefficients(dimension)
