"""The true values that a user states: `exact`, and the means of `controls`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.code.loading import Loader
from qmcstudy.inputs.code.origin import describe
from qmcstudy.inputs.names import quote
from qmcstudy.inputs.numbers import real
from qmcstudy.inputs.parameters import listed, where
from qmcstudy.problems.user.signature import accepted


@dataclass(frozen=True)
class TrueValues:
    #: None, a number, a dict of numbers by quantity, or a function that returns either.
    exact: Any
    #: Each control's mean, a function for it, or None if `exact` has it.
    controls: dict[str, Any]

    @classmethod
    def read(cls, exact: Any, controls: Any, loader: Loader) -> Self:
        with where("exact"):
            exact = _read(exact, loader)
        with where("controls"):
            if not isinstance(controls, Mapping):
                controls = dict.fromkeys(map(str, listed(controls)))
            means = _read(controls, loader)
            if "value" in controls:
                raise InputError("'value' is the integrand itself. Name another quantity.")
        return cls(exact, means)

    def at(self, dimension: int, parameters: dict[str, Any]) -> dict[str, float]:
        """The numbers, by quantity. Raises InputError for a control that has none."""
        with where("exact"):
            values = _numbers(self.exact, "value", dimension, parameters)
        for name, mean in self.controls.items():
            with where("controls"):
                stated = _numbers(mean, name, dimension, parameters)
                if name in stated:
                    values[name] = stated[name]
                if name not in values:
                    raise InputError(
                        f"{quote(name)} has no mean. State it, as in controls = {{ h = 0.5 }}."
                    )
        return values


def _read(stated: Any, loader: Loader) -> Any:
    if isinstance(stated, Mapping):
        return {str(name): _read(value, loader) for name, value in stated.items()}
    if isinstance(stated, str) and ":" in stated:
        return loader.load(stated)
    return stated if stated is None or callable(stated) else real(stated)


def _numbers(
    stated: Any, name: str, dimension: int, parameters: dict[str, Any]
) -> dict[str, float]:
    """A lone number goes under `name`. None and NaN mean that the value is unknown."""
    if callable(stated):
        try:
            stated = stated(dimension, **accepted(stated, parameters))
        except Exception as error:
            raise InputError(
                f"its function raised {describe(error)}. It is called with the dimension, "
                "then the parameters by keyword."
            ) from None
    if isinstance(stated, Mapping):
        values: dict[str, float] = {}
        for key, value in stated.items():
            values |= _numbers(value, str(key), dimension, parameters)
        return values
    if isinstance(stated, np.ndarray) and stated.size == 1:
        stated = stated.item()
    if stated is None or (isinstance(stated, float | np.floating) and math.isnan(stated)):
        return {}
    return {name: real(stated)}
