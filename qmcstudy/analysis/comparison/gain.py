"""Each cell's variance against that of plain Monte Carlo, for equal work and for equal time."""

import numpy as np

from qmcstudy.analysis.arrays.cell_arrays import Cells, Floats, Mask
from qmcstudy.analysis.uncertainty.accuracy import ROUNDING, Accuracy, moments


def is_random(cells: Cells) -> Mask:
    """The rows whose points are independent and uniform, whatever their label."""
    random: Mask = cells.families() == "random"
    return random


@np.errstate(all="ignore")
def gains(cells: Cells, accuracy: Accuracy) -> tuple[Floats, Floats]:
    """Gain and efficiency, (row, n); NaN if the results have no plain `random` cell.

    The baseline is `random` with no variance reduction and no controls, at the same n. Its variance
    falls as 1/work, which scales it to any other cell's evaluations or seconds.
    """
    shape = (cells.methods, -1, len(cells.n))
    plain = is_random(cells) & (cells.get("variance_reduction", "none") == "none")
    work = cells.evaluations()
    if "n" in cells.original.coords:
        # Antithetic pairs still show in the work when a slice has dropped their label.
        plain &= np.all(work == cells.n, axis=1)
    deviation = _uncontrolled_deviation(cells, accuracy, plain).reshape(shape)
    measured = np.isfinite(deviation)
    construction = cells.get("construction", "none").reshape(cells.methods, -1)[:, 0]

    # The construction does not change Monte Carlo's variance, so any other can stand in.
    baseline = np.broadcast_to(_pooled(deviation), deviation.shape).copy()
    for label in set(construction):
        same = construction == label
        own = _pooled(deviation[same])
        baseline[same] = np.where(np.isfinite(own), own, baseline[same])

    # With no spread to show, as in a deterministic cell, the squared error takes its place.
    error = np.where(accuracy.deviation > 0, accuracy.deviation, accuracy.rmse).reshape(shape)
    # Monte Carlo replicates that all agree have missed a rare payoff: they show no variance.
    shown = baseline > ROUNDING * np.abs(accuracy.mean).reshape(shape)
    ratio = np.where(shown & ~accuracy.missed.reshape(shape), (baseline / error) ** 2, np.nan)

    def at_equal(cost: Floats) -> Floats:
        cost = np.where(cost > 0, cost, np.nan).reshape(shape)
        # Nobody would run Monte Carlo with a dearer construction than need be.
        cheapest: Floats = np.fmin.reduce(np.where(measured, cost, np.nan), axis=0)
        return (ratio * (cheapest / cost)).reshape(len(cells), -1)

    return at_equal(work), at_equal(cells.seconds())


def _uncontrolled_deviation(cells: Cells, accuracy: Accuracy, plain: Mask) -> Floats:
    if "uncontrolled" not in cells.results.variables:
        return np.where(plain[:, None], accuracy.deviation, np.nan)
    values = cells.get("uncontrolled", np.nan, "n", "replicate")
    deviation = np.full_like(accuracy.deviation, np.nan)
    for rows in cells.batches(np.flatnonzero(plain)):
        count, _, root, _ = moments(values[rows])
        deviation[rows] = root / np.sqrt(count - 1)
    return deviation


def _pooled(deviation: Floats) -> Floats:
    """The root mean square, along the first axis, of the entries that are not NaN."""
    norm = np.hypot.reduce(np.nan_to_num(deviation), axis=0)
    pooled: Floats = norm / np.sqrt(np.isfinite(deviation).sum(axis=0))
    return pooled
