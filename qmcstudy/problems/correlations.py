"""Matrices of correlations as people give them: perhaps singular, or in single precision."""

from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from qmcstudy.errors import InputError
from qmcstudy.inputs.numbers import real
from qmcstudy.inputs.parameters import is_list
from qmcstudy.kernels.jit import Floats
from qmcstudy.paths.motion import Matrix

#: How far an entry may be from its true value. Computing one in single precision loses this much.
ENTRY_ROUNDING = 1e-6
#: The most Brownian motions that can be correlated.
MAX_MOTIONS = 1024
#: Their correlations are used as they are if they are valid to within this.
_DOUBLE_ROUNDING = 1e-12


def _read_correlation(value: Any) -> float | Matrix:
    if not is_list(value):
        if abs(real(value)) > 1:
            raise InputError(f"must be from -1 to 1, not {real(value):g}.")
        return real(value)
    if not 1 <= len(value) <= MAX_MOTIONS or any(
        not is_list(row) or len(row) != len(value) for row in value
    ):
        raise InputError(
            "give one number for all pairs, or a square matrix such as [[1, 0.5], [0.5, 1]], "
            f"of at most {MAX_MOTIONS:,} rows."
        )
    return _checked(tuple(tuple(map(real, row)) for row in value))


@lru_cache(maxsize=16)
def _checked(rows: Matrix) -> Matrix:
    matrix = np.array(rows)
    if np.abs(np.diag(matrix) - 1).max() > ENTRY_ROUNDING:
        raise InputError("the diagonal must be all 1. Give correlations, not covariances.")
    if not is_symmetric(matrix):
        raise InputError("the matrix is not symmetric. Give both triangles, equal to each other.")
    if least := negative_eigenvalue(matrix):
        raise InputError(
            f"the matrix is not positive semi-definite (it has the eigenvalue {least:.3g}), so "
            "nothing has these correlations. Check the entries, or move them towards 0."
        )
    return rows


#: Of Brownian motions: one number for all pairs, or a matrix.
Correlation = Annotated[float | Matrix, BeforeValidator(_read_correlation)]


def check_common(correlation: float | Matrix, count: int, what: str) -> None:
    """Refuse a number that is too negative to hold between all pairs of `count` of `what`."""
    if isinstance(correlation, float) and correlation * (count - 1) < -1 - _DOUBLE_ROUNDING:
        raise InputError.about(
            "correlation",
            f"{correlation:g} between all pairs of {count} {what} is "
            f"not positive semi-definite. It must be at least -1/{count - 1}.",
        )


@lru_cache(maxsize=16)
def matrix_of(correlation: float | Matrix, count: int) -> Matrix:
    """The valid matrix that a `Correlation` of this many motions stands for."""
    if isinstance(correlation, tuple):
        return tuple(map(tuple, repaired(np.array(correlation), _DOUBLE_ROUNDING).tolist()))
    return tuple(tuple(1.0 if a == b else correlation for b in range(count)) for a in range(count))


def is_symmetric(correlations: Floats) -> bool:
    return bool(np.abs(correlations - correlations.T).max() <= ENTRY_ROUNDING)


def negative_eigenvalue(correlations: Floats) -> float | None:
    """The least eigenvalue, if it is further below 0 than the entries' rounding can explain."""
    least = float(np.linalg.eigvalsh(correlations)[0])
    return None if least >= -ENTRY_ROUNDING * len(correlations) else least


def repaired(correlations: Floats, tolerance: float) -> Floats:
    """A valid matrix next to one whose entries have been rounded.

    A matrix that is valid to within the tolerance is returned itself, so that it keeps its bits.
    Otherwise negative eigenvalues are set to 0, and the diagonal is scaled back to 1.
    """
    diagonal = np.round(np.diag(correlations))  # 1, or 0 for a variable that is constant
    gaps = np.abs(correlations - correlations.T), np.abs(np.diag(correlations) - diagonal)
    is_semidefinite = np.linalg.eigvalsh(correlations)[0] >= -tolerance * len(correlations)
    if is_semidefinite and max(gap.max() for gap in gaps) <= tolerance:
        return correlations
    values, vectors = np.linalg.eigh((correlations + correlations.T) / 2)
    factor = vectors * np.sqrt(np.maximum(values, 0))
    lengths = np.linalg.norm(factor, axis=1)
    factor *= np.divide(diagonal, lengths, out=np.zeros_like(lengths), where=lengths > 0)[:, None]
    matrix: Floats = factor @ factor.T
    np.fill_diagonal(matrix, diagonal)
    return matrix
