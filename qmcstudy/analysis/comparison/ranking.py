"""Which method is best for each problem setting, by how much, and whether the lead is real."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr

from qmcstudy.analysis.arrays.cell_arrays import METHOD_AXES, Cells, Floats, Rows
from qmcstudy.analysis.comparison.error_ratios import ratios
from qmcstudy.analysis.comparison.gain import gains
from qmcstudy.analysis.uncertainty import result_warnings
from qmcstudy.analysis.uncertainty.accuracy import Accuracy, measure
from qmcstudy.analysis.uncertainty.jackknife import resamplable
from qmcstudy.analysis.wording import cell_names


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
class Verdict:
    setting: cell_names.Labels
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
    too_fine: list[str]  # those of them whose deterministic error is too small to measure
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


def rank(results: xr.Dataset, level: float) -> list[Verdict]:
    """Rank each setting's methods by RMSE, at the most evaluations that they have all reached."""
    cells = Cells.of(results)
    accuracy = measure(cells)
    rows = cell_names.without_controls(cells, accuracy.started)
    labels = dict(zip(rows.tolist(), cell_names.labels_of(cells, rows), strict=True))
    axes = [a for a in cell_names.varying(list(labels.values())) if a in METHOD_AXES] or METHOD_AXES
    names = {
        row: cell_names.method_name(one, [a for a in axes if a in one])
        for row, one in labels.items()
    }
    work = cells.evaluations()
    settings: dict[int, list[int]] = {}
    for row in labels:
        settings.setdefault(row % (len(cells) // cells.methods), []).append(row)

    measured = np.isfinite(accuracy.rmse) & ~accuracy.missed
    sizes = accuracy.last.copy()
    orders = []
    for group in (np.array(settings[one]) for one in sorted(settings)):
        ranked = group[np.any(measured[group], axis=1)]
        ranked, equal_work = _choose_sizes(accuracy, work, ranked, sizes)
        order = ranked[np.argsort(accuracy.rmse[ranked, sizes[ranked]], kind="stable")]
        orders.append((order if len(order) else group[:1], group, equal_work))
    if not orders:
        return []
    rivals = np.concatenate([order[1:] for order, _, _ in orders])
    leaders = np.concatenate([np.repeat(order[0], len(order) - 1) for order, _, _ in orders])
    found = ratios(cells, accuracy, rivals, leaders, level, sizes)
    at = np.arange(len(cells)), sizes
    at_floor = accuracy.at_floor[at]
    rival = {
        row: Rival(
            names[row],
            found.ratio[i, 0],
            found.low[i, 0],
            found.high[i, 0],
            at_floor[row],
            bool(accuracy.deterministic[row]),
        )
        for i, row in enumerate(rivals.tolist())
    }
    gain = gains(cells, accuracy)[0][at]
    # Not `efficiency`: each construction has its own Monte Carlo baseline, whose noise would count.
    seconds = cells.seconds()[at]
    error_for_time = accuracy.rmse[at] * np.sqrt(np.where(seconds > 0, seconds, np.nan))
    at_each_size = result_warnings.at_each_size(cells, accuracy)
    raised = {flag: mask[at] for flag, mask in at_each_size.items()}
    unresolved = np.any(at_each_size[result_warnings.StandardWarning.NO_REFERENCE], axis=1)
    biased = raised[result_warnings.StandardWarning.BIASED] | (
        cells.get("role", "value") == "statistic"
    )

    def verdict(order: Rows, group: Rows, equal_work: bool) -> Verdict:
        best = int(order[0])
        here = best, sizes[best]
        timed = order[np.isfinite(error_for_time[order])]
        unranked = np.setdiff1d(group, order).tolist()
        # If even the best has no RMSE, there is no reference for an error to be small beside.
        has_reference = np.isfinite(accuracy.rmse[here])
        doubts = {doubt: np.array([mask[order[:2]].any()]) for doubt, mask in raised.items()}
        return Verdict(
            setting={a: label for a, label in labels[best].items() if a not in METHOD_AXES},
            best=names[best],
            n=int(cells.n[sizes[best]]),
            equal_work=equal_work,
            estimate=accuracy.mean[here],
            stderr=accuracy.stderr[here],
            rmse=accuracy.rmse[here],
            gain=gain[best],
            biased=bool(biased[best]),
            at_floor=bool(at_floor[best]),
            deterministic=bool(accuracy.deterministic[best]),
            rivals=[rival[row] for row in order[1:].tolist()],
            unranked=[names[row] for row in unranked],
            too_fine=[names[row] for row in unranked if has_reference and unresolved[row]],
            warning=result_warnings.in_words(doubts)[0],
            most_efficient=names[int(timed[error_for_time[timed].argmin()])] if len(timed) else "",
        )

    return [verdict(*one) for one in orders]


def _choose_sizes(accuracy: Accuracy, work: Floats, rows: Rows, sizes: Rows) -> tuple[Rows, bool]:
    """Set `sizes[rows]` for equal work if possible. Returns the rows that have an RMSE there."""
    if len(rows) == 0:
        return rows, True
    measured = np.isfinite(accuracy.rmse[rows]) & ~accuracy.missed[rows]
    # A deterministic error too small to measure at large n must not drag the rest back to small n.
    leading = ~accuracy.deterministic[rows]
    leading = leading if leading.any() else ~leading
    sound = measured & (resamplable(accuracy)[rows] | accuracy.deterministic[rows, None])
    for usable in (sound, measured):
        reached = [
            set(work[row, ok]) for row, ok in zip(rows[leading], usable[leading], strict=True)
        ]
        if common := set.intersection(*reached):
            chosen = measured & (work[rows] == max(common))
            kept = np.any(chosen, axis=1)
            sizes[rows[kept]] = chosen[kept].argmax(axis=1)
            return rows[kept], True
    sizes[rows] = measured.shape[1] - 1 - measured[:, ::-1].argmax(axis=1)
    return rows, False
