"""Functions of one point."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np


class Pointwise:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.__wrapped__ = function
        functools.update_wrapper(self, function, updated=())

    def __call__(self, *points: Any, **keywords: Any) -> Any:
        if points:
            return stacked([self.__wrapped__(np.array(x), **keywords) for x in points[0]])
        return self.__wrapped__(**keywords)


def stacked(values: list[Any]) -> Any:
    """What a function of many points would return, from what was returned for each."""
    if values and isinstance(values[0], Mapping):
        return {name: stacked([each.get(name) for each in values]) for name in values[0]}
    array = np.array(values)
    return array.astype(float) if array.dtype.kind in "biu" else array


def pointwise(function: Callable[..., Any]) -> Callable[..., Any]:
    """Make an integrand of a function that takes one point and returns a number, or several.

    Its values are never truncated to the first one's type, as `numpy.vectorize` would do.

    Args:
        function: takes one point as an array, or named inputs as numbers. It returns a number, a
            sequence of numbers or a dict of them.

    Returns:
        A callable to give as a problem's `function`. It calls `function` once for each point.

    Examples:
        >>> pointwise(lambda x: max(0, x[0] - 0.25))(np.array([[0.0], [0.75]])).tolist()
        [0.0, 0.5]
    """
    return function if isinstance(function, Pointwise) else Pointwise(function)
