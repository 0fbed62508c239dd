"""Which method is best for each problem setting, by how much, and whether the lead is real."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from qmcstudy.analysis.arrays.cell_arrays import (
    METHOD_AXES,
    CellArrays,
    Floats,
    Indices,
    Mask,
    last_maximum,
)
from qmcstudy.analysis.comparison.error_ratios import error_ratios
from qmcstudy.analysis.uncertainty.accuracy import Accuracy, measure_accuracy
from qmcstudy.analysis.uncertainty.jackknife import can_jackknife
from qmcstudy.analysis.uncertainty.result_warnings import warnings_at_each_size
from qmcstudy.analysis.uncertainty.summary import summarise
from qmcstudy.analysis.wording import cell_names
from qmcstudy.analysis.wording.cell_names import Labels
from qmcstudy.analysis.wording.warning_phrases import StandardWarning, in_words


@dataclass(frozen=True)
class Rival:
    """A method that is not the best, with its RMSE over the best's and the interval for that."""

    name: str
    ratio: float
    low: float
    high: float
    at_floor: bool
    deterministic: bool


@dataclass(frozen=True)
class Ranking:
    """The methods of one setting. The figures are those of the best method."""

    setting: Labels
    best: str
    n: int
    equal_work: bool  # if not, the methods have no size in common, and each is at its largest
    estimate: float
    stderr: float
    rmse: float
    gain: float
    biased: bool  # shown to be, or by nature, as a quantile is
    at_floor: bool
    deterministic: bool
    rivals: list[Rival]  # best first
    unranked: list[str]  # methods with no RMSE to rank them by
    too_small_to_measure: list[str]  # those of them whose deterministic error may be the smallest
    warning: str  # of the best method or the runner-up
    most_efficient: str  # the best method for equal time, if timings show one

    @property
    def close(self) -> list[Rival]:
        """The rivals that were tested, and are not significantly worse."""
        return [rival for rival in self.rivals if rival.low <= 1]

    @property
    def untested(self) -> list[Rival]:
        """The rivals whose ratio has no interval."""
        return [rival for rival in self.rivals if math.isnan(rival.low)]


@dataclass(frozen=True)
class _Order:
    """The rows of one setting, in order of their RMSE."""

    best: int
    rivals: list[int]
    unranked: list[int]
    size_of_row: dict[int, int]  # the index of the n at which each ranked row is taken
    equal_work: bool


def rank_methods(results: xr.Dataset, level: float) -> list[Ranking]:
    """Rank each setting's methods by RMSE, at the most evaluations that they have all reached."""
    cells = CellArrays.of(results)
    accuracy = measure_accuracy(cells)
    rows = cell_names.without_controls(cells, accuracy.started_rows)
    if len(rows) == 0:
        return []
    labels = dict(zip(rows.tolist(), cell_names.labels_of(cells, rows), strict=True))
    names = dict(zip(labels, cell_names.method_names(list(labels.values())), strict=True))

    work = cells.evaluations()
    measured = np.isfinite(accuracy.rmse) & ~accuracy.missed
    testable = measured & (can_jackknife(accuracy) | accuracy.deterministic[:, None])
    orders = [
        _order(accuracy, work, measured, testable, own) for own in _rows_by_setting(cells, rows)
    ]
    sizes = accuracy.last
    for order in orders:
        for row, size in order.size_of_row.items():
            sizes[row] = size
    rivals = _rivals(cells, accuracy, orders, sizes, names, level)

    # From here on each row is taken at its own size, so arrays have the shape (row,).
    at_size = np.arange(len(cells)), sizes
    summary = summarise(results, level=level)
    estimate, stderr, rmse, gain = (
        cells.by_row(summary[name], "n")[at_size] for name in ("estimate", "stderr", "rmse", "gain")
    )
    at_floor = accuracy.at_floor[at_size]
    # `efficiency` would not do: each construction has its own baseline, whose noise would count.
    seconds = cells.seconds()[at_size]
    error_for_time = rmse * np.sqrt(np.where(seconds > 0, seconds, np.nan))
    at_each_size = warnings_at_each_size(cells, accuracy)
    raised = {warning: mask[at_size] for warning, mask in at_each_size.items()}
    lacks_reference = np.any(at_each_size[StandardWarning.NO_REFERENCE], axis=1)
    biased = raised[StandardWarning.BIASED] | (cells.get("role", "value") == "statistic")

    def ranking(order: _Order) -> Ranking:
        best = order.best
        ranked = [best, *order.rivals]
        timed = [row for row in ranked if np.isfinite(error_for_time[row])]
        # If even the best has no RMSE, there is no reference for an error to be small beside.
        too_small = []
        if np.isfinite(rmse[best]):
            too_small = [names[row] for row in order.unranked if lacks_reference[row]]
        of_top_two = {key: np.array([mask[ranked[:2]].any()]) for key, mask in raised.items()}
        return Ranking(
            setting={axis: one for axis, one in labels[best].items() if axis not in METHOD_AXES},
            best=names[best],
            n=int(cells.n[sizes[best]]),
            equal_work=order.equal_work,
            estimate=estimate[best],
            stderr=stderr[best],
            rmse=rmse[best],
            gain=gain[best],
            biased=bool(biased[best]),
            at_floor=bool(at_floor[best]),
            deterministic=bool(accuracy.deterministic[best]),
            rivals=[rivals[row] for row in order.rivals],
            unranked=[names[row] for row in order.unranked],
            too_small_to_measure=too_small,
            warning=in_words(of_top_two).item(),
            most_efficient=names[min(timed, key=lambda row: error_for_time[row])] if timed else "",
        )

    return [ranking(order) for order in orders]


