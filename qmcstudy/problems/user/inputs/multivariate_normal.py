"""Normals with a given mean and covariance."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.numbers import real
from qmcstudy.inputs.parameters import is_list, listed, match_keys, where
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import Stage
from qmcstudy.paths.factors import cholesky, principal_axes, rotation_between
from qmcstudy.problems import correlations
from qmcstudy.problems.problem import Source
from qmcstudy.problems.protocols import GuidesMovedProblems, HasCorrelatedInputs
from qmcstudy.problems.user.inputs.argument import GaussianVector

MAX_CORRELATED = 4096
#: Correlations that are valid to within this are used as they are.
_DOUBLE_ROUNDING = 1e-10
#: A factor must give back each correlation to within this.
_FACTOR_ERROR = 1e-9


class CorrelatedNormals(GaussianVector, HasCorrelatedInputs, GuidesMovedProblems):
    """Normals with a valid covariance, by its Cholesky factor or its principal components."""

    def __init__(self, mean: Floats, covariance: Floats) -> None:
        self.dimension = len(mean)
        self._mean = mean
        self._is_correlated = covariance != 0
        self._factors = _factors(covariance)

    @property
    def constructions(self) -> tuple[str, ...]:
        return tuple(self._factors)

    @property
    def correlated_groups(self) -> tuple[tuple[int, ...], ...]:
        from scipy.sparse.csgraph import connected_components  # It is slow to import.

        count, group_of = connected_components(self._is_correlated, directed=False)
        groups = (np.flatnonzero(group_of == group).tolist() for group in range(count))
        return tuple(tuple(group) for group in groups if len(group) > 1)

    def motion(self, dimension: int) -> None:
        return None

    def factor(self, dimension: int) -> Floats:
        return self._factors["incremental"]

    def normals(self, source: Source) -> Stage:
        factor = self._factors[source.construction]
        return Stage(_affine, source.dimension, source.coordinates, factor, self._mean)

    def source_for_moved(self, source: Source) -> Source:
        """Eigenvectors jump where eigenvalues tie, but the Cholesky factor moves smoothly."""
        if source.construction == "incremental":
            return source
        rotation, no_shift = self._rotation_to_pca, np.zeros(source.dimension)
        turned = Stage(_affine, source.dimension, source.coordinates, rotation, no_shift)
        return replace(source, coordinates=turned, construction="incremental")

    @cached_property
    def _rotation_to_pca(self) -> Floats:
        """The rows are scaled alike first, so that a small variance counts as much as a large."""
        lower, principal = self._factors["incremental"], self._factors["pca"]
        lengths = np.linalg.norm(lower, axis=1, keepdims=True)
        lengths[lengths == 0] = 1
        return rotation_between(lower / lengths, principal / lengths)


class MultivariateNormal(CorrelatedNormals):
    def __init__(self, mean: Any, covariance: Any) -> None:
        if is_list(covariance) and len(covariance) > MAX_CORRELATED:
            raise InputError(f"cov: there are at most {MAX_CORRELATED:,} correlated normals.")
        with where("cov"):
            rows = [list(map(real, listed(row))) for row in listed(covariance)]
        with where("mean"):
            means = np.array([0.0] * len(rows) if mean is None else [*map(real, listed(mean))])
        size = len(means)
        if {len(row) for row in rows} == {1} and len(rows) in (1, size):  # variances, as in SciPy
            rows = (np.eye(size) * np.ravel(rows)).tolist()
        if not size or len(rows) != size or any(len(row) != size for row in rows):
            raise InputError(
                f"cov must be a square matrix with a row for each of the {size} means."
            )
        super().__init__(means, np.array(rows))
        self.identity = [means, np.array(rows)]

    def stage(self, source: Source) -> Stage:
        return self.normals(source)


def _factors(covariance: Floats) -> dict[str, Floats]:
    """For each construction, its matrix A with A A^T = covariance."""
    deviations = np.sqrt(np.abs(np.diag(covariance))) + 1e-150  # so that a constant divides too

    def scaled(matrix: Floats) -> Floats:
        return np.asarray(matrix / deviations / deviations[:, None])

    given = scaled(covariance)
    if not correlations.is_symmetric(given) or correlations.negative_eigenvalue(given):
        raise InputError("cov must be symmetric and positive semi-definite. Check its entries.")
    valid = correlations.repaired(given, _DOUBLE_ROUNDING)
    if valid is not given:
        covariance = valid * np.outer(deviations, deviations)
    values, axes = principal_axes(covariance)
    lower, principal = cholesky(covariance), axes * np.sqrt(values)
    if np.abs(scaled(principal @ principal.T - covariance)).max() > _FACTOR_ERROR:
        # The scales are too far apart for eigenvectors. Turning the Cholesky factor is exact.
        principal = lower @ np.linalg.svd(lower)[2].T
    return {"incremental": lower, "pca": principal}


def _affine(out: Floats, z: Floats, factor: Floats, mean: Floats) -> None:
    np.matmul(factor, z, out=out)
    out += mean[:, None]


def read_multivariate_normal(table: Mapping[str, Any]) -> MultivariateNormal:
    table = match_keys(table, ["mean", "cov"])
    return MultivariateNormal(table.get("mean"), table.get("cov", 1.0))
