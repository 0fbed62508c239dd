"""Checking an array of points that a user gives."""

import numpy as np
from numpy.typing import ArrayLike

from qmcstudy.errors import InputError
from qmcstudy.kernels.jit import Floats


def read_points(x: ArrayLike) -> Floats:
    """Points of shape (n, dimension) in the unit cube, as a new array of shape (dimension, n)."""
    try:
        given = np.asarray(x)
    except ValueError:
        raise InputError("the points must all have the same number of coordinates.") from None
    if given.dtype.kind not in "fiu" or np.ma.is_masked(x):
        raise InputError("the points must be an array of real numbers, of shape (n, dimension).")
    if given.ndim != 2 or given.size == 0:
        hint = " For one dimension, pass x[:, None]." if given.ndim == 1 and given.size else ""
        raise InputError(
            f"the points must have shape (n, dimension), both at least 1, not {given.shape}.{hint}"
        )
    outside = ~((given >= 0) & (given <= 1))
    if outside.any():
        i, j = np.unravel_index(outside.argmax(), given.shape)
        raise InputError(
            f"the points must lie in the unit cube, but x[{i}, {j}] is {given[i, j]}. "
            "Scale them to [0, 1]."
        )
    return np.array(given.T, np.float64, order="C")
