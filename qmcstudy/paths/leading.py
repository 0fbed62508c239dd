"""Principal components on any dates: all of them by a matrix, or a few and then the bridge.

With D the steps' lengths and L the matrix that cumulates, a construction is L sqrt(D) Q for an
orthogonal Q. The principal components' Q holds the eigenvectors of sqrt(D) L^T L sqrt(D). Working
with Q keeps the path's covariance exact, however ill conditioned the dates make it.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from qmcstudy.kernels.intrinsics import fma
from qmcstudy.kernels.jit import Floats, Integers, kernel
from qmcstudy.paths import time
from qmcstudy.paths.factors import SIZEABLE_SHARE
from qmcstudy.paths.time import Construction, Times

#: How many components `pca-bridge` takes. `_add_products` is written out for this many.
LEADING = 8
#: Up to this many dates for each component that is wanted, the whole matrix is decomposed.
_DENSE_DATES_PER_COMPONENT = 4
#: On nearly even dates, each step of subspace iteration divides the error by about 5. The count is
#: fixed so that the result is the same on every machine.
_ITERATIONS = 40
#: A component that is this close to its axis already needs no reflection.
_SHORTEST_MIRROR = 1e-7


@lru_cache(maxsize=4)
def components(dates: int, times: Times, count: int) -> tuple[Floats, Floats]:
    """The largest standard deviations, and the standardised steps of each, as columns."""
    roots = np.sqrt(time.lengths(dates, times))[:, None]
    if dates <= _DENSE_DATES_PER_COMPONENT * count:
        # Entry (i, j) of L^T L counts the dates that both steps come before.
        later_dates = dates - np.maximum.outer(np.arange(dates), np.arange(dates))
        values, vectors = np.linalg.eigh(roots * later_dates * roots.T)
    else:
        basis = _leading_subspace(roots, 2 * count, 0 if times is None else _ITERATIONS)
        paths = np.cumsum(roots * basis, axis=0)
        values, vectors = np.linalg.eigh(paths.T @ paths)
        vectors = basis @ vectors
    values, vectors = values[::-1][:count], vectors[:, ::-1][:, :count]
    # LAPACK's signs are arbitrary, so each component's first sizeable step is made to go up.
    first = np.argmax(abs(vectors) > SIZEABLE_SHARE * abs(vectors).max(axis=0), axis=0)
    return np.sqrt(np.maximum(values, 0)), vectors * np.sign(vectors[first, np.arange(count)])


def _leading_subspace(roots: Floats, size: int, iterations: int) -> Floats:
    """An orthonormal basis, by subspace iteration from the components of even dates."""
    dates = len(roots)
    angles = np.outer(np.arange(dates) + 0.5, 2 * np.arange(size) + 1)
    basis: Floats = np.linalg.qr(np.cos(angles * np.pi / (2 * dates + 1)))[0]
    for _ in range(iterations):
        paths = np.cumsum(roots * basis, axis=0)
        basis = np.linalg.qr(roots * np.cumsum(paths[::-1], axis=0)[::-1])[0]
    return basis


def principal_factor(dates: int, times: Times) -> Floats:
    """The matrix that makes a path from the normals under `pca`."""
    roots = np.sqrt(time.lengths(dates, times))[:, None]
    return np.ascontiguousarray(np.cumsum(roots * components(dates, times, dates)[1], axis=0))


@lru_cache(maxsize=8)
def pca_bridge(dates: int, times: Times = None) -> Construction:
    """B H z, for the bridge B and reflections H that send the first axes to the components.

    H = I + U V^T has low rank, so the path is the bridge's plus (B U)(V^T z).
    """
    roots = np.sqrt(time.lengths(dates, times))[:, None]
    paths = np.cumsum(roots * components(dates, times, min(LEADING, dates))[1], axis=0)
    bridge, (steps, weights) = time.bridge(dates, times)
    u, v = _reflections_to(_normals_under_bridge(paths, steps, weights))
    shapes = np.empty_like(u)
    bridge(shapes, u, steps, weights)
    return _corrected_bridge, (np.ascontiguousarray(v.T), shapes, bridge, steps, weights)


def _normals_under_bridge(paths: Floats, steps: Integers, weights: Floats) -> Floats:
    """B^-1 times the paths: the normals from which the bridge would build each of them."""
    date, left, right, coordinate = steps.T
    from_start = np.vstack([np.zeros(paths.shape[1]), paths])
    means = weights[:, :1] * from_start[left] + weights[:, 1:2] * from_start[right]
    normals = np.empty_like(paths)
    normals[coordinate] = (from_start[date] - means) / weights[:, 2:]
    return normals


def _reflections_to(columns: Floats) -> tuple[Floats, Floats]:
    """U and V, where I + U V^T is a product of reflections that starts with these columns."""
    dates, count = columns.shape
    u, v = np.zeros((dates, LEADING)), np.zeros((dates, LEADING))
    for k in range(count):
        mirror = columns[:, k] + v @ (u.T @ columns[:, k])
        mirror[k] -= 1
        length = np.linalg.norm(mirror)
        if length > _SHORTEST_MIRROR:
            v[:, k] = mirror / length
            u[:, k] = -2 * (v[:, k] + u @ (v.T @ v[:, k]))
    return u, v


def _corrected_bridge(
    path: Floats, z: Floats, mirrors: Floats, shapes: Floats, bridge: Any, *arguments: Any
) -> None:
    amounts = mirrors @ z
    bridge(path, z, *arguments)
    _add_products(path, shapes, amounts)


@kernel
def _add_products(path: Floats, shapes: Floats, amounts: Floats) -> None:
    """path += shapes @ amounts, written out so that the path is read and written only once."""
    x0, x1, x2, x3 = amounts[0], amounts[1], amounts[2], amounts[3]
    x4, x5, x6, x7 = amounts[4], amounts[5], amounts[6], amounts[7]
    for j in range(path.shape[0]):
        now, (a0, a1, a2, a3, a4, a5, a6, a7) = path[j], shapes[j]
        for i in range(now.size):
            first = fma(a0, x0[i], fma(a1, x1[i], fma(a2, x2[i], fma(a3, x3[i], now[i]))))
            now[i] = first + fma(a4, x4[i], fma(a5, x5[i], fma(a6, x6[i], a7 * x7[i])))
