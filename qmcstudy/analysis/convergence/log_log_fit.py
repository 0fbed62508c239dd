"""Straight lines through log RMSE against log n or log time, with their uncertainty."""

from dataclasses import dataclass

import numpy as np

from qmcstudy.analysis.arrays.cell_arrays import Cells, Floats, Mask
from qmcstudy.analysis.uncertainty import result_warnings
from qmcstudy.analysis.uncertainty.accuracy import Accuracy, t_quantile
from qmcstudy.analysis.uncertainty.jackknife import combine, influences, resamplable, standard_error
from qmcstudy.analysis.uncertainty.result_warnings import Raised, StandardWarning

# Curvature is flagged when it is significant at this level, and also large enough to matter: the
# rates of the two halves of the range differ by this much.
_CURVATURE_LEVEL = 0.995
_CURVATURE_THAT_MATTERS = 0.1


@dataclass(frozen=True)
class Lines:
    """y = height + slope (x - centre) for each row; NaN where no line or no interval can be had."""

    used: Mask  # (row, n)
    centre: Floats
    height: Floats
    slope: Floats
    height_error: Floats
    slope_error: Floats
    covariance: Floats  # of height and slope
    freedom: Floats
    raised: Raised


@np.errstate(all="ignore")
def fit_lines(cells: Cells, accuracy: Accuracy, x: Floats, y: Floats) -> Lines:
    """Least squares of `y`, which is log RMSE plus a known offset, on `x`; both (row, n).

    Sizes are weighted by their finished replicates, so equally once a study is complete.
    """
    used = np.isfinite(x) & np.isfinite(y) & ~accuracy.at_floor & ~accuracy.unanimous
    # A size that has only just started would cost the whole row its interval.
    sound = used & resamplable(accuracy)
    has_interval = sound.sum(axis=1) >= 2
    used = np.where(has_interval[:, None], sound, used)

    mean = np.where(used, accuracy.count, 0.0)
    mean /= mean.sum(axis=1, keepdims=True)
    x, y = np.where(used, x, 0.0), np.where(used, y, 0.0)
    span = np.where(used, x, -np.inf).max(axis=1) - np.where(used, x, np.inf).min(axis=1)
    centre = (mean * x).sum(axis=1)
    x = np.where(used & (span > 0)[:, None], x - centre[:, None], 0.0)
    slope = _coefficient_weights(mean, x)
    square = x**2 - (mean * x**2).sum(axis=1, keepdims=True)
    bend = _coefficient_weights(mean, square - x * (slope * square).sum(axis=1, keepdims=True))

    height_error, slope_error, covariance, freedom, bend_error = np.full((5, len(cells)), np.nan)
    for rows in cells.batches(np.flatnonzero(has_interval & (span > 0))):
        influence, each = influences(cells, accuracy, rows), accuracy.freedom[rows]
        on_slope, freedom[rows] = combine(influence, slope[rows], each)
        on_height, _ = combine(influence, mean[rows], each)
        slope_error[rows], height_error[rows] = standard_error(on_slope), standard_error(on_height)
        covariance[rows] = (on_slope * on_height).sum(axis=-1)
        bend_error[rows] = standard_error(combine(influence, bend[rows], each)[0])

    curvature = np.abs((bend * y).sum(axis=1))
    curved = (
        (used.sum(axis=1) >= 3)
        & (curvature > t_quantile(np.floor(freedom + 1e-6), _CURVATURE_LEVEL) * bend_error)
        & (curvature * span > _CURVATURE_THAT_MATTERS)
    )
    return Lines(
        used,
        centre,
        (mean * y).sum(axis=1),
        (slope * y).sum(axis=1),
        height_error,
        slope_error,
        covariance,
        freedom,
        {**_flags(cells, accuracy, used), StandardWarning.CURVED: curved},
    )


def fitted_range(cells: Cells, used: Mask) -> tuple[Floats, Floats]:
    """The smallest and largest n that each row's fit used."""
    n = np.where(used, cells.n, np.nan)
    return np.fmin.reduce(n, axis=1), np.fmax.reduce(n, axis=1)


def _coefficient_weights(mean: Floats, regressor: Floats) -> Floats:
    """The weights on y that give the coefficient of a regressor orthogonal to the others."""
    weights: Floats = mean * regressor / (mean * regressor**2).sum(axis=1, keepdims=True)
    return weights


def _flags(cells: Cells, accuracy: Accuracy, used: Mask) -> Raised:
    at_size = result_warnings.at_each_size(cells, accuracy)
    raised: Raised = {flag: np.any(mask, axis=1) for flag, mask in at_size.items()}
    started = np.any(accuracy.count > 0, axis=1)
    measured = np.isfinite(accuracy.rmse)
    zero = np.any(accuracy.at_floor, axis=1) & np.all(accuracy.at_floor | ~measured, axis=1)
    smallest, largest = fitted_range(cells, used)
    enough = (used.sum(axis=1) >= 4) & (largest >= 8 * smallest)
    return raised | {
        StandardWarning.ZERO: zero,
        StandardWarning.FLOOR: raised[StandardWarning.FLOOR] & ~zero,
        StandardWarning.FEW_SIZES: np.any(measured & ~accuracy.unanimous, axis=1) & ~zero & ~enough,
        StandardWarning.FEW_REPLICATES: started
        & ~accuracy.deterministic
        & (accuracy.count.max(axis=1) < 8),
    }
