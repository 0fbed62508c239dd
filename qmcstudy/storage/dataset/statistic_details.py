"""The variables from which analysis pools the replicates of a statistic."""

import numpy as np
import xarray as xr

from qmcstudy.inputs.names import unclashing
from qmcstudy.storage.dataset.dataset_axes import DatasetAxes, Position
from qmcstudy.sums import Columns, Records


class StatisticDetails:
    """`statistic_details` has an axis of its own, since most quantities are no statistics.

    Along its last axis it holds a replicate's estimate, then its details, and then NaN.
    """

    def __init__(self, axes: DatasetAxes) -> None:
        self._axes = axes
        self._kinds: dict[str, str] = {}
        self._arrays: dict[str, Records] = {}

    def add(self, position: Position, n: int, columns: Columns, totals: Records) -> None:
        """`totals` has the record of each replicate."""
        (name,), axes = columns.quantities, self._axes
        if name not in self._arrays:
            shape = (*axes.cell_shape, len(axes.sizes), axes.replicates, 1 + columns.details)
            self._kinds[name], self._arrays[name] = columns.statistic, np.full(shape, np.nan)
        estimates = columns.means(totals, np.array(float(n)))
        rows = np.hstack([estimates, columns.details_of(totals)])
        self._arrays[name][position][axes.size_index[n]] = rows

    def variables(self) -> dict[str, xr.Variable]:
        if not self._arrays:
            return {}
        axes = self._axes
        names = [name for name in axes.roles if name in self._arrays]
        width = max(array.shape[-1] for array in self._arrays.values())
        shape = (*axes.cell_shape, len(names), len(axes.sizes), axes.replicates, width)
        details = np.full(shape, np.nan)
        for at, name in enumerate(names):
            details[..., at, :, :, : self._arrays[name].shape[-1]] = self._arrays[name]
        along, detail = (unclashing(axis, axes.cell_axes) for axis in ("statistic", "detail"))
        return {
            "statistic": xr.Variable(along, np.array(names, object)),
            "statistic_kind": xr.Variable(along, np.array([self._kinds[x] for x in names], object)),
            "statistic_details": xr.Variable(
                (*axes.cell_axes, along, "n", "replicate", detail), details
            ),
        }
