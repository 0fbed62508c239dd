"""Importance sampling of the residual, which tames the tails that a Taylor remainder has.

To second order, the root falls by half the sum of curvature_k y_k^2, over independent normals y_k
of the residual. The remainder is a high power of that sum, so its mass lies where the y_k with
large curvatures are far out. Each of those is multiplied by a scale above 1, and the remainder is
weighted by the likelihood ratio, the product of scale exp((1 - scale^2) y^2 / 2).
"""

from typing import NamedTuple, Self

import numpy as np

from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import Stage
from qmcstudy.paths.motion import Motion
from qmcstudy.problems.finance.expansion.average import Split

#: No more directions than this are looked at.
_MAX_DIRECTIONS = 64
#: Two rounds of subspace iteration bring out the few directions that are widened.
_POWER_ITERATIONS = 2
#: The variance that is added, shared among the directions by their curvature. From 3 to 6 the
#: errors hardly differ, and below that the coverage falls.
_ADDED_VARIANCE = 4.5
#: Far above the money the remainder also grows like exp(root curvature y^2 / 2). That is followed
#: up to this value of root * curvature, since at 1 the scale would be infinite.
_MAX_TILT = 0.7
#: A direction with a smaller scale is left alone.
_LEAST_SCALE = 1.02
#: A curvature below this, as a share of the average's own variance, is rounding error.
_CURVATURE_ROUNDING = 1e-11


class Axes(NamedTuple):
    """The residual's leading normals y_k."""

    curvatures: Floats
    #: Column k gives y_k, as weights on the log w.
    weights: Floats


def principal_axes(split: Split) -> Axes:
    """The leading eigenvectors of the residual covariance, with each row weighted by its term."""
    sizes = np.sqrt(split.terms / split.rise)[:, None]
    held = np.flatnonzero(split.terms)
    count = min(len(held), _MAX_DIRECTIONS)
    basis = np.zeros((len(sizes), count))
    if len(held) == count:
        basis[held, np.arange(count)] = 1.0
    else:
        # Any start with no pattern will do, and any basis leaves the estimate unbiased.
        basis = np.sin(np.outer(np.arange(1, len(sizes) + 1) ** 1.5, np.arange(1, count + 1)))
        for _ in range(_POWER_ITERATIONS):
            basis = np.linalg.qr(sizes * split.residual_covariance(sizes * basis))[0]
    basis *= sizes
    curvatures, vectors = np.linalg.eigh(basis.T @ split.residual_covariance(basis))
    real = curvatures > _CURVATURE_ROUNDING * float(sizes[:, 0] ** 2 @ split.average.log_variances)
    return Axes(curvatures[real], basis @ vectors[:, real] / np.sqrt(curvatures[real]))


class Widening(NamedTuple):
    scales: Floats
    #: Row k gives y_k, as weights on the Brownian paths.
    readers: Floats
    #: Column k is what widening adds to the paths for a unit of y_k.
    additions: Floats

    @classmethod
    def of(cls, split: Split, axes: Axes) -> Self | None:
        """None if no direction is worth widening."""
        shares = axes.curvatures / axes.curvatures.sum()
        tilts = np.minimum(max(split.root, 0.0) * axes.curvatures, _MAX_TILT)
        scales = np.sqrt((1 + _ADDED_VARIANCE * shares) / (1 - tilts))
        is_widened = scales > _LEAST_SCALE
        if not is_widened.any():
            return None
        weights, scales = axes.weights[:, is_widened], scales[is_widened]
        along_z = split.slopes @ weights
        dual = split.average.motion.dual(split.move)
        readers = split.average.path_weights(weights) - np.outer(dual, along_z)
        moves = split.average.path_move(weights) - np.outer(split.move, along_z)
        return cls(scales, np.ascontiguousarray(readers.T), moves * (scales - 1))

    def carried(self, motion: Motion) -> "Widening":
        """The widening of the same normals, for motions that follow the ones it was made for."""
        if motion.unmoved is None:
            return self
        moves = [motion.carried(move) for move in (self.additions / (self.scales - 1)).T]
        readers = np.array([motion.dual(move) for move in moves])
        return Widening(self.scales, readers, np.column_stack(moves) * (self.scales - 1))

    def apply(self, paths: Stage) -> tuple[Stage, Stage]:
        """The widened paths, and their likelihood ratio."""
        normals = Stage(_read, len(self.scales), self.readers, paths)
        widened = Stage(_add, paths.rows, paths, self.additions, normals)
        exponents, log_factor = (1 - self.scales**2) / 2, float(np.log(self.scales).sum())
        return widened, Stage(_likelihood_ratio, 1, normals, exponents, log_factor)


def _read(out: Floats, readers: Floats, paths: Floats) -> None:
    np.matmul(readers, paths, out=out)


def _add(out: Floats, paths: Floats, additions: Floats, normals: Floats) -> None:
    np.matmul(additions, normals, out=out)
    out += paths


def _likelihood_ratio(out: Floats, normals: Floats, exponents: Floats, log_factor: float) -> None:
    np.matmul(exponents, normals * normals, out=out[0])
    out += log_factor
    np.exp(out, out=out)
