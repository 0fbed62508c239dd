"""How far each cell's replicates lie from the truth, at each n."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from qmcstudy.analysis.arrays.cell_arrays import Cells, Floats, Mask, Rows

# An error below this share of the estimates' size is rounding, not integration error.
ROUNDING = 16 * float(np.finfo(np.float64).eps)
# Closed forms and the inverse normal are good to about this share, so a smaller bias is theirs.
_FORMULA_ROUNDING = 1e-12
# A deterministic error counts only beyond this many 95% half-widths of the reference estimate.
_REFERENCE_MARGIN = 4
# Controls that leave no more than this share of the replicates' spread have fitted them exactly.
_EXACT_FIT = 1e-9
_KEPT_ESTIMATE, _KEPT_MARGIN = "reference estimate", "reference margin"


@dataclass(frozen=True)
class Accuracy:
    """Arrays of shape (row, n), NaN where a figure cannot be had."""

    count: Floats  # finished replicates
    freedom: Floats  # degrees of freedom of their variance
    mean: Floats
    stderr: Floats
    deviation: Floats  # standard deviation of one replicate
    rmse: Floats
    kurtosis: Floats
    at_floor: Mask
    missed: Mask  # the replicates agree only because none met a rare event
    all_zero: Mask  # no estimate of this integral, by any method, differs from 0
    floor: Floats  # (row,): an error below this is rounding
    exact: Floats  # (row,)
    deterministic: Mask  # (row,)
    reference_width: Floats  # (row,): 95% half-width of the estimate that stands in for `exact`

    @property
    def started(self) -> Rows:
        """The rows that hold any estimate."""
        return np.flatnonzero(self.count.any(axis=1))

    @property
    def unanimous(self) -> Mask:
        """Where the replicates all agree, so that they show nothing of how the error varies."""
        unanimous: Mask = self.deviation == 0
        return unanimous

    @property
    def last(self) -> Rows:
        """For each row, the index of the largest n with a standard error, else an estimate."""
        return _last(self.count, self.stderr)


def t_quantile(freedom: ArrayLike, level: float) -> Floats:
    """The multiple of a standard error that gives a two-sided Student-t interval."""
    distinct, where = np.unique(np.asarray(freedom, np.float64), return_inverse=True)
    quantiles: Floats = -stdtrit(np.where(distinct > 0, distinct, np.nan), (1 - level) / 2)
    return quantiles[where].reshape(np.shape(freedom))


@np.errstate(all="ignore")
def moments(values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Count, mean, root of the sum of squared deviations and kurtosis, along the last axis."""
    present = np.isfinite(values)
    count = present.sum(axis=-1).astype(np.float64)
    # Measuring from one of the values keeps the digits of a tiny spread, and a zero spread zero.
    origin = np.take_along_axis(values, present.argmax(axis=-1)[..., None], axis=-1)
    offsets = np.where(present, values - origin, 0.0)
    shift = offsets.sum(axis=-1) / count
    squares, scale = scaled_squares(np.where(present, offsets - shift[..., None], 0.0))
    total = squares.sum(axis=-1)
    kurtosis = count * (squares * squares).sum(axis=-1) / total**2
    return count, origin[..., 0] + shift, scale * np.sqrt(total), kurtosis


def scaled_squares(errors: Floats) -> tuple[Floats, Floats]:
    """(errors / scale)^2 and the scale, chosen so that nothing overflows or underflows."""
    scale = np.abs(errors).max(axis=-1)
    return (errors / np.where(scale > 0, scale, 1.0)[..., None]) ** 2, scale


