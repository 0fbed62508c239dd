"""The principal components of Brownian motion at the dates 1/m, ..., 1.

With N = 2m + 1, eigenvector k = 0, 1, ... is proportional to sin((2k + 1) j pi / N) at date j. The
closed form makes the factor the same on every machine. For t = m - k that sine is
(-1)^(j+1) sin(2 pi t j / N), so the path is a sine transform of period N.
"""

import math
from functools import cache, lru_cache

import numpy as np

from qmcstudy.kernels.jit import Floats, Integers
from qmcstudy.paths.chirp import chirp_tables, fft_length, sine_transform
from qmcstudy.paths.leading import principal_factor
from qmcstudy.paths.time import Construction, Times

# Costs are counted in the multiplications of a matrix product that take as long. They choose the
# algorithm, and so the last bits of a path: changing them changes stored results.
#: The cost of the FFT, for each entry of its length.
_FFT_COST = 30
#: The cost of the copies around two small products, for each coordinate.
_COPIES_COST = 32


def principal_deviations(dates: int) -> Floats:
    """The square roots of the covariance's eigenvalues, largest first."""
    angles = (2 * np.arange(dates) + 1) * np.pi / (4 * dates + 2)
    deviations: Floats = 1 / (2 * math.sqrt(dates) * np.sin(angles))
    return deviations


@cache
def _least_sum_factors(period: int) -> tuple[int, int]:
    """The factors p <= q of the period that are nearest to each other."""
    p = max(factor for factor in range(1, math.isqrt(period) + 1) if period % factor == 0)
    return p, period // p


def _fft_cost(dates: int) -> int:
    return _FFT_COST * fft_length(dates) // dates


@cache
def pca_cost(dates: int) -> int:
    """The cost of a coordinate under `pca`, by the cheapest of its three algorithms."""
    one_product = dates
    two_products = sum(_least_sum_factors(2 * dates + 1)) + _COPIES_COST
    return min(one_product, two_products, _fft_cost(dates))


@lru_cache(maxsize=4)
def pca(dates: int, times: Times = None) -> Construction:
    """Build the path from its principal components, largest first.

    On even dates that takes the cheapest of one matrix product, two small ones, and an FFT.
    """
    if times is not None:
        return multiply, (principal_factor(dates, times),)
    period = 2 * dates + 1
    scales = principal_deviations(dates) * (2 / math.sqrt(period))
    if pca_cost(dates) < min(dates, _fft_cost(dates)):
        return _multiply_twice, _two_factors(scales, *_least_sum_factors(period))
    if dates > _fft_cost(dates):
        return sine_transform, chirp_tables(scales)
    multiples = np.outer(np.arange(1, dates + 1), 2 * np.arange(dates) + 1) % (2 * period)
    return multiply, (np.sin(multiples * (np.pi / period)) * scales,)


def multiply(path: Floats, z: Floats, matrix: Floats) -> None:
    """Build the path as matrix @ z, which serves any construction."""
    np.matmul(matrix, z, out=path)


def _two_factors(scales: Floats, p: int, q: int) -> tuple[Integers, Floats, Floats, Integers]:
    """One Cooley-Tukey step for N = pq, at p + q multiplications a coordinate.

    Write t = qa + b and j = r + pc. Both sides of the transform are odd and have period N, so
    b <= q/2 and r <= p/2 cover everything (b = 0 twice). The angle is 2 pi (ar/p + bj/N): the first
    product sums over a, against sines and cosines, and the second over b.

    It returns the arguments of `_multiply_twice`: the normal that each (b, a) takes, the two
    stacks of matrices, and the row of the second product that holds each date.
    """
    period, dates = p * q, len(scales)

    def folded(index: Integers) -> tuple[Integers, Integers]:
        """The index from 0 to m at which an odd sequence has the same value, and the sign."""
        signed = (index + dates) % period - dates
        return abs(signed), np.sign(signed)

    a, b, r, c = (np.arange(count) for count in (p, q // 2 + 1, p // 2 + 1, q))
    t, sign = folded(b[:, None] + q * a)
    normals = (dates - t) % dates
    weights = sign * scales[normals] * np.where(b, 1.0, 0.5)[:, None]
    angles = np.outer(r, a) % p * (2 * np.pi / p)
    first = np.stack([np.sin(angles), np.cos(angles)], axis=1).reshape(-1, p) * weights[:, None]

    j = r[:, None] + p * c
    angles = j[..., None] * b % period * (2 * np.pi / period)
    date, sign = folded(j)
    second = np.concatenate([np.cos(angles), np.sin(angles)], axis=2)
    second *= np.where(date % 2, sign, -sign)[..., None]
    _, row_of_date = np.unique(date, return_index=True)
    return normals, first, second, row_of_date[1:]  # Date 0 is the start, which has no row.


def _multiply_twice(
    path: Floats, z: Floats, normals: Integers, first: Floats, second: Floats, dates: Integers
) -> None:
    points = z.shape[1]
    sums = np.empty((first.shape[1], len(first), points))
    np.matmul(first, z[normals], out=sums.swapaxes(0, 1))
    rows = second @ sums.reshape(len(second), -1, points)
    # The default mode of `take` copies through a buffer.
    np.take(rows.reshape(-1, points), dates, axis=0, out=path, mode="clip")
