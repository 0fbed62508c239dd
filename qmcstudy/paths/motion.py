"""Correlated Brownian motions on [0, 1], as a stage."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from qmcstudy.kernels.jit import Floats, Integers
from qmcstudy.kernels.stages import Stage, evaluate, rows_of, source, tile_points
from qmcstudy.paths import time
from qmcstudy.paths.factors import cholesky, principal_axes, rotation_between
from qmcstudy.paths.leading import LEADING, components, pca_bridge
from qmcstudy.paths.principal import pca, principal_deviations

PATH_CONSTRUCTIONS = {
    "incremental": "one step after another (the Cholesky factor)",
    "bridge": "the Brownian bridge: the end first, then midpoints",
    "pca": "principal components, largest variance first",
    "pca-bridge": "the leading principal components, completed by the bridge",
    "bridge-jumps": "the bridge, for a model's jumps or clock too",
    "pca-jumps": "principal components, for a model's jumps or clock too",
}
#: How each construction builds one motion from the normals of its dates.
IN_TIME: dict[str, Callable[[int, time.Times], time.Construction]] = {
    "incremental": time.incremental,
    "bridge": time.bridge,
    "pca": pca,
    "pca-bridge": pca_bridge,
    "bridge-jumps": time.bridge,
    "pca-jumps": pca,
}

#: A matrix as nested tuples, which can be the key of a cache.
Matrix = tuple[tuple[float, ...], ...]

#: `pca` divides by each factor's weight, so none may be less than this share of the largest.
_LEAST_WEIGHT = 0.01
#: An eigenvalue of a correlation matrix below this share of the largest is taken to be 0.
_NEGLIGIBLE_EIGENVALUE = 1e-10


@dataclass(frozen=True)
class Motion:
    """Standard Brownian motions on dates that end at 1. Row j * factors + a is factor a at date j.

    Under `incremental` and `bridge` the normals are dealt to the factors in turn, so the first ones
    set the coarsest feature of every factor. Under `pca` they go by variance over all factors.
    """

    dates: int
    correlation: Matrix = ((1.0,),)
    #: How much each factor counts, such as its volatility. Only `pca` looks at it.
    weights: tuple[float, ...] | None = None
    times: time.Times = None
    #: Motions with nearly the same correlations and times, whose factors constructions keep.
    unmoved: "Motion | None" = None

    def following(self, unmoved: "Motion | None") -> "Motion":
        """These motions, built so that their paths tend to the others' as their keys do.

        Left to itself, `pca` turns its axes where eigenvalues tie, and the bridge changes its
        order of dates where their variances do.
        """
        if unmoved is None:
            return self
        if (self.correlation, self.times) == (unmoved.correlation, unmoved.times):
            return unmoved
        return replace(self, unmoved=unmoved)

    @property
    def factors(self) -> int:
        """How many motions there are."""
        return len(self.correlation)

    @property
    def steps(self) -> Floats:
        """The length of each step. They sum to 1."""
        return time.lengths(self.dates, self.times)

    def dual(self, move: Floats) -> Floats:
        """Return C^-1 times a move of the paths, where C is their covariance."""
        rates = np.diff(move.reshape(self.dates, -1), axis=0, prepend=0) / self.steps[:, None]
        rates = rates @ inverse_of(self.correlation)
        return -np.diff(rates, axis=0, append=0).ravel()

    def path(self, normals: Stage, construction: str) -> Stage:
        """The stage that builds the paths from dates * factors rows of normals."""
        leader = self.unmoved or self
        function, arguments = IN_TIME[construction](self.dates, leader.times)
        if self.factors == 1:
            path = Stage(function, normals.rows, normals, *arguments)
        else:
            mixing, order = _across_factors(self, construction)
            if order is not None:
                normals = rows_of(normals, order)
            path = Stage(_side_by_side, normals.rows, normals, self.dates, function, *arguments)
            if not np.array_equal(mixing, np.eye(self.factors)):
                path = Stage(_mix, normals.rows, path, mixing)
        if self.times == leader.times:
            return path
        return Stage(_stretch, normals.rows, path, np.sqrt(self.steps / leader.steps))

    def carried(self, move: Floats) -> Floats:
        """The move of these paths by the normals that make the given move of the unmoved ones."""
        if self.unmoved is None:
            return move
        own, other = (cholesky(np.array(each.correlation)) for each in (self, self.unmoved))
        steps = np.diff(move.reshape(self.dates, -1), axis=0, prepend=0)
        steps = steps * np.sqrt(self.steps / self.unmoved.steps)[:, None]
        return np.cumsum(steps @ (own @ np.linalg.pinv(other)).T, axis=0).ravel()

    def equivalent(self, incremental: Floats, construction: str) -> Floats:
        """Convert normals of the incremental construction to another's that give the same path."""
        if construction == "incremental":
            return incremental
        # The map from a construction's normals to the steps' is orthogonal, so its inverse is its
        # transpose: component k is the inner product with the image of the k-th unit vector.
        dimension = len(incremental)
        inverse = np.linalg.pinv(_across_factors(self, "incremental")[0])
        dual = incremental.reshape(self.dates, -1) @ inverse
        dual *= np.sqrt(self.dates if self.times is None else 1 / self.steps[:, None])
        dual = -np.diff(dual, axis=0, append=0).ravel()
        start, width = source(dimension), tile_points(dimension)
        path = [self.path(start, construction)]
        parts = []
        for at in range(0, dimension, width):
            units = np.eye(dimension, min(width, dimension - at), -at)
            parts.append(dual @ evaluate(start, path, units)[0])
        return np.concatenate(parts)


