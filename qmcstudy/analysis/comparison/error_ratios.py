"""The ratio of two methods' errors, with an interval."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from qmcstudy.analysis.arrays.argument_checks import check_level
from qmcstudy.analysis.arrays.cell_arrays import Cells, Floats, Mask, Rows
from qmcstudy.analysis.uncertainty.accuracy import Accuracy, measure, t_quantile
from qmcstudy.analysis.uncertainty.jackknife import influences, resamplable, standard_error
from qmcstudy.analysis.uncertainty.result_warnings import Raised, at_each_size, in_words
from qmcstudy.analysis.wording.cell_names import text
from qmcstudy.errors import InputError
from qmcstudy.inputs.names import choose, quote


@dataclass(frozen=True)
class Ratios:
    """Arrays of shape (pair, n), but for `paired`, which is (pair,)."""

    ratio: Floats
    low: Floats
    high: Floats
    paired: Mask


def compare(
    results: xr.Dataset,
    first: Mapping[str, object],
    second: Mapping[str, object],
    *,
    level: float = 0.95,
) -> xr.Dataset:
    """The RMSE of the `first` method over that of the `second`, at each n.

    Each is a choice of labels, like {"sequence": "sobol", "construction": "pca"}; the axes that it
    does not name remain in the answer. If a sequence ran under one randomisation, that is taken.

    Returns `ratio`, its interval `ratio_low` to `ratio_high`, any `warning` on either side, and
    `paired`: whether the two share points, so that their replicates were resampled together. The
    first is significantly better where `ratio_high` is below 1.
    """
    check_level(level)
    cells = Cells.of(results)
    accuracy = measure(cells)
    labels = {axis: cells.results[axis].values for axis in cells.axes}
    index = xr.DataArray(np.arange(len(cells)).reshape(cells.shape), labels, cells.axes)
    started = np.any(accuracy.count > 0, axis=1)
    one, other = xr.broadcast(_select(index, first, started), _select(index, second, started))
    order = [axis for axis in cells.axes if axis in one.dims]
    a, b = (side.transpose(*order).values.ravel() for side in (one, other))
    found = ratios(cells, accuracy, a, b, level)
    doubts: Raised = {
        flag: raised[a] | raised[b] for flag, raised in at_each_size(cells, accuracy).items()
    }
    shape = tuple(one.sizes[axis] for axis in order)
    by_size = {
        "ratio": found.ratio,
        "ratio_low": found.low,
        "ratio_high": found.high,
        "warning": in_words(doubts),
    }
    answer = xr.Dataset(
        {name: ((*order, "n"), values.reshape(*shape, -1)) for name, values in by_size.items()}
        | {"paired": (tuple(order), found.paired.reshape(shape))},
        {axis: cells.results[axis].values for axis in (*order, "n")},
        {**results.attrs, "level": level},
    )
    return answer if "n" in results.dims else answer.isel(n=0, drop="n" not in results.coords)


@np.errstate(all="ignore")
def ratios(
    cells: Cells, accuracy: Accuracy, a: Rows, b: Rows, level: float, sizes: Rows | None = None
) -> Ratios:
    """RMSE of rows `a` over rows `b`: at every n, or at each row's own index `sizes[row]`."""
    every = np.arange(len(cells.n))
    at = np.broadcast_to(every, accuracy.rmse.shape) if sizes is None else sizes[:, None]
    on_a, on_b = (a[:, None], at[a]), (b[:, None], at[b])
    family = cells.families()
    randomisation = cells.get("randomisation", "")
    fixed = accuracy.deterministic
    paired = (family[a] == family[b]) & (randomisation[a] == randomisation[b]) & ~fixed[a]

    error_a, error_b, error_paired = np.empty((3, *at[a].shape))
    for pairs in cells.batches(np.arange(len(a))):
        each = np.arange(len(pairs))[:, None]
        of_a = influences(cells, accuracy, a[pairs])[each, at[a[pairs]]]
        of_b = influences(cells, accuracy, b[pairs])[each, at[b[pairs]]]
        error_a[pairs], error_b[pairs] = standard_error(of_a), standard_error(of_b)
        error_paired[pairs] = standard_error(of_a - of_b)

    # A deterministic error is as sure as its reference, whose width already allows for Student's t.
    width = accuracy.reference_width[:, None]
    doubt = np.where(width > 0, width / t_quantile(np.inf, 0.95) / accuracy.rmse, 0.0)
    error_a, error_b = error_a + doubt[on_a], error_b + doubt[on_b]
    freedom = np.where(fixed[:, None], np.inf, accuracy.freedom)
    independent = np.hypot(error_a, error_b)
    welch = independent**4 / (error_a**4 / freedom[on_a] + error_b**4 / freedom[on_b])
    fewest = np.minimum(freedom[on_a], freedom[on_b])
    together = paired[:, None]
    quantile = t_quantile(np.where(together | (independent == 0), fewest, welch), level)
    factor = np.exp(quantile * np.where(together, error_paired, independent))
    sound = resamplable(accuracy) | fixed[:, None]
    # Two errors that are both rounding have no meaningful ratio.
    ratio = accuracy.rmse[on_a] / accuracy.rmse[on_b]
    ratio[accuracy.at_floor[on_a] & accuracy.at_floor[on_b]] = np.nan
    factor = np.where(sound[on_a] & sound[on_b] & ~(fixed[a] & fixed[b])[:, None], factor, np.nan)
    return Ratios(ratio, ratio / factor, ratio * factor, paired)


def _select(index: xr.DataArray, choice: Mapping[str, object], started: Mask) -> xr.DataArray:
    if not isinstance(choice, Mapping) or not choice:
        raise InputError(
            f"name each method by its labels, like {{'sequence': 'sobol'}}, not {quote(choice)}."
        )
    positions = {}
    for written, label in choice.items():
        axis = choose(written, map(str, index.dims), "axis")
        labels = index[axis].values.tolist()
        if not (isinstance(label, str | int | float | np.generic) and label in labels):
            names = [text(one) for one in labels]
            label = labels[names.index(choose(text(label), names, axis))]
        positions[axis] = labels.index(label)
    rows = index.isel(positions, drop=True)
    if not started[rows.values].any():
        raise InputError(
            f"there are no estimates for {quote(dict(choice))}. Choose a cell that ran."
        )
    if "sequence" in positions and "randomisation" in rows.dims:
        by_randomisation = started[rows.transpose("randomisation", ...).values]
        ran = np.flatnonzero(by_randomisation.reshape(len(by_randomisation), -1).any(axis=1))
        if len(ran) == 1:
            return rows.isel(randomisation=ran[0], drop=True)
    return rows
