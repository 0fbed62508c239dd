"""Square roots of a covariance matrix that are the same on every machine."""

import numpy as np

from qmcstudy.kernels.jit import Floats

#: Eigenvalues that differ by less than this share of the largest are taken to be equal.
_EQUAL_EIGENVALUES = 1e-10
#: A pivot below this share of its variance, for each row of the matrix, is only rounding.
_NEGLIGIBLE_PIVOT = 1e-14
#: An entry above this share of the largest is no rounding error, so it can decide a sign or an
#: order. The share is irrational so that no entry of a simple matrix ties with it.
SIZEABLE_SHARE = 1e-3 * np.pi


def cholesky(covariance: Floats) -> Floats:
    """The lower triangular factor. A singular matrix gets columns of zeros."""
    factor = np.zeros_like(covariance)
    for k in range(len(covariance)):
        column = covariance[k:, k] - factor[k:, :k] @ factor[k, :k]
        if column[0] > _NEGLIGIBLE_PIVOT * len(covariance) * covariance[k, k]:
            factor[k:, k] = column / np.sqrt(column[0])
    return factor


def rotation_between(lower: Floats, other: Floats) -> Floats:
    """Return the orthogonal Q with `lower` Q = `other`, for two factors of one covariance.

    It is the orthogonal part of lower^T other, which exists even if the covariance is singular.
    """
    left, _, right = np.linalg.svd(lower.T @ other)
    rotation: Floats = left @ right
    return rotation


def principal_axes(covariance: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues, largest first, and their eigenvectors as columns.

    LAPACK is free to choose signs, and any basis where eigenvalues repeat. Here each eigenspace
    gets the basis that Gram-Schmidt makes of the coordinate axes projected on to it.
    """
    values, vectors = np.linalg.eigh(covariance)
    values, vectors = np.maximum(values[::-1], 0), vectors[:, ::-1]
    edges = np.flatnonzero(-np.diff(values) > _EQUAL_EIGENVALUES * values[0]) + 1
    axes = []
    for eigenspace in np.split(np.arange(len(values)), edges):
        values[eigenspace] = values[eigenspace].mean()
        # It projects on to the part of the eigenspace that has no axis yet.
        projection = vectors[:, eigenspace] @ vectors[:, eigenspace].T
        for _ in eigenspace:
            squared_lengths = np.diag(projection)
            first = np.argmax(squared_lengths > SIZEABLE_SHARE * squared_lengths.max())
            axis = projection[:, first] / np.sqrt(squared_lengths[first])
            axes.append(axis)
            projection = projection - np.outer(axis, axis)
    return values, np.column_stack(axes)
