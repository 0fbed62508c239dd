"""The variables that say what the studies asked for, and what they know of the true values."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from qmcstudy.storage.contents.layout import Layout
from qmcstudy.storage.contents.ledger_state import LedgerState
from qmcstudy.storage.dataset.dataset_axes import DatasetAxes


def planned_replicates(
    state: LedgerState, layouts: Sequence[Layout], axes: DatasetAxes
) -> xr.Variable:
    """The most replicates that any study wants of each cell at each n."""
    planned = np.zeros((*axes.cell_shape, len(axes.sizes)), np.int64)
    for layout in layouts:
        size_indices = np.array([axes.size_index[n] for n in layout.sizes])
        for key in layout.cells:
            wanted = size_indices[: len(state.sizes_needed(layout, key))]
            row = planned[axes.position(key.cell)]
            row[wanted] = np.maximum(row[wanted], layout.replicates_of(key))
    return xr.Variable((*axes.cell_axes, "n"), planned)


def stopping_variables(
    state: LedgerState, layouts: Sequence[Layout], axes: DatasetAxes
) -> dict[str, xr.Variable]:
    """`stopped_at`, if any study has [stop]. It is by the newest such study of each cell."""
    with_stop = [layout for layout in layouts if layout.stop]
    if not with_stop:
        return {}
    stopped_at = np.full(axes.cell_shape, np.nan)
    for layout in with_stop:
        for key in layout.cells:
            count, is_met = state.stopping_progress(layout, key)
            stopped_at[axes.position(key.cell)] = layout.sizes[count - 1] if is_met else np.nan
    return {"stopped_at": xr.Variable(axes.cell_axes, stopped_at)}


def true_values(layouts: Sequence[Layout], axes: DatasetAxes) -> dict[str, xr.Variable]:
    """`exact` and `limit`, which are NaN where they are not known."""
    shape = (*axes.setting_shape, len(axes.roles))
    exact, limit = np.full(shape, np.nan), np.full(shape, np.nan)
    for layout in layouts:
        for truth in layout.truths:
            position = axes.position(truth.setting)
            for array, values in ((exact, truth.exact), (limit, truth.limit)):
                for name in values.keys() & axes.roles.keys():
                    array[position][axes.quantity_index[name]] = values[name]
    dimensions = (*axes.setting_axes, "quantity")
    return {"exact": xr.Variable(dimensions, exact), "limit": xr.Variable(dimensions, limit)}


def evaluations(layouts: Sequence[Layout], axes: DatasetAxes) -> xr.Variable:
    """The evaluations of the integrand in one replicate."""
    by_reduction = {name: count for layout in layouts for name, count in layout.evaluations.items()}
    per_point = [by_reduction[str(name)] for name in axes.labels["variance_reduction"]]
    return xr.Variable(("variance_reduction", "n"), np.outer(per_point, axes.sizes))