def _rows_by_setting(cells: CellArrays, rows: Indices) -> list[list[int]]:
    setting_count = len(cells) // cells.method_count
    groups: dict[int, list[int]] = {}
    for row in rows.tolist():
        groups.setdefault(row % setting_count, []).append(row)
    return [groups[setting] for setting in sorted(groups)]


def _order(
    accuracy: Accuracy, work: Floats, measured: Mask, testable: Mask, rows: list[int]
) -> _Order:
    """Order one setting's rows: at equal work if they have any in common, else at their largest.

    `measured` is where there is an RMSE, and `testable` is where it has an interval too.
    """
    candidates = [row for row in rows if measured[row].any()]
    if not candidates:
        return _Order(best=rows[0], rivals=[], unranked=rows[1:], size_of_row={}, equal_work=True)

    # A deterministic error too small to measure at large n must not drag the rest back to small n.
    deciding = [row for row in candidates if not accuracy.deterministic[row]] or candidates
    common = _common_work(work, testable, deciding) or _common_work(work, measured, deciding)
    size_of_row = {}
    for row in candidates:
        allowed = measured[row] & (work[row] == max(common)) if common else measured[row]
        if allowed.any():
            size_of_row[row] = int(last_maximum(allowed))

    best, *rivals = sorted(size_of_row, key=lambda row: accuracy.rmse[row, size_of_row[row]])
    unranked = [row for row in rows if row not in size_of_row]
    return _Order(best, rivals, unranked, size_of_row, equal_work=bool(common))


def _common_work(work: Floats, usable: Mask, rows: list[int]) -> set[float]:
    """The numbers of evaluations at which every one of the rows is usable."""
    reached = [set(work[row, usable[row]]) for row in rows]
    return set.intersection(*reached)


def _rivals(
    cells: CellArrays,
    accuracy: Accuracy,
    orders: list[_Order],
    sizes: Indices,
    names: dict[int, str],
    level: float,
) -> dict[int, Rival]:
    """Each row that is not the best of its setting, measured against the one that is."""
    best_of = {row: order.best for order in orders for row in order.rivals}
    rows, bests = np.array(list(best_of), np.intp), np.array(list(best_of.values()), np.intp)
    found = error_ratios(cells, accuracy, rows, bests, level, sizes)
    return {
        row: Rival(
            name=names[row],
            ratio=found.ratio[pair, 0],
            low=found.low[pair, 0],
            high=found.high[pair, 0],
            at_floor=bool(accuracy.at_floor[row, sizes[row]]),
            deterministic=bool(accuracy.deterministic[row]),
        )
        for pair, row in enumerate(best_of)
    }
