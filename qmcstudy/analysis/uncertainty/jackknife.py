"""The uncertainty of log RMSE, from leaving out one whole replicate at a time.

A rate, a local slope, a curvature and the log of an RMSE ratio are all weighted sums of log RMSEs.
The variance of such a sum is the sum over replicates of the squared, weighted influences, which
allows for the points that different n, or different cells, share.
"""

import numpy as np

from qmcstudy.analysis.arrays.cell_arrays import Cells, Floats, Mask, Rows
from qmcstudy.analysis.uncertainty.accuracy import Accuracy, scaled_squares, tied_with_median

#: One wild size, such as the first to meet a rare event, must not widen all the others for ever.
_MOST_POOLED = 4.0


def resamplable(accuracy: Accuracy) -> Mask:
    """Where an RMSE can still be had after leaving a replicate out, (row, n)."""
    needed = np.where(np.isfinite(accuracy.exact), 2, 3)[:, None]
    return (accuracy.count >= needed) & np.isfinite(accuracy.freedom) & ~accuracy.missed


@np.errstate(all="ignore")
def influences(cells: Cells, accuracy: Accuracy, rows: Rows) -> Floats:
    """Each replicate's influence on log RMSE, (row, n, replicate); 0 for a missing replicate.

    It is sqrt((R - 1)/R) (L_r - mean L), where L_r is log RMSE without replicate r, times
    `_widening`. It means something only where `resamplable` holds.
    """
    values = cells.estimate[rows]
    present = np.isfinite(values)
    count = accuracy.count[rows][..., None]
    exact = accuracy.exact[rows][:, None, None]
    known = np.isfinite(exact)
    centre = np.where(known, exact, accuracy.mean[rows][..., None])
    squares, _ = scaled_squares(np.where(present, values - centre, 0.0))
    # Without `exact`, leaving a replicate out moves the mean too.
    share = squares * (np.where(known, 1.0, count / (count - 1)) / squares.sum(-1, keepdims=True))
    left_out = 0.5 * np.log(np.maximum(1 - share, np.finfo(np.float64).eps))
    centred = left_out - left_out.sum(axis=-1, keepdims=True) / count
    # The last factor is 1 unless fitted control coefficients took degrees of freedom.
    scale = np.sqrt((count - 1) / count * (count - 1) / accuracy.freedom[rows][..., None])
    influence = centred * scale
    influence = np.where(present & np.isfinite(influence), influence, 0.0)
    return influence * _widening(cells, accuracy, rows, (influence**2).sum(axis=-1))[..., None]


def _widening(cells: Cells, accuracy: Accuracy, rows: Rows, variance: Floats) -> Floats:
    """What the jackknife's error at each n must be multiplied by, (row, n).

    Replicates that miss the rare large errors understate both the RMSE and its uncertainty, so the
    jackknife is too narrow just when it is needed. The other sizes show what was missed: no size is
    given less than their mean variance. Heavy tails and ties, averaged over n, add to that.
    """
    count = accuracy.count[rows]
    sound = resamplable(accuracy)[rows] & ~accuracy.at_floor[rows] & (variance > 0) & (count > 3)

    def pooled(values: Floats) -> Floats:
        total = np.where(sound, values, 0.0).sum(axis=1, keepdims=True)
        return np.asarray(total / np.maximum(sound.sum(axis=1, keepdims=True), 1))

    usual = pooled(np.minimum(variance * count, _MOST_POOLED)) / count
    excess = np.maximum(pooled(accuracy.kurtosis[rows] * (count + 1) / (3 * (count - 1))) - 1, 0)
    # Linear scrambling is known to have rarer and larger errors than any sample shows.
    linear = cells.get("randomisation", "")[rows, None] == "linear"
    tied = pooled((tied_with_median(cells.estimate[rows], count) - 1) / count)
    tails = 1 + np.where(linear, 1.0, 0.5) * np.minimum(excess, _MOST_POOLED) + 1.5 * tied
    return np.where(sound, np.sqrt(np.maximum(usual / variance, 1) * tails), 1.0)


@np.errstate(all="ignore")
def combine(influence: Floats, weights: Floats, freedom: Floats) -> tuple[Floats, Floats]:
    """Influences (..., replicate) and degrees of freedom of a weighted sum of log RMSEs.

    The terms run along the last axis of `weights` and `freedom`. Each lends its degrees of freedom
    in proportion to its variance, so that a term with few replicates widens the interval.
    """
    used = weights != 0
    share = np.where(used, weights**2 * (influence**2).sum(axis=-1) + np.finfo(np.float64).tiny, 0)
    share /= share.sum(axis=-1, keepdims=True)
    pooled = 1 / np.where(used, share / freedom, 0.0).sum(axis=-1)
    return np.einsum("...k,...kr->...r", weights, influence), pooled


def standard_error(influence: Floats) -> Floats:
    """The jackknife standard error that goes with influences (..., replicate)."""
    error: Floats = np.sqrt((influence**2).sum(axis=-1))
    return error
