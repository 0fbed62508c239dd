"""The level table of multilevel methods, for any study whose cells share their points."""

import numpy as np
import xarray as xr

from qmcstudy.analysis.arrays.cell_arrays import METHOD_AXES, Cells, Floats
from qmcstudy.errors import InputError
from qmcstudy.inputs.names import choose


@np.errstate(all="ignore")
def multilevel(results: xr.Dataset, axis: str = "dimension") -> xr.Dataset:
    """What each level along an axis adds to the one before, from coarse to fine.

    A parameter such as a mesh width is taken to get finer in the direction in which the corrections
    shrink. The first level's correction is its own estimate.

    Returns:
        Along the axis, `correction` and `correction_stderr`, at the largest n that the two levels
            share. At the largest n that all levels share, which is `n_compared`:
            `correction_variance` and `level_variance` between replicates, and the `seconds` of one.
            Fitted on the last four corrections: they fall as resolution^-`bias_exponent`, their
            variance as resolution^-`variance_exponent`, and the time grows as
            resolution^`cost_exponent`.
    """
    cells = Cells.of(results)
    axis = choose(axis, [a for a in cells.axes if a not in (*METHOD_AXES, "quantity")], "axis")
    labels, at = cells.results[axis].values, cells.axes.index(axis)
    if len(labels) < 2:
        raise InputError(
            f"{axis} has one value, and levels need two. Sweep it from coarse to fine."
        )
    others = [name for name in cells.axes if name != axis]

    def by_level(array: Floats) -> Floats:
        moved = np.moveaxis(array.reshape(cells.shape + array.shape[1:]), at, len(others))
        return moved.reshape(-1, len(labels), *array.shape[1:])

    values, seconds = by_level(cells.estimate), by_level(cells.seconds())
    numeric = labels.dtype.kind in "iuf"
    order = np.argsort(labels) if numeric else np.arange(len(labels))
    gaps = np.abs(np.diff(values[:, order], axis=1))
    early, late = (np.nansum(gaps[:, k]) / np.isfinite(gaps[:, k]).sum() for k in (0, -1))
    if numeric and axis != "dimension" and late > early:
        order = order[::-1]
    values, seconds, labels = values[:, order], seconds[:, order], labels[order]
    resolution: Floats = np.asarray(2.0 ** np.arange(len(labels)))
    numbered = axis != "dimension" and numeric and np.all(np.abs(np.diff(labels)) == 1)
    if numeric and labels.min() > 0 and not numbered:
        resolution = np.maximum(labels / labels[0], labels[0] / labels)

    steps = np.diff(values, axis=1, prepend=0)
    count, mean, variance = _moments(steps)
    own = _last(count > 0)[..., None]
    started = np.any(count > 0, axis=-1, keepdims=True)
    shared = _last(np.all((count > 0) | ~started, axis=1))[:, None, None]

    def pick(array: Floats, index: np.ndarray) -> Floats:
        return np.take_along_axis(array, index, axis=-1)[..., 0]

    table = {
        "correction": pick(mean, own),
        "correction_stderr": pick(np.sqrt(variance / count), own),
        "correction_variance": pick(variance, shared),
        "level_variance": pick(_moments(values)[2], shared),
        "seconds": pick(seconds, shared),
    }
    fits = {
        "bias_exponent": -_slope(resolution, np.abs(table["correction"])),
        "variance_exponent": -_slope(resolution, table["correction_variance"]),
        "cost_exponent": _slope(resolution, table["seconds"]),
        "n_compared": cells.n[shared.ravel()],
    }
    shape = [cells.results.sizes[name] for name in others]
    data = {k: ((*others, axis), v.reshape(*shape, -1)) for k, v in table.items()}
    data |= {k: ((*others,), v.reshape(shape)) for k, v in fits.items()}
    coordinates = {
        k: v.variable for k, v in cells.results.coords.items() if set(v.dims) <= {*others}
    }
    return xr.Dataset(data, coordinates | {axis: labels}, cells.results.attrs).drop_encoding()


def _moments(values: Floats) -> tuple[Floats, Floats, Floats]:
    count = np.isfinite(values).sum(axis=-1)
    mean = np.nansum(values, axis=-1) / count
    squares = np.nansum((values - mean[..., None]) ** 2, axis=-1)
    return count, mean, np.where(count > 1, squares / (count - 1), np.nan)


def _last(mask: np.ndarray) -> np.ndarray:
    return np.asarray(mask.shape[-1] - 1 - mask[..., ::-1].argmax(axis=-1))


def _slope(resolution: Floats, values: Floats) -> Floats:
    """Of each row's logarithm, over the last four levels after the first that have a value."""
    used = values > 0
    used[:, 0] = False
    used &= np.cumsum(used[:, ::-1], axis=1)[:, ::-1] <= 4
    x = np.log(resolution) - (used @ np.log(resolution) / used.sum(axis=1))[:, None]
    x, y = np.where(used, x, 0.0), np.log(np.where(used, values, 1.0))
    return np.asarray((x * y).sum(axis=1) / (x * x).sum(axis=1))