def tied_with_median(values: Floats, count: Floats) -> Floats:
    """How many of the `count` values along the last axis equal the middle one."""
    ordered = np.sort(values, axis=-1)
    middle = np.take_along_axis(ordered, (count // 2).astype(np.intp)[..., None], axis=-1)
    tied: Floats = (ordered == middle).sum(axis=-1, dtype=np.float64)
    return tied


@np.errstate(all="ignore")
def measure(cells: Cells) -> Accuracy:
    """The RMSE is about `exact` where that is known, else it is the standard deviation."""
    count, mean, root, kurtosis = np.empty((4, *cells.estimate.shape[:2]))
    for rows in cells.batches(np.arange(len(cells))):
        count[rows], mean[rows], root[rows], kurtosis[rows] = moments(cells.estimate[rows])
    exact = cells.get("exact", np.nan).astype(np.float64)
    deterministic = _deterministic(cells)

    # With J fitted control coefficients the mean is a regression's intercept: it has J fewer
    # degrees of freedom, and for normal errors (R - 2)/(R - J - 2) times the variance.
    fitted = np.nan_to_num(cells.get("fitted_controls", 0.0, "n"))
    leverage = np.nan_to_num(cells.get("leverage", 0.0, "n"))
    loss = np.sqrt(1 + fitted / np.maximum(count - fitted - 2, 1))
    freedom = np.where((count > 1) & (count - 1 > fitted), count - 1 - fitted, np.nan)
    stderr = root * np.sqrt((1 / count + leverage) / freedom)
    deviation = loss * root / np.sqrt(freedom)
    # A difference of prices that met nothing is not 0, but the rounding of those prices.
    noise = cells.rounding("absolute")
    faint = np.maximum(np.abs(mean), deviation) < noise[:, None]
    faint &= ~(np.abs(exact) <= noise)[:, None]
    missed = np.isfinite(freedom) & (faint | _missed(cells, mean, root, deterministic))
    stderr[missed] = deviation[missed] = 0

    bias = np.abs(mean - exact[:, None])
    about_exact = np.where(
        count == 1,
        bias,
        loss * np.hypot(root, np.sqrt(count) * bias) / np.sqrt(freedom + 1 + count * leverage),
    )
    rmse = np.where(np.isfinite(exact)[:, None], about_exact, deviation)
    unknown = deterministic & ~np.isfinite(exact)
    reference_width = np.zeros(len(cells))
    if unknown.any():
        best, margin = _most_precise(cells, count, mean, stderr, freedom)
        kept = cells.get(_KEPT_MARGIN, np.nan)
        best = np.where((kept < margin) | np.isnan(margin), cells.get(_KEPT_ESTIMATE, np.nan), best)
        margin = np.fmin(kept, margin)
        reference_width[unknown] = margin[unknown] / _REFERENCE_MARGIN
        distance = np.abs(mean - best[:, None])
        rmse[unknown] = np.where(distance >= margin[:, None], distance, np.nan)[unknown]

    rmse[missed & ~np.isfinite(exact)[:, None]] = np.nan
    size = _magnitude(cells, mean, deviation)[:, None]
    stuck = (rmse <= _FORMULA_ROUNDING * size) & (rmse > 1.25 * deviation)
    floor = np.maximum(cells.rounding("relative"), ROUNDING) * size[:, 0] + noise
    at_floor = (rmse <= floor[:, None]) | stuck
    return Accuracy(
        count,
        freedom,
        mean,
        stderr,
        deviation,
        rmse,
        kurtosis,
        at_floor,
        missed & ~at_floor,
        (count > 0) & (size < np.finfo(np.float64).tiny) & (exact != 0)[:, None],
        floor,
        exact,
        deterministic,
        reference_width,
    )


def with_reference(results: xr.Dataset) -> xr.Dataset:
    """`results`, carrying each integral's most precise estimate so that it outlives a selection."""
    cells = Cells.of(results)
    if not _deterministic(cells).any():
        return results
    found = measure(cells)
    best, margin = _most_precise(cells, found.count, found.mean, found.stderr, found.freedom)
    kept = {_KEPT_ESTIMATE: best, _KEPT_MARGIN: margin}
    return results.assign({name: (cells.axes, v.reshape(cells.shape)) for name, v in kept.items()})


def _deterministic(cells: Cells) -> Mask:
    if "deterministic" in cells.results.variables:
        return cells.get("deterministic", False).astype(np.bool_)
    planned_once: Mask = np.fmax.reduce(cells.get("planned", 0, "n"), axis=1) == 1
    return planned_once


def _last(count: Floats, stderr: Floats) -> Rows:
    merit = (count > 0).astype(np.intp) + np.isfinite(stderr)
    last: Rows = count.shape[1] - 1 - merit[:, ::-1].argmax(axis=1)
    return last


def _most_precise(
    cells: Cells, count: Floats, mean: Floats, stderr: Floats, freedom: Floats
) -> tuple[Floats, Floats]:
    """For each row, the best estimate of its integral, and how far off an error must be from it."""
    last = np.arange(len(cells)), _last(count, stderr)
    width = (t_quantile(freedom[last], 0.95) * stderr[last]).reshape(cells.methods, -1)
    # Replicates that all agree may all have missed a rare payoff, so they are the last resort.
    merit = np.where(width > 0, width, np.where(width == 0, np.finfo(np.float64).max, np.inf))
    best = merit.argmin(axis=0), np.arange(width.shape[1])
    estimate = mean[last].reshape(width.shape)[best]
    return np.tile(estimate, cells.methods), np.tile(_REFERENCE_MARGIN * width[best], cells.methods)


def _missed(cells: Cells, mean: Floats, root: Floats, deterministic: Mask) -> Mask:
    """Where the replicates agree only because too few of them met a rare event."""
    missed: Mask = (root == 0) & _on_the_edge(cells, cells.estimate, mean, deterministic)
    if "uncontrolled" not in cells.results.variables:
        return missed
    # Controls move estimates to both sides of the edge, and can fit a few payoffs exactly.
    values = cells.get("uncontrolled", np.nan, "n", "replicate")
    count, raw_mean, raw_root, tied = np.empty((4, *mean.shape))
    for rows in cells.batches(np.arange(len(cells))):
        count[rows], raw_mean[rows], raw_root[rows], _ = moments(values[rows])
        tied[rows] = tied_with_median(values[rows], count[rows])
    on_the_edge = _on_the_edge(cells, values, raw_mean, deterministic)
    rare = np.where(raw_root == 0, on_the_edge, 2 * tied > count)
    missed |= rare & (root <= _EXACT_FIT * raw_root)
    return missed


def _on_the_edge(cells: Cells, values: Floats, mean: Floats, deterministic: Mask) -> Mask:
    """Where other randomised estimates of the same integral differ, and all to one side.

    Unbiased estimates fall on both sides of the truth, so such a value is not the truth.
    """

    def extreme(pick: np.ufunc) -> Floats:
        own = np.where(deterministic, np.nan, pick.reduce(values, axis=(1, 2)))
        return np.tile(pick.reduce(own.reshape(cells.methods, -1), axis=0), cells.methods)[:, None]

    lowest, highest = extreme(np.fmin), extreme(np.fmax)
    apart = highest - lowest > _FORMULA_ROUNDING * np.abs(mean)
    edge: Mask = apart & ((mean == lowest) | (mean == highest))
    return edge


def _magnitude(cells: Cells, mean: Floats, deviation: Floats) -> Floats:
    """The size of the numbers that were summed. If the integral is 0, only a spread shows it."""
    size = np.fmax.reduce(np.fmax(np.abs(mean), deviation), axis=1)
    return np.tile(np.fmax.reduce(size.reshape(cells.methods, -1), axis=0), cells.methods)
