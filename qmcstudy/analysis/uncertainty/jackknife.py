"""The uncertainty of log RMSE, from leaving out one whole replicate at a time.

A rate, a local slope, a curvature and the log of an RMSE ratio are all weighted sums of log RMSEs.
The variance of such a sum is the sum over replicates of the squared, weighted influences, which
allows for the points that different n, or different cells, share.
"""

import numpy as np

from qmcstudy.analysis.arrays.cell_arrays import CellArrays, Floats, Indices, Mask
from qmcstudy.analysis.uncertainty.accuracy import Accuracy
from qmcstudy.analysis.uncertainty.moments import scaled_squares, tied_with_median

# The kurtosis of fewer replicates is the same whatever their values.
LEAST_REPLICATES_FOR_KURTOSIS = 4

# The widening's constants were settled on the table of coverage in docs/statistics.md, which
# studies/calibration/coverage_table.py makes.
#
# This caps R times a size's variance, and the excess kurtosis. One wild size, such as the first to
# meet a rare event, must not widen all the others without limit.
_POOLING_CAP = 4.0
# The variance grows by these multiples of the excess kurtosis, and of the share of tied replicates.
# Linear scrambling is known to have rarer and larger errors than any sample shows.
_KURTOSIS_WEIGHT = 0.5
_KURTOSIS_WEIGHT_IF_LINEAR = 1.0
_TIES_WEIGHT = 1.5


def can_jackknife(accuracy: Accuracy) -> Mask:
    """Where an RMSE can still be had after leaving a replicate out, (row, n)."""
    # An RMSE needs one replicate if it is about `exact`, and two if it is about their mean.
    needed = np.where(np.isfinite(accuracy.exact), 2, 3)[:, None]
    return (accuracy.count >= needed) & np.isfinite(accuracy.freedom) & ~accuracy.missed


@np.errstate(all="ignore")
def influences(cells: CellArrays, accuracy: Accuracy, rows: Indices) -> Floats:
    """Each replicate's influence on log RMSE, (row, n, replicate); 0 for a missing replicate.

    It is sqrt((R - 1)/R) (L_r - mean L), where L_r is log RMSE without replicate r, times
    `_widening`. It means something only where `can_jackknife` holds.
    """
    values = cells.estimate[rows]
    present = np.isfinite(values)
    count = accuracy.count[rows][..., None]
    exact = accuracy.exact[rows][:, None, None]
    has_exact = np.isfinite(exact)
    centre = np.where(has_exact, exact, accuracy.mean[rows][..., None])
    squares, _ = scaled_squares(np.where(present, values - centre, 0.0))
    # Without `exact`, leaving a replicate out moves the mean too, which removes a little more.
    moved_mean = np.where(has_exact, 1.0, count / (count - 1))
    share_removed = squares * (moved_mean / squares.sum(axis=-1, keepdims=True))
    left_out = 0.5 * np.log(np.maximum(1 - share_removed, np.finfo(np.float64).eps))
    centred = left_out - left_out.sum(axis=-1, keepdims=True) / count
    # (R - 1)/freedom is 1 unless fitted control coefficients took degrees of freedom.
    scale = np.sqrt((count - 1) / count * (count - 1) / accuracy.freedom[rows][..., None])
    influence = centred * scale
    influence = np.where(present & np.isfinite(influence), influence, 0.0)
    variance = (influence**2).sum(axis=-1)
    return influence * _widening(cells, accuracy, rows, variance)[..., None]


def _widening(cells: CellArrays, accuracy: Accuracy, rows: Indices, variance: Floats) -> Floats:
    """What the jackknife's error at each n must be multiplied by, (row, n).

    Replicates that miss the rare large errors understate both the RMSE and its uncertainty, so the
    jackknife is too narrow just when it is needed. The other sizes show what was missed: no size is
    given less than their mean variance. Heavy tails and ties, averaged over n, add to that.
    """
    count = accuracy.count[rows]
    usable = can_jackknife(accuracy)[rows] & ~accuracy.at_floor[rows]
    usable &= (variance > 0) & (count >= LEAST_REPLICATES_FOR_KURTOSIS)

    def mean_over_sizes(values: Floats) -> Floats:
        total = np.where(usable, values, 0.0).sum(axis=1, keepdims=True)
        return np.asarray(total / np.maximum(usable.sum(axis=1, keepdims=True), 1))

    usual_variance = mean_over_sizes(np.minimum(variance * count, _POOLING_CAP)) / count
    # The sample kurtosis of R normal errors has the mean 3 (R - 1)/(R + 1).
    relative_kurtosis = accuracy.kurtosis[rows] * (count + 1) / (3 * (count - 1))
    excess_kurtosis = np.clip(mean_over_sizes(relative_kurtosis) - 1, 0, _POOLING_CAP)
    linear = cells.get("randomisation", "")[rows, None] == "linear"
    kurtosis_weight = np.where(linear, _KURTOSIS_WEIGHT_IF_LINEAR, _KURTOSIS_WEIGHT)
    tied_share = mean_over_sizes((tied_with_median(cells.estimate[rows], count) - 1) / count)
    for_tails = 1 + kurtosis_weight * excess_kurtosis + _TIES_WEIGHT * tied_share
    return np.where(usable, np.sqrt(np.maximum(usual_variance / variance, 1) * for_tails), 1.0)


def weighted_influences(influence: Floats, weights: Floats) -> Floats:
    """The influences (..., replicate) on a sum of log RMSEs with these weights (..., term)."""
    combined: Floats = np.einsum("...k,...kr->...r", weights, influence)
    return combined


@np.errstate(all="ignore")
def weighted_freedom(influence: Floats, weights: Floats, freedom: Floats) -> Floats:
    """The degrees of freedom of that sum, from those of its terms (..., term).

    It is their harmonic mean, weighted by each term's share of the variance, so that a term with
    few replicates widens the interval.
    """
    used = weights != 0
    variance = weights**2 * (influence**2).sum(axis=-1) + np.finfo(np.float64).tiny
    share = np.where(used, variance, 0)
    share /= share.sum(axis=-1, keepdims=True)
    pooled: Floats = 1 / np.where(used, share / freedom, 0.0).sum(axis=-1)
    return pooled


def standard_error(influence: Floats) -> Floats:
    """The jackknife standard error that goes with influences (..., replicate)."""
    error: Floats = np.sqrt((influence**2).sum(axis=-1))
    return error
