"""Matrices of correlations as people give them: perhaps singular, or in single precision."""

import numpy as np

from qmcstudy.kernels.jit import Floats

#: How far an entry may be from its true value. Computing one in single precision loses this much.
ENTRY_ROUNDING = 1e-6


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
