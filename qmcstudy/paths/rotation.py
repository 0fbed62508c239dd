"""Orthogonal maps of the normals. They change which coordinate does what, and nothing else."""

import math
from typing import Any

import numpy as np

from qmcstudy.kernels.intrinsics import fma
from qmcstudy.kernels.jit import Floats, kernel
from qmcstudy.kernels.stages import Stage
from qmcstudy.paths.motion import Motion
from qmcstudy.paths.time import Times

#: What is left of a unit direction below this is noise, and must not decide the completion.
_NEGLIGIBLE = 1e-6


def lead_with(normals: Stage, directions: Floats) -> Stage:
    """Q z, where the first columns of Q are the given orthonormal rows.

    The other columns are what Gram-Schmidt makes of the coordinate axes, in order, so the early
    axes stay early. That Q is a chain of plane rotations for each direction: k directions cost
    k d operations a point, not d^2, and Q is orthogonal to rounding whatever they are.
    """
    cosines, sines = np.ones(directions.shape), np.zeros(directions.shape)
    _find_angles(cosines, sines, np.array(directions.T, dtype=np.float64, order="C"))
    return Stage(_rotate, normals.rows, normals, cosines, sines)


@kernel
def _find_angles(cosines: Floats, sines: Floats, columns: Floats) -> None:
    """The QR decomposition by Givens rotations, from the bottom of each column up."""
    dimension, count = columns.shape
    for k in range(count):
        for j in range(dimension - 2, k - 1, -1):
            length = math.hypot(columns[j, k], columns[j + 1, k])
            if length > _NEGLIGIBLE:
                c, s = columns[j, k] / length, columns[j + 1, k] / length
                cosines[k, j], sines[k, j] = c, s
                for other in range(k, count):
                    a, b = columns[j, other], columns[j + 1, other]
                    columns[j, other], columns[j + 1, other] = c * a + s * b, c * b - s * a


@kernel
def _rotate(out: Floats, z: Floats, cosines: Floats, sines: Floats) -> None:
    """Fill `out` with Q z, by undoing the rotations of `_find_angles` in reverse order."""
    for j in range(z.shape[0]):
        for i in range(z.shape[1]):
            out[j, i] = z[j, i]
    for k in range(cosines.shape[0] - 1, -1, -1):
        for j in range(k, z.shape[0] - 1):
            upper, lower, c, s = out[j], out[j + 1], cosines[k, j], sines[k, j]
            if s != 0.0 or c != 1.0:
                for i in range(upper.size):
                    a, b = upper[i], lower[i]
                    upper[i], lower[i] = fma(c, a, -s * b), fma(s, a, c * b)


def step_normals(normals: Stage, dates: int, construction: str, times: Times = None) -> Stage:
    """The standardised steps of independent motions that a construction makes from these normals.

    Under `pca` on even dates this map is a symmetric cosine transform, and so its own inverse.
    """
    if construction == "incremental" or dates == 1:
        return normals
    motion = Motion(dates, times=times)
    path = motion.path(normals, construction)
    scales = np.sqrt(np.full(dates, float(dates)) if times is None else 1 / motion.steps)
    return Stage(_steps, normals.rows, normals, scales, path.function, *path.arguments[1:])


def _steps(out: Floats, normals: Floats, scales: Floats, function: Any, *arguments: Any) -> None:
    """Build the path with a construction's function, and replace it by its scaled steps."""
    path = out.reshape(len(scales), -1)
    function(path, normals.reshape(len(scales), -1), *arguments)
    _differences(path, scales)


@kernel
def _differences(path: Floats, scales: Floats) -> None:
    """Replace W_j by (W_j - W_(j-1)) scales[j], from the last date back."""
    for j in range(path.shape[0] - 1, 0, -1):
        now, before, scale = path[j], path[j - 1], scales[j]
        for i in range(now.size):
            now[i] = (now[i] - before[i]) * scale
    for i in range(path.shape[1]):
        path[0, i] *= scales[0]
