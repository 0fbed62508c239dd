"""The level table of multilevel methods, for any study whose cells share their points."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from qmcstudy.analysis.arrays.cell_arrays import CellArrays, Floats, Indices, last_maximum
from qmcstudy.analysis.wording.cell_names import setting_axes
from qmcstudy.errors import InputError
from qmcstudy.inputs.names import choose

# The exponents are asymptotic, so they are fitted on the finest corrections alone.
_CORRECTIONS_FITTED = 4


@np.errstate(all="ignore")
def multilevel(results: xr.Dataset, axis: str = "dimension") -> xr.Dataset:
    """What each level along an axis adds to the one before, from coarse to fine.

    A level's correction is its estimate less that of the level before, on the same points, as in
    Giles (2008). The first level's correction is its own estimate. The dataset that is returned
    has these variables:

    - `correction`, `correction_stderr`: for each level, at the largest n that it shares with the
      level before;
    - `correction_variance`, `level_variance`, `seconds`: for each level, the variances between
      replicates and the time of one, at `n_compared`, the largest n that all levels share;
    - `bias_exponent`, `variance_exponent`, `cost_exponent`: the a, b and c with which the last
      four corrections fall as resolution^-a, their variance falls as resolution^-b, and their
      time grows as resolution^c.

    Args:
        results: the dataset from `run` or `open_results`, or a slice of it.
        axis: the axis of the levels. A parameter such as a mesh width is taken to get finer in
            the direction in which the corrections shrink.

    Returns:
        A dataset with the axes of `results`, less `n` and `replicate`.

    Examples:
        >>> import qmcstudy as qs
        >>> asian = {"kind": "asian", "spot": 100, "strike": 100, "maturity": 1}
        >>> asian |= {"interest_rate": 0.05, "volatility": 0.2}
        >>> grid = {"sequence": "sobol", "construction": "bridge", "dimension": [2, 4, 8], "n": 256}
        >>> levels = qs.multilevel(qs.run(qs.Study(asian, grid, seed=1)))
        >>> levels.correction.squeeze().round(1).values.tolist()
        [8.1, -1.2, -0.6]
    """
    cells = CellArrays.of(results)
    axis = choose(axis, [name for name in setting_axes(cells.axes) if name != "quantity"], "axis")
    labels = cells.results[axis].values
    if len(labels) < 2:
        raise InputError(
            f"{axis} has one value, and levels need two. Sweep it from coarse to fine."
        )
    values = by_level(cells, axis, cells.estimate)
    order = coarse_to_fine(axis, labels, values)
    labels, values = labels[order], values[:, order]
    seconds = by_level(cells, axis, cells.seconds())[:, order]

    # These have the shape (group, level, n), where a group is one label on every other axis.
    count, mean, variance = _count_mean_variance(np.diff(values, axis=1, prepend=0))
    _, _, level_variance = _count_mean_variance(values)
    own_size = last_maximum(count > 0)
    started = np.any(count > 0, axis=-1, keepdims=True)
    shared_size = last_maximum(np.all((count > 0) | ~started, axis=1))

    of_levels = {
        "correction": _at_size(mean, own_size),
        "correction_stderr": _at_size(np.sqrt(variance / count), own_size),
        "correction_variance": _at_size(variance, shared_size[:, None]),
        "level_variance": _at_size(level_variance, shared_size[:, None]),
        "seconds": _at_size(seconds, shared_size[:, None]),
    }
    resolution = resolutions(axis, labels)
    of_groups = {
        "bias_exponent": -_exponent(resolution, np.abs(of_levels["correction"])),
        "variance_exponent": -_exponent(resolution, of_levels["correction_variance"]),
        "cost_exponent": _exponent(resolution, of_levels["seconds"]),
        "n_compared": cells.n[shared_size],
    }

    others = tuple(name for name in cells.axes if name != axis)
    shape = [cells.results.sizes[name] for name in others]
    data = {name: ((*others, axis), each.reshape(*shape, -1)) for name, each in of_levels.items()}
    data |= {name: (others, each.reshape(shape)) for name, each in of_groups.items()}
    coords = {
        name: coord.variable
        for name, coord in cells.results.coords.items()
        if set(coord.dims) <= set(others)
    }
    return xr.Dataset(data, coords | {axis: labels}, cells.results.attrs).drop_encoding()


def by_level(cells: CellArrays, axis: str, per_row: NDArray[Any]) -> NDArray[Any]:
    """Reshape an array of shape (row, ...) to (group, level, ...)."""
    trailing = per_row.shape[1:]
    shaped = per_row.reshape(cells.shape + trailing)
    moved = np.moveaxis(shaped, cells.axes.index(axis), len(cells.axes) - 1)
    return moved.reshape(-1, cells.results.sizes[axis], *trailing)


def _is_numeric(labels: NDArray[Any]) -> bool:
    return labels.dtype.kind in "iuf"


def coarse_to_fine(axis: str, labels: NDArray[Any], values: Floats) -> Indices:
    """The order of the levels. Labels that are not numbers are taken as they are listed."""
    if not _is_numeric(labels):
        return np.arange(len(labels))
    ascending = np.argsort(labels)
    if axis == "dimension":
        return ascending
    gaps = np.abs(np.diff(values[:, ascending], axis=1))
    first_gap = np.nansum(gaps[:, 0]) / np.isfinite(gaps[:, 0]).sum()
    last_gap = np.nansum(gaps[:, -1]) / np.isfinite(gaps[:, -1]).sum()
    return ascending[::-1] if last_gap > first_gap else ascending


def resolutions(axis: str, labels: NDArray[Any]) -> Floats:
    """How many times finer each level is than the first.

    Labels that are positive numbers give it. Otherwise, and if they only count the levels 1, 2,
    3, ..., each level is taken to be twice as fine as the one before.
    """
    if _is_numeric(labels) and labels.min() > 0:
        counts_levels = axis != "dimension" and np.all(np.abs(np.diff(labels)) == 1)
        if not counts_levels:
            return np.asarray(np.maximum(labels / labels[0], labels[0] / labels))
    return np.asarray(2.0 ** np.arange(len(labels)))


def _count_mean_variance(values: Floats) -> tuple[Floats, Floats, Floats]:
    """Of the finished replicates, which run along the last axis."""
    count = np.isfinite(values).sum(axis=-1)
    mean = np.nansum(values, axis=-1) / count
    squares = np.nansum((values - mean[..., None]) ** 2, axis=-1)
    return count, mean, np.where(count > 1, squares / (count - 1), np.nan)


def _at_size(values: Floats, size: Indices) -> Floats:
    """From `values` (group, level, n), those at the indices of n in `size` (group, level)."""
    return np.take_along_axis(values, size[..., None], axis=-1)[..., 0]


def _exponent(resolution: Floats, values: Floats) -> Floats:
    """The least-squares slope of log `values` (group, level) on log `resolution`, by group."""
    used = values > 0
    used[:, 0] = False  # the first level is an estimate, not a correction
    place_from_finest = np.cumsum(used[:, ::-1], axis=1)[:, ::-1]
    used &= place_from_finest <= _CORRECTIONS_FITTED
    centre = used @ np.log(resolution) / used.sum(axis=1)
    x = np.where(used, np.log(resolution) - centre[:, None], 0.0)
    y = np.log(np.where(used, values, 1.0))
    return np.asarray((x * y).sum(axis=1) / (x * x).sum(axis=1))
