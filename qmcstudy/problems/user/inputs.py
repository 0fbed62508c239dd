"""What a user's function receives, and how that is made of the coordinates."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import choose, quote
from qmcstudy.inputs.numbers import real
from qmcstudy.inputs.parameters import is_list, listed, match_keys, where
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import Stage
from qmcstudy.paths.factors import cholesky, principal_axes
from qmcstudy.paths.motion import Motion
from qmcstudy.problems import correlations
from qmcstudy.problems.problem import Coordinates, Source
from qmcstudy.problems.protocols import HasNamedInputs, HasPath
from qmcstudy.problems.user.distributions import Marginal, read_marginal

_MAX_CORRELATED = 4096
#: Correlations that are valid to within this are used as they are.
_DOUBLE_ROUNDING = 1e-10
#: A factor must give back each correlation to within this.
_FACTOR_ERROR = 1e-9


class Argument:
    """The coordinates as they come, unless a subclass says otherwise."""

    coordinates: Coordinates = "uniform"
    #: The keywords that the rows go under, if they are named.
    names: tuple[str, ...] = ()
    dimension: int | None = None
    #: What a store knows it by.
    identity: Any = "uniform"

    def stage(self, source: Source) -> Stage:
        return source.coordinates

    def warnings(self) -> list[str]:
        """Say how parameters were read, where they are valid but very likely a slip."""
        return []


class Normal(Argument):
    coordinates = "normal"
    identity = "normal"


class _GaussianVector(Argument, HasPath):
    coordinates = "normal"

    @property
    def prefers_principal_components(self) -> bool:
        return True  # Most functions of a path depend on something like its average.


class Brownian(_GaussianVector):
    identity = "brownian"

    def motion(self, dimension: int) -> Motion:
        return Motion(dimension)

    def stage(self, source: Source) -> Stage:
        return self.motion(source.dimension).path(source.coordinates, source.construction)


class Independent(Argument, HasNamedInputs):
    coordinates = "quantile"

    def __init__(self, marginals: list[Marginal], names: tuple[str, ...]) -> None:
        self.marginals, self.names, self.dimension = tuple(marginals), names, len(marginals)
        self.identity = [list(names), [each.identity for each in marginals]]

    @property
    def input_names(self) -> tuple[str, ...]:
        return self.names

    def stage(self, source: Source) -> Stage:
        behind = source.normals or source.coordinates
        return Stage(_quantiles, source.dimension, behind, self.marginals, bool(source.normals))

    def warnings(self) -> list[str]:
        found = []
        for place, marginal in enumerate(self.marginals):
            label = quote(self.names[place]) if self.names else f"number {place + 1}"
            found += [f"input {label}: {text}" for text in marginal.warnings()]
        return found


def _quantiles(out: Floats, x: Floats, marginals: tuple[Marginal, ...], normal: bool) -> None:
    for row, given, marginal in zip(out, x, marginals, strict=True):
        row[:] = marginal.of_normals(given) if normal else marginal.of_uniforms(given)


class Correlated(_GaussianVector):
    def __init__(self, mean: Any, covariance: Any) -> None:
        if is_list(covariance) and len(covariance) > _MAX_CORRELATED:
            raise InputError(f"cov: there are at most {_MAX_CORRELATED:,} correlated normals.")
        with where("cov"):
            rows = [list(map(real, listed(row))) for row in listed(covariance)]
        with where("mean"):
            self.mean = np.array([0.0] * len(rows) if mean is None else [*map(real, listed(mean))])
        self.dimension = size = len(self.mean)
        if {len(row) for row in rows} == {1} and len(rows) in (1, size):  # variances, as in SciPy
            rows = (np.eye(size) * np.ravel(rows)).tolist()
        if not size or len(rows) != size or any(len(row) != size for row in rows):
            raise InputError(
                f"cov must be a square matrix with a row for each of the {size} means."
            )
        self.factors = _factors(np.array(rows))
        self.identity = [self.mean, np.array(rows)]

    @property
    def constructions(self) -> tuple[str, ...]:
        return tuple(self.factors)

    def motion(self, dimension: int) -> None:
        return None

    def factor(self, dimension: int) -> Floats:
        return self.factors["incremental"]

    def stage(self, source: Source) -> Stage:
        factor = self.factors[source.construction]
        return Stage(_affine, source.dimension, source.coordinates, factor, self.mean)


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


_NAMED = {"uniform": Argument, "normal": Normal, "brownian": Brownian, "prices": Argument}


def read_argument(value: Any) -> Argument:
    if isinstance(value, str):
        return _NAMED[choose(value, _NAMED, "value")]()
    if type(value).__name__ == "multivariate_normal_frozen":
        return Correlated(value.mean, value.cov)
    if isinstance(value, Mapping):
        table = match_keys(value, ["distribution"], others=True)
        name = table.get("distribution")
        if isinstance(name, str) and name.lower().replace("_", "").endswith("variatenormal"):
            table = match_keys(table, ["distribution", "mean", "cov"])
            return Correlated(table.get("mean"), table.get("cov", 1.0))
        if not isinstance(name, str):
            return _independent(dict(value), named=True)
    elif is_list(value):
        return _independent({f"number {k}": each for k, each in enumerate(value, 1)}, named=False)
    read_marginal(value)
    raise InputError("give a distribution for each input: a list of them, or a table by name.")


def _independent(entries: dict[str, Any], *, named: bool) -> Independent:
    if not entries:
        raise InputError("there are no inputs. Give at least one distribution.")
    marginals = []
    for name, entry in entries.items():
        if not isinstance(name, str):
            raise InputError(f"an input's name is text, not {quote(name)}.")
        with where(quote(name) if named else name):
            marginals.append(read_marginal(entry))
    return Independent(marginals, tuple(entries) if named else ())
