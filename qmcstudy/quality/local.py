"""The local discrepancy, its L_q norms, and the Koksma-Hlawka bound that rests on it."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qmcstudy.errors import InputError
from qmcstudy.inputs.code.loading import describe
from qmcstudy.inputs.numbers import real, whole_between
from qmcstudy.inputs.parameters import where
from qmcstudy.kernels.jit import Floats, kernel
from qmcstudy.quality.discrepancy import discrepancy_bounds
from qmcstudy.quality.point_arrays import read_points
from qmcstudy.sequences.catalogue import MAX_SEED, points

_MAX_COMPARISONS = 2**37
_REPLICATES = 16
MAX_VARIATION_DIMENSION, _GRID_POINTS = 6, 2**22


@kernel
def _shares_below(x: Floats, corners: Floats) -> Floats:
    shares, inside = np.empty(corners.shape[1]), np.empty(x.shape[1], np.uint8)
    for k in range(len(shares)):
        inside[:] = 1
        for j in range(len(x)):
            row, edge = x[j], corners[j, k]
            for i in range(len(inside)):
                inside[i] &= row[i] < edge
        shares[k] = np.count_nonzero(inside) / len(inside)
    return shares


def local_discrepancy(x: ArrayLike, corners: ArrayLike) -> Floats:
    """For each corner b, the share of the points in the box [0, b) less the box's volume.

    >>> local_discrepancy([[0.25], [0.75]], [[0.5], [0.625]]).tolist()
    [0.0, -0.125]
    """
    own = read_points(x)
    with where("corners"):
        ends = read_points(corners)
    if len(ends) != len(own):
        raise InputError(f"the corners have {len(ends)} coordinates, and the points {len(own)}.")
    if own.size * ends.shape[1] > _MAX_COMPARISONS:
        raise InputError("points times dimension times corners is limited to 2^37. Use fewer.")
    return np.asarray(_shares_below(own, ends) - ends.prod(axis=0))


class Estimate(NamedTuple):
    value: float
    stderr: float


def lq_discrepancy(x: ArrayLike, q: float, *, samples: int = 2**16, seed: int = 0) -> Estimate:
    """The L_q norm of the local discrepancy, with its standard error, from so many random corners.

    For q = 2, `discrepancy` is exact. For a large q the norm rests on few boxes, and runs low.
    """
    dimension = len(read_points(x))
    with where("q"):
        if not 1 <= (q := real(q)) <= 64:
            raise InputError(f"must be from 1 to 64, not {q:g}. For the limit, use 'star'.")
    with where("samples"):
        count = whole_between(samples, 256, 2**24) // _REPLICATES
    with where("seed"):
        seed = whole_between(seed, 0, MAX_SEED)
    # Not a net, whose corners would line up with those of the net that is measured.
    each = (points("latin-hypercube", dimension, count, seed=seed, replicate=r) for r in range(16))
    sizes = np.abs(local_discrepancy(x, np.vstack(list(each)))).reshape(_REPLICATES, -1)
    means = ((sizes / (scale := sizes.max() or 1.0)) ** q).mean(axis=1)
    value = scale * means.mean() ** (1 / q)
    relative = means.std(ddof=1) / math.sqrt(_REPLICATES) / (q * means.mean()) if value else 0.0
    return Estimate(float(value), float(value * relative))


def hardy_krause_variation(function: Callable[[Floats], Any], dimension: int) -> float:
    """The sum of the Vitali variations on the faces of the cube that meet the corner (1, ..., 1).

    It is measured on a grid of about 4 million points, so it is a lower bound, and close for a
    smooth function. It is infinite if it is still growing, as for a jump across the axes.
    """
    with where("dimension"):
        dimension = whole_between(dimension, 1, MAX_VARIATION_DIMENSION)
    cells = int(_GRID_POINTS ** (1 / dimension)) // 4 * 4
    grid = np.indices((cells + 1,) * dimension).reshape(dimension, -1).T / cells
    values = _values(function, grid).reshape((cells + 1,) * dimension)
    if not np.isfinite(values).all():
        return math.inf
    coarse, middle, fine = (_on_grid(values[(np.s_[::k],) * dimension]) for k in (4, 2, 1))
    growing = fine - middle > max(0.9 * (middle - coarse), 0.02 * fine)
    return math.inf if growing else fine


def _on_grid(values: Floats) -> float:
    total = 0.0
    for free in itertools.product((False, True), repeat=values.ndim):
        face = values[tuple(np.s_[:] if varies else -1 for varies in free)]
        for axis in range(sum(free)):
            face = np.diff(face, axis=axis)
        total += float(np.abs(face).sum()) if any(free) else 0.0
    return total


def _values(function: Callable[[Floats], Any], x: Floats) -> Floats:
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
    """The bound, variation times star discrepancy, beside the true error of the mean over x.

    Where the exact discrepancy costs too much, a sure upper bound on it is used.
    """
    own = read_points(x)
    variation, star = hardy_krause_variation(function, len(own)), discrepancy_bounds(x).upper
    with where("exact"):
        error = abs(float(_values(function, own.T).mean()) - real(exact))
    return KoksmaHlawka(variation, star, variation * star, error)
