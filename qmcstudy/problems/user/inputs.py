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
from qmcstudy.paths.motion import PATH_CONSTRUCTIONS, Motion
from qmcstudy.problems.problem import Input, Source
from qmcstudy.problems.user.distributions import Marginal, read_marginal

_MAX_CORRELATED = 4096


class Argument:
    """The coordinates as they come, unless a subclass says otherwise."""

    kind: Input = "uniform"
    #: The keywords that the rows go under, if they are named.
    names: tuple[str, ...] = ()
    dimension: int | None = None
    constructions: tuple[str, ...] = ()
    #: What a store knows it by.
    identity: Any = "uniform"

    def stage(self, source: Source) -> Stage:
        return source.coordinates

    def motion(self, dimension: int) -> Motion | None:
        return None

    def warnings(self) -> list[str]:
        """Say how parameters were read, where they are valid but very likely a slip."""
        return []


class Normal(Argument):
    kind = identity = "normal"


class Brownian(Argument):
    kind, identity, constructions = "path", "brownian", ("bridge", *PATH_CONSTRUCTIONS)

    def motion(self, dimension: int) -> Motion:
        return Motion(dimension)

    def stage(self, source: Source) -> Stage:
        return self.motion(source.dimension).path(source.coordinates, source.construction)


class Independent(Argument):
    def __init__(self, marginals: list[Marginal], names: tuple[str, ...]) -> None:
        self.marginals, self.names, self.dimension = tuple(marginals), names, len(marginals)
        self.identity = [list(names), [each.identity for each in marginals]]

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


class Correlated(Argument):
    kind, constructions = "path", ("incremental", "pca")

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
        matrix = np.array(rows)
        scale = np.sqrt(np.abs(np.diag(matrix))) + 1e-150
        unit = matrix / scale / scale[:, None]
        if np.abs(unit - unit.T).max() > 1e-10 or np.linalg.eigvalsh(unit)[0] < -1e-10 * size:
            raise InputError("cov must be symmetric and positive semi-definite. Check its entries.")
        values, axes = principal_axes(matrix)
        lower, principal = cholesky(matrix), axes * np.sqrt(values)
        if np.abs((principal @ principal.T - matrix) / scale / scale[:, None]).max() > 1e-9:
            # The scales are too far apart for eigenvectors. Turning the Cholesky factor is exact.
            principal = lower @ np.linalg.svd(lower)[2].T
        self.factors = {"incremental": lower, "pca": principal}
        self.identity = [self.mean, matrix]

    def stage(self, source: Source) -> Stage:
        factor = self.factors[source.construction]
        return Stage(_affine, source.dimension, source.coordinates, factor, self.mean)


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
