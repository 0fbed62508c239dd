"""Each cell's variance against that of plain Monte Carlo, for equal work and for equal time."""

from dataclasses import dataclass

import numpy as np

from qmcstudy.analysis.arrays.cell_arrays import DEVIATION_OF_A_MEAN, CellArrays, Floats, Mask
from qmcstudy.analysis.uncertainty.accuracy import ROUNDING, Accuracy
from qmcstudy.analysis.uncertainty.moments import replicate_moments


@dataclass(frozen=True)
class Gains:
    """Plain Monte Carlo's variance over each row's, (row, n)."""

    for_equal_work: Floats
    for_equal_time: Floats


@np.errstate(all="ignore")
def gains_over_monte_carlo(cells: CellArrays, accuracy: Accuracy) -> Gains:
    """The gains, which are NaN if the results have no plain `random` cell.

    The baseline is `random` with no variance reduction and no controls, at the same n. Its variance
    falls as 1/work, which scales it to any other cell's evaluations or seconds.
    """
    # From here on, arrays have the shape (method, setting, n).
    plain_deviation = cells.by_setting(_plain_deviation(cells, accuracy))
    baseline = _baseline(cells, plain_deviation)

    # With no spread to show, as in a deterministic cell, the RMSE takes its place.
    error = cells.by_setting(np.where(accuracy.deviation > 0, accuracy.deviation, accuracy.rmse))
    # Monte Carlo replicates that all agree have missed a rare payoff: they show no variance.
    has_baseline = baseline > ROUNDING * np.abs(cells.by_setting(accuracy.mean))
    meaningful = has_baseline & ~cells.by_setting(accuracy.missed)
    variance_ratio = np.where(meaningful, (baseline / error) ** 2, np.nan)

    def at_equal(cost: Floats) -> Floats:
        cost = cells.by_setting(np.where(cost > 0, cost, np.nan))
        # Nobody would run Monte Carlo with a dearer construction than need be.
        plain_cost = np.where(np.isfinite(plain_deviation), cost, np.nan)
        cheapest: Floats = np.fmin.reduce(plain_cost, axis=0)
        return (variance_ratio * (cheapest / cost)).reshape(len(cells), -1)

    return Gains(at_equal(cells.evaluations()), at_equal(cells.seconds()))


def _is_plain_monte_carlo(cells: CellArrays) -> Mask:
    unreduced = np.array([not names for names in cells.reductions()])
    plain: Mask = (cells.families() == "random") & unreduced
    if "n" in cells.original.coords:
        # Antithetic pairs still show in the work when a slice has dropped their label.
        plain &= np.all(cells.evaluations() == cells.n * cells.median_of, axis=1)
    return plain


def _plain_deviation(cells: CellArrays, accuracy: Accuracy) -> Floats:
    """The standard deviation before any controls, (row, n); NaN but for plain Monte Carlo."""
    plain = _is_plain_monte_carlo(cells)
    if "median_of" in cells.results.attrs:
        return np.where(plain[:, None], cells.get(DEVIATION_OF_A_MEAN, np.nan, "n"), np.nan)
    if "uncontrolled" not in cells.results.variables:
        return np.where(plain[:, None], accuracy.deviation, np.nan)
    values = cells.get("uncontrolled", np.nan, "n", "replicate")
    moments = replicate_moments(cells, values, np.flatnonzero(plain))
    deviation: Floats = moments.root_sum_squares / np.sqrt(moments.count - 1)
    return deviation


def _baseline(cells: CellArrays, plain_deviation: Floats) -> Floats:
    """For each method, the deviation of plain Monte Carlo under the same construction.

    The construction does not change that deviation, so the others stand in for one that is absent.
    """
    baseline = np.broadcast_to(_pooled(plain_deviation), plain_deviation.shape).copy()
    construction = cells.by_setting(cells.get("construction", "none"))[:, 0]
    for label in set(construction):
        same = construction == label
        own = _pooled(plain_deviation[same])
        baseline[same] = np.where(np.isfinite(own), own, baseline[same])
    return baseline


def _pooled(deviation: Floats) -> Floats:
    """The root mean square, along the first axis, of the entries that are not NaN."""
    norm = np.hypot.reduce(np.nan_to_num(deviation), axis=0)
    pooled: Floats = norm / np.sqrt(np.isfinite(deviation).sum(axis=0))
    return pooled
