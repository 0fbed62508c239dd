"""The variation of a function in the sense of Hardy and Krause, and the Koksma-Hlawka bound."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qmcstudy.errors import InputError
from qmcstudy.inputs.code.origin import describe
from qmcstudy.inputs.numbers import real, whole_between
from qmcstudy.inputs.parameters import where
from qmcstudy.kernels.jit import Floats
from qmcstudy.quality.discrepancy import discrepancy_bounds
from qmcstudy.quality.point_arrays import read_points

#: The grid has about this many points. In 6 dimensions that leaves only 12 cells a side.
_GRID_POINTS, MAX_VARIATION_DIMENSION = 2**22, 6
#: When the cells are halved, a smooth function's variation gains less each time, and that of a
#: jump across the axes gains more. It counts as infinite if the last gain is over both of these
#: shares: of the gain before it, and of the variation itself.
_SHARE_OF_EARLIER_GAIN, _SHARE_OF_VARIATION = 0.9, 0.02


def hardy_krause_variation(function: Callable[[Floats], Any], dimension: int) -> float:
    """The sum of the Vitali variations on the faces of the cube that meet the corner (1, ..., 1).

    It is measured on a grid of about 4 million points, so it is a lower bound, and close for a
    smooth function. Niederreiter (1992) gives the definition.

    Args:
        function: takes points of shape (n, dimension), and gives n numbers.
        dimension: the number of coordinates, up to 6.

    Returns:
        The variation. It is infinite if it is still growing, as for a jump across the axes.

    Examples:
        >>> round(hardy_krause_variation(lambda x: x[:, 0] * x[:, 1], 2), 6)
        3.0
    """
    with where("dimension"):
        dimension = whole_between(dimension, 1, MAX_VARIATION_DIMENSION)
    cells = int(_GRID_POINTS ** (1 / dimension)) // 4 * 4  # so that it can be halved twice
    grid = np.indices((cells + 1,) * dimension).reshape(dimension, -1).T / cells
    values = _evaluate(function, grid).reshape((cells + 1,) * dimension)
    if not np.isfinite(values).all():
        return math.inf
    coarse, middle, fine = (_variation_on_grid(values, step) for step in (4, 2, 1))
    if fine - middle > max(_SHARE_OF_EARLIER_GAIN * (middle - coarse), _SHARE_OF_VARIATION * fine):
        return math.inf
    return fine


def _variation_on_grid(values: Floats, step: int) -> float:
    """The sum over faces of |mixed differences|, taking every `step`-th value along each axis."""
    total = 0.0
    for varying in itertools.product((False, True), repeat=values.ndim):
        if not any(varying):
            continue
        face = values[tuple(np.s_[::step] if varies else -1 for varies in varying)]
        for axis in range(face.ndim):
            face = np.diff(face, axis=axis)
        total += float(np.abs(face).sum())
    return total


def _evaluate(function: Callable[[Floats], Any], x: Floats) -> Floats:
    try:
        with np.errstate(all="ignore"):
            return np.asarray(function(x), float).reshape(len(x))
    except Exception as error:
        raise InputError(
            f"the function raised {describe(error)}. It must give one number for each row of x."
        ) from None


class KoksmaHlawka(NamedTuple):
    variation: float
    discrepancy: float
    bound: float
    error: float


def koksma_hlawka(function: Callable[[Floats], Any], x: ArrayLike, exact: float) -> KoksmaHlawka:
    """The bound |mean of f over x - integral of f| <= variation * star discrepancy, and the error.

    It is due to Koksma (1942) in one dimension, and to Hlawka (1961) in any. Where the exact
    discrepancy costs too much, a sure upper bound on it is used.

    Args:
        function: as for `hardy_krause_variation`.
        x: the points, of shape (n, dimension), in the unit cube.
        exact: the function's integral over the unit cube.

    Returns:
        The named tuple (variation, discrepancy, bound, error).

    Examples:
        >>> found = koksma_hlawka(lambda x: x[:, 0] ** 2, [[0.25], [0.75]], exact=1 / 3)
        >>> round(found.bound, 4), round(found.error, 4)
        (0.25, 0.0208)
    """
    coordinates = read_points(x)
    variation = hardy_krause_variation(function, len(coordinates))
    star = discrepancy_bounds(x).upper
    with where("exact"):
        error = abs(float(_evaluate(function, coordinates.T).mean()) - real(exact))
    return KoksmaHlawka(variation, star, variation * star, error)
