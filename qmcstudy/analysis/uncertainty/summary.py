"""Estimates, their intervals and their errors, for every cell and n."""

import numpy as np
import xarray as xr
from scipy.special import bdtr

from qmcstudy.analysis.arrays.argument_checks import check_level
from qmcstudy.analysis.arrays.cell_arrays import Cells, Floats
from qmcstudy.analysis.comparison.gain import gains
from qmcstudy.analysis.uncertainty import result_warnings
from qmcstudy.analysis.uncertainty.accuracy import Accuracy, measure, t_quantile
from qmcstudy.analysis.uncertainty.jackknife import influences, resamplable, standard_error


@np.errstate(all="ignore")
def summarise(results: xr.Dataset, *, level: float = 0.95) -> xr.Dataset:
    """Reduce the replicate axis of a study's results, or of any slice of them.

    Returns a dataset with, for every cell, quantity and n:

    - `estimate`, `stderr`, `ci_low`, `ci_high`: the mean of the finished `replicates`, with its
      Student-t interval at the confidence `level`;
    - `rmse`, `rmse_low`, `rmse_high`: the error of one replicate, about `exact` where that is
      known, else the replicates' standard deviation;
    - `gain`, `efficiency`: the variance of plain Monte Carlo over this cell's, for equal numbers
      of evaluations and for equal compute time;
    - `median`, `median_low`, `median_high`: the median replicate and its order-statistic interval;
    - `discretisation_bias`: this integral minus its continuous-time `limit`;
    - `seconds`, the mean time of one replicate, and `warning`, any doubts in words.

    A figure that cannot be had is NaN.
    """
    check_level(level)
    cells = Cells.of(results)
    accuracy = measure(cells)
    quantile = t_quantile(accuracy.freedom, level)
    factor = np.exp(quantile * _log_rmse_error(cells, accuracy))
    gain, efficiency = gains(cells, accuracy)
    median, median_low, median_high = _medians(cells, accuracy, level)
    exact = accuracy.exact[:, None]
    integral = np.where(np.isfinite(exact) & (accuracy.count > 0), exact, accuracy.mean)
    return cells.dataset(
        {
            "estimate": accuracy.mean,
            "stderr": accuracy.stderr,
            "ci_low": accuracy.mean - quantile * accuracy.stderr,
            "ci_high": accuracy.mean + quantile * accuracy.stderr,
            "rmse": accuracy.rmse,
            "rmse_low": accuracy.rmse / factor,
            "rmse_high": accuracy.rmse * factor,
            "gain": gain,
            "efficiency": efficiency,
            "median": median,
            "median_low": median_low,
            "median_high": median_high,
            "discretisation_bias": integral - cells.get("limit", np.nan)[:, None],
            "seconds": cells.seconds(),
            "replicates": accuracy.count.astype(np.int64),
            "warning": result_warnings.in_words(result_warnings.at_each_size(cells, accuracy)),
        },
        level=level,
    )


def _log_rmse_error(cells: Cells, accuracy: Accuracy) -> Floats:
    error = np.full_like(accuracy.rmse, np.nan)
    for rows in cells.batches(accuracy.started):
        error[rows] = standard_error(influences(cells, accuracy, rows))
    return np.where(resamplable(accuracy), error, np.nan)


def _medians(cells: Cells, accuracy: Accuracy, level: float) -> Floats:
    """The median and the k-th smallest and largest replicates, (3, row, n).

    k is the largest with P(Binomial(R, 1/2) < k) <= (1 - level)/2. If that is 0, which at 95% it is
    for fewer than 6 replicates, there is no interval.
    """
    count = accuracy.count.astype(np.intp)
    distinct, where = np.unique(count, return_inverse=True)
    ranks = [np.count_nonzero(bdtr(np.arange(r), r, 0.5) <= (1 - level) / 2) for r in distinct]
    k = np.array(ranks)[where].reshape(count.shape)
    positions = np.stack([(count - 1) // 2, count // 2, k - 1, count - k], axis=-1)
    positions = positions.clip(0, cells.estimate.shape[-1] - 1)
    picked = np.full(positions.shape, np.nan)
    for rows in cells.batches(accuracy.started):
        values = cells.estimate[rows]
        ordered = np.sort(np.where(np.isfinite(values), values, np.nan), axis=-1)
        picked[rows] = np.take_along_axis(ordered, positions[rows], axis=-1)
    below, above, low, high = np.moveaxis(picked, -1, 0)
    return np.stack([below + (above - below) / 2, *np.where(k > 0, [low, high], np.nan)])
