"""A user's own construction, `a(covariance)`.

With L the factor of `incremental`, any A with A A^T = L L^T is L Q for an orthogonal Q. So the
normals are turned by Q, and every model takes a user's construction as it takes a rotation.
"""

from functools import lru_cache

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.code.labelled_function import OwnFunction
from qmcstudy.inputs.names import quote
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import Stage
from qmcstudy.problems.problem import Problem
from qmcstudy.problems.protocols import HasPath

MAX_DIMENSION = 2048
#: A A^T must give each correlation to within this, which allows for single precision.
_FACTOR_ERROR = 1e-6
#: A deviation below this share of the largest counts as 0: nothing is divided by it.
_NEGLIGIBLE = 1e-6


def check(path: HasPath, dimension: int) -> None:
    if dimension > MAX_DIMENSION:
        raise InputError(
            f"your own construction is a dense matrix, so the dimension is limited to "
            f"{MAX_DIMENSION:,}, not {dimension:,}. Lower it."
        )
    if path.factor(dimension) is None:
        raise InputError(
            "your own construction needs a Gaussian vector, and this model also draws jumps or a "
            "clock. Use a built-in construction."
        )


def turn(normals: Stage, problem: Problem, own: OwnFunction) -> Stage:
    """The normals that `incremental` makes into A times the given ones."""
    return Stage(_multiply, normals.rows, normals, rotation(problem, normals.rows, own))


def rotation(problem: Problem, dimension: int, own: OwnFunction) -> Floats:
    path = problem.offers(HasPath)
    assert path
    return _rotation(np.asarray(path.factor(dimension)).tobytes(), dimension, own)


def _multiply(out: Floats, z: Floats, matrix: Floats) -> None:
    np.matmul(matrix, z, out=out)


@lru_cache(maxsize=8)
def _rotation(factor: bytes, dimension: int, own: OwnFunction) -> Floats:
    lower = np.frombuffer(factor).reshape(dimension, dimension)
    covariance, name = lower @ lower.T, quote(own.label)
    matrix = np.asarray(own(covariance.copy()))
    if matrix.shape != covariance.shape or matrix.dtype.kind not in "iuf":
        raise InputError(
            f"{name} returned shape {matrix.shape} of {matrix.dtype}. It must return a real "
            f"square matrix, of shape {covariance.shape} here."
        )
    if not np.isfinite(matrix).all():
        raise InputError(f"{name} returned NaN or infinity. Are some eigenvalues just below 0?")
    scale = np.sqrt(np.maximum(np.diag(covariance), _NEGLIGIBLE**2 * covariance.max() + 1e-300))

    def is_factor(a: Floats) -> bool:
        return bool(np.abs((a @ a.T - covariance) / np.outer(scale, scale)).max() <= _FACTOR_ERROR)

    if not is_factor(matrix):
        remedy = "its transpose" if is_factor(matrix.T) else "a factor of the covariance"
        raise InputError(f"{name} returned an A with A A^T not the covariance. Return {remedy}.")
    if np.allclose(np.triu(lower, 1), 0) and np.diag(lower).min() > _NEGLIGIBLE * scale.max():
        target = np.linalg.solve(lower, matrix)
    else:
        target = lower.T @ matrix
    left, _, right = np.linalg.svd(target)  # the nearest orthogonal matrix, so the law is exact
    result: Floats = left @ right
    return result