@lru_cache(maxsize=16)
def inverse_of(correlation: Matrix) -> Floats:
    """The inverse of a correlation matrix, or its pseudo-inverse if it is singular."""
    matrix = np.array(correlation)
    inverse: Floats = np.linalg.pinv(matrix, rcond=_NEGLIGIBLE_EIGENVALUE, hermitian=True)
    return inverse


@lru_cache(maxsize=64)
def _across_factors(motion: Motion, construction: str) -> tuple[Floats, Integers | None]:
    """The matrix that correlates independent motions, and the coordinate that each row takes.

    The second is None where the rows take the coordinates in order.
    """
    correlation = np.array(motion.correlation)
    if not construction.startswith("pca"):
        return cholesky(correlation), None
    if motion.unmoved:
        # The unmoved matrix is its Cholesky factor times a rotation, and that rotation is kept.
        mixing, order = _across_factors(motion.unmoved, construction)
        rotation = rotation_between(cholesky(np.array(motion.unmoved.correlation)), mixing)
        return cholesky(correlation) @ rotation, order
    weights = np.ones(motion.factors)
    if motion.weights and max(motion.weights) > 0:
        weights = np.maximum(np.array(motion.weights) / max(motion.weights), _LEAST_WEIGHT)
    values, axes = principal_axes(correlation * np.outer(weights, weights))
    deviations = np.outer(_deviations_in_time(motion, construction), np.sqrt(values)).ravel()
    # In single precision, values that differ only by rounding tie, and so keep their order.
    by_size = np.argsort(-deviations.astype(np.float32), kind="stable")
    return axes * np.sqrt(values) / weights[:, None], np.argsort(by_size)


def _deviations_in_time(motion: Motion, construction: str) -> Floats:
    """The standard deviation of each principal component of one motion, largest first."""
    on_even_dates = principal_deviations(motion.dates)
    if not motion.times:
        return on_even_dates
    count = min(LEADING, motion.dates) if construction == "pca-bridge" else motion.dates
    known = components(motion.dates, motion.times, count)[0]
    # Those that the bridge stands in for are taken to fall off as they do on even dates.
    return np.append(known, on_even_dates[count:] * known[-1] / on_even_dates[count - 1])


def _side_by_side(out: Floats, normals: Floats, dates: int, function: Any, *arguments: Any) -> None:
    """Build all the factors in one call, by treating the rows of each date as one long row."""
    function(out.reshape(dates, -1), normals.reshape(dates, -1), *arguments)


def _stretch(out: Floats, path: Floats, scales: Floats) -> None:
    """Multiply each date's step by its scale."""
    steps = np.diff(path.reshape(len(scales), -1), axis=0, prepend=0) * scales[:, None]
    np.cumsum(steps, axis=0, out=out.reshape(len(scales), -1))


def _mix(out: Floats, path: Floats, mixing: Floats) -> None:
    """Multiply the factors of each date by the matrix that correlates them."""
    shape = (-1, len(mixing), path.shape[1])
    np.matmul(mixing, path.reshape(shape), out=out.reshape(shape))
