"""Statistics such as quantiles, from all the replicates pooled."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from qmcstudy.analysis.arrays.cell_arrays import CellArrays, Floats, Mask
from qmcstudy.estimators.statistics.catalogue import STATISTICS


class PooledArrays(NamedTuple):
    """Each is of shape (row, n), and NaN where nothing was pooled."""

    estimate: Floats
    low: Floats
    high: Floats

    @property
    def found(self) -> Mask:
        return ~np.isnan(self.estimate)

    @property
    def is_unbounded(self) -> Mask:
        return np.isinf(self.low) | np.isinf(self.high)


def pool_statistics(cells: CellArrays, level: float) -> PooledArrays:
    """A row is pooled only where its estimates are still those that the details belong to.

    So results that have been transformed never get the intervals of the original ones, and a
    slice that has dropped the names of its quantities still gets its own.
    """
    pooled = np.full((3, *cells.estimate.shape[:2]), np.nan)
    may_be_statistic = cells.get("role", "statistic") == "statistic"
    names = cells.get("quantity", "")
    for name, kind, details in _details_by_statistic(cells):
        statistic = STATISTICS[kind]
        for row in np.flatnonzero(may_be_statistic & np.isin(names, (name, ""))):
            own = _of_row(cells, details, int(row))
            for size, estimates in enumerate(cells.estimate[row]):
                done = np.isfinite(estimates)
                if done.any() and np.array_equal(estimates[done], own[size, done, 0]):
                    used = own[size, done, 1 : 1 + statistic.detail_count]
                    pooled[:, row, size] = statistic.pool(used, level)
    return PooledArrays(*pooled)


def _details_by_statistic(cells: CellArrays) -> list[tuple[str, str, xr.DataArray]]:
    original = cells.original

    def stored(name: str) -> str:
        return f"{name}_" if f"{name}_" in original.variables else name

    if stored("statistic_details") not in original.data_vars:
        return []
    details = original[stored("statistic_details")]
    if "n" in details.dims:
        details = details.sortby("n")
    for axis in ("n", "replicate"):
        if axis not in details.dims:
            details = details.expand_dims(axis)
    along = stored("statistic")
    if along not in details.dims:  # It has been squeezed, or selected.
        details = details.expand_dims(along)
    details = details.transpose(..., "n", "replicate", stored("detail")).compute()
    if stored("statistic_kind") not in details.coords:
        return []
    kinds = np.atleast_1d(details[stored("statistic_kind")].values)
    return [
        (str(name), str(kind), details.isel({along: at}))
        for at, (name, kind) in enumerate(zip(details[along].values, kinds, strict=True))
    ]


def _of_row(cells: CellArrays, details: xr.DataArray, row: int) -> Floats:
    """As (n, replicate, detail)."""
    position = dict(zip(cells.axes, np.unravel_index(row, cells.shape), strict=True))
    return np.asarray(details.variable.isel(position, missing_dims="ignore").values)
