"""The [calls] table: how a user's function is called. None of it changes what is computed."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import quote
from qmcstudy.inputs.numbers import real, whole_between
from qmcstudy.inputs.parameters import match_keys, where

_MOST_RETRIES = 100
#: A year, which every system's timers can count to.
_LONGEST_TIMEOUT = 365 * 24 * 3600
_MOST_POINTS = 2**30


@dataclass(frozen=True)
class CallPolicy:
    #: Whether the store keeps every point's inputs and outputs.
    keep: bool = False
    #: How many more times a point is tried if it raises, times out or is not finite.
    retries: int = 0
    #: The seconds that one call may take.
    timeout: float | None = None
    #: The most points in one call. Within this, the number follows the measured speed.
    most_points: int | None = None

    @classmethod
    def read(cls, table: object) -> Self:
        """Validate the table as a user typed it. A key whose value is None is left out."""
        values = {}
        for key, value in match_keys(table, [each.name for each in fields(cls)]).items():
            if value is not None:
                with where(key):
                    values[key] = _read_value(key, value)
        return cls(**values)

    def given(self) -> dict[str, Any]:
        """The keys that differ from their defaults."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {key: value for key, value in values.items() if value}


def _read_value(key: str, value: object) -> Any:
    if key == "keep":
        if not isinstance(value, bool | np.bool_):
            raise InputError(f"expected true or false, not {quote(value)}.")
        return bool(value)
    if key == "retries":
        return whole_between(value, 0, _MOST_RETRIES)
    if key == "most_points":
        return whole_between(value, 1, _MOST_POINTS)
    seconds = real(value)
    if not 0 < seconds <= _LONGEST_TIMEOUT:
        raise InputError(
            f"must be a positive number of seconds, up to a year, not {quote(value)}. "
            "Leave it out for no limit."
        )
    return seconds
