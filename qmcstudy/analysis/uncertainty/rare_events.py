"""Recognises replicates that agree only because too few of them met a rare event."""

import numpy as np

from qmcstudy.analysis.arrays.cell_arrays import CellArrays, Floats, Mask
from qmcstudy.analysis.uncertainty.moments import (
    ReplicateMoments,
    replicate_moments,
    tied_with_median,
)

# Closed forms and the inverse normal are good to about this relative error, so a smaller
# difference between two estimates, or from `exact`, shows nothing.
FORMULA_ROUNDING = 1e-12
# Controls that leave at most this share of the replicates' spread have fitted them exactly: what
# is left is the rounding of the least-squares solution.
_EXACT_FIT = 1e-9


def missed_rare_event(cells: CellArrays, moments: ReplicateMoments, deterministic: Mask) -> Mask:
    """Where the replicates all agree, and other estimates show them to be wrong, (row, n)."""
    all_agree = moments.root_sum_squares == 0
    missed: Mask = all_agree & _is_extreme(cells, cells.estimate, moments.mean, deterministic)
    if "uncontrolled" in cells.results.variables:
        missed |= _hidden_by_controls(cells, moments, deterministic)
    return missed


def _hidden_by_controls(cells: CellArrays, moments: ReplicateMoments, deterministic: Mask) -> Mask:
    """Where few of the original replicates met the event, and the controls fit those exactly.

    Controls move estimates to both sides of the extreme, so it is the original ones that show it.
    """
    values = cells.get("uncontrolled", np.nan, "n", "replicate")
    original = replicate_moments(cells, values)
    tied = np.empty_like(original.count)
    for rows in cells.batches():
        tied[rows] = tied_with_median(values[rows], original.count[rows])
    extreme = _is_extreme(cells, values, original.mean, deterministic)
    most_agree = 2 * tied > original.count
    rare: Mask = np.where(original.root_sum_squares == 0, extreme, most_agree)
    return rare & (moments.root_sum_squares <= _EXACT_FIT * original.root_sum_squares)


def _is_extreme(cells: CellArrays, values: Floats, mean: Floats, deterministic: Mask) -> Mask:
    """Where other randomised estimates of the same integral differ from `mean`, all to one side.

    Unbiased estimates fall on both sides of the truth, so such a mean is not the truth.
    """

    def over_the_setting(extreme: np.ufunc) -> Floats:
        of_row = np.where(deterministic, np.nan, extreme.reduce(values, axis=(1, 2)))
        return cells.for_every_method(extreme.reduce(cells.by_setting(of_row), axis=0))[:, None]

    lowest, highest = over_the_setting(np.fmin), over_the_setting(np.fmax)
    estimates_differ = highest - lowest > FORMULA_ROUNDING * np.abs(mean)
    at_an_end: Mask = (mean == lowest) | (mean == highest)
    return estimates_differ & at_an_end
