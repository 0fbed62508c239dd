"""The local discrepancy, and its L_q norms."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qmcstudy.errors import InputError
from qmcstudy.inputs.numbers import real, size, whole_between
from qmcstudy.inputs.parameters import where
from qmcstudy.kernels.jit import Floats, kernel
from qmcstudy.quality.point_arrays import read_points
from qmcstudy.sequences.catalogue import MAX_SEED, points

#: The most points x dimension x corners. It keeps a mistaken call from running for hours.
_MAX_COMPARISONS = 2**37
#: The random corners come in this many independent sets, whose spread gives the standard error.
_REPLICATES = 16
#: Beyond this q, the norm rests on too few of the sampled boxes to be estimated.
_MAX_Q = 64


@kernel
def _shares_below(x: Floats, corners: Floats) -> Floats:
    """For each corner, the share of the points that are below it in every coordinate."""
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

    Args:
        x: the points, of shape (n, dimension), in the unit cube.
        corners: the boxes' upper corners, of shape (m, dimension).

    Returns:
        An array of m values, which are positive where a box has too many points.

    Examples:
        >>> local_discrepancy([[0.25], [0.75]], [[0.5], [0.625]]).tolist()
        [0.0, -0.125]
    """
    coordinates = read_points(x)
    with where("corners"):
        ends = read_points(corners)
    if len(ends) != len(coordinates):
        raise InputError(
            f"the corners have {len(ends)} coordinates, and the points {len(coordinates)}."
        )
    if coordinates.size * ends.shape[1] > _MAX_COMPARISONS:
        raise InputError(
            f"points times dimension times corners is limited to {size(_MAX_COMPARISONS)}. "
            "Use fewer."
        )
    return np.asarray(_shares_below(coordinates, ends) - ends.prod(axis=0))


class NormEstimate(NamedTuple):
    value: float
    stderr: float


def lq_discrepancy(x: ArrayLike, q: float, *, samples: int = 2**16, seed: int = 0) -> NormEstimate:
    """An estimate of the L_q norm of the local discrepancy D: (integral of |D(b)|^q db)^(1/q).

    For q = 2, `discrepancy` is exact. For a large q the norm rests on few boxes, and runs low.
    Niederreiter (1992) defines D, and `local_discrepancy` computes it.

    Args:
        x: the points, of shape (n, dimension), in the unit cube.
        q: the power, from 1 to 64.
        samples: how many random corners b to take, from 256 to 2^24.
        seed: the seed of those corners.

    Returns:
        The named pair (value, stderr).

    Examples:
        >>> round(lq_discrepancy([[0.25], [0.75]], 1).value, 4)
        0.125
    """
    dimension = len(read_points(x))
    with where("q"):
        q = real(q)
        if not 1 <= q <= _MAX_Q:
            raise InputError(f"must be from 1 to {_MAX_Q}, not {q:g}. For the limit, use 'star'.")
    with where("samples"):
        count = whole_between(samples, 256, 2**24) // _REPLICATES
    with where("seed"):
        seed = whole_between(seed, 0, MAX_SEED)
    # The corners are no net, since they would then line up with a net that is being measured.
    corners = [
        points("latin-hypercube", dimension, count, seed=seed, replicate=replicate)
        for replicate in range(_REPLICATES)
    ]
    sizes = np.abs(local_discrepancy(x, np.vstack(corners))).reshape(_REPLICATES, -1)
    scale = sizes.max() or 1.0  # keeps the q-th powers from underflowing
    means = ((sizes / scale) ** q).mean(axis=1)
    value = scale * means.mean() ** (1 / q)
    # By the delta method, the q-th root has 1 / q of the mean's relative error.
    relative = means.std(ddof=1) / math.sqrt(_REPLICATES) / (q * means.mean()) if value else 0.0
    return NormEstimate(float(value), float(value * relative))
