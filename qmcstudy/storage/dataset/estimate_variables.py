"""The variables that come from the stored sums: estimates, seconds, covariances and details."""

import itertools
from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from qmcstudy.storage.contents.compressed_sums import CompressedSums
from qmcstudy.storage.contents.derived_values import stored_values
from qmcstudy.storage.contents.layout import CellKey, Layout
from qmcstudy.storage.contents.ledger_state import LedgerState
from qmcstudy.storage.dataset.dataset_axes import DatasetAxes
from qmcstudy.storage.dataset.statistic_details import StatisticDetails
from qmcstudy.sums import Columns, Records

Counts = NDArray[np.int64]


def estimate_variables(
    state: LedgerState, layouts: Sequence[Layout], axes: DatasetAxes, planned: Counts
) -> dict[str, xr.Variable]:
    """They are NaN where the sums are incomplete, and beyond the `planned` replicates."""
    arrays = _EstimateArrays(state, layouts, axes, planned)
    newest_study = {key: layout for layout in layouts for key in layout.cells}
    for key, layout in newest_study.items():
        for series, compressed in state.sums.get(key, {}).items():
            arrays.add_series(key, layout, series, compressed)
        arrays.add_functions_of_means(key)
    return arrays.variables()


class _EstimateArrays:
    """The arrays, which are filled with one series of one cell at a time."""

    def __init__(
        self, state: LedgerState, layouts: Sequence[Layout], axes: DatasetAxes, planned: Counts
    ) -> None:
        self._state = state
        self._axes = axes
        self._planned = planned
        self._is_of_several_studies = len(layouts) > 1
        self._replicate_counts = {layout.replicates for layout in (*state.history, *layouts)}
        self._studies_of_failed: dict[CellKey, list[Layout]] = {key: [] for key in state.failures}
        for layout in (*state.history, *layouts):
            for key in self._studies_of_failed.keys() & layout.cells:
                self._studies_of_failed[key].append(layout)

        cells, quantities = axes.cell_shape, len(axes.roles)
        samples = (len(axes.sizes), axes.replicates)
        self._estimate = np.full((*cells, quantities, *samples), np.nan)
        self._seconds = np.full((*cells, *samples), np.nan)
        self._statistics = StatisticDetails(axes)
        self._covariance: Records | None = None
        if axes.has_controls:
            self._covariance = np.full((*cells, quantities, quantities, *samples), np.nan)

    def variables(self) -> dict[str, xr.Variable]:
        cell_axes = self._axes.cell_axes
        variables = {
            "estimate": xr.Variable((*cell_axes, "quantity", "n", "replicate"), self._estimate),
            "seconds": xr.Variable((*cell_axes, "n", "replicate"), self._seconds),
        }
        if self._covariance is not None:
            dimensions = (*cell_axes, "quantity", "quantity_2", "n", "replicate")
            variables["covariance"] = xr.Variable(dimensions, self._covariance)
        return variables | self._statistics.variables()

    def add_series(
        self, key: CellKey, layout: Layout, series: int, compressed: CompressedSums
    ) -> None:
        """Studies that asked for different quantities have left sums with different columns.

        An estimate comes from the oldest sums that have it. The seconds come from the sums that
        `layout` goes on with, since the cost depends on which quantities were computed.
        """
        axes = self._axes
        if series and series not in axes.size_index:
            return
        sizes = [series] if series else axes.sizes
        position = axes.position(key.cell)
        seconds = self._seconds[position][self._size_slice(sizes)]
        current = compressed.for_quantities(self._state.roles(layout, key))
        for columns in compressed.columns:
            if current is not None and columns == current.columns:
                totals = self._shown(key, sizes, current.totals(sizes, axes.replicates))
                np.copyto(seconds, totals[..., -1], where=~np.isnan(totals[..., -1]))
            else:
                node_sums = compressed.node_sums(columns)
                totals = self._shown(key, sizes, node_sums.totals(sizes, axes.replicates))
                if columns.statistic and columns.quantities[0] in axes.roles:
                    self._statistics.add(position, series, columns, totals[0])
                if current is not None or self._is_of_several_studies or columns.statistic:
                    _fill_gaps(seconds, totals[..., -1])
            self._add_totals(key, sizes, columns, totals)

    def add_functions_of_means(self, key: CellKey) -> None:
        """A later study may have added replicates without them, so the most that have them show."""
        axes, position = self._axes, self._axes.position(key.cell)
        derived = [name for name, role in axes.roles.items() if role == "derived"]
        for name, (at, n) in itertools.product(derived, enumerate(axes.sizes)):
            planned = int(self._planned[position][at])
            fewer = (count for count in self._replicate_counts if count < planned)
            for count in (planned, *sorted(fewer, reverse=True)):
                values = stored_values(self._state, key, name, n, count)
                if values is not None:
                    self._estimate[position][axes.quantity_index[name], at, :count] = values
                    break

    def _size_slice(self, sizes: list[int]) -> slice:
        return slice(self._axes.size_index[sizes[0]], self._axes.size_index[sizes[-1]] + 1)

    def _shown(self, key: CellKey, sizes: list[int], totals: Records) -> Records:
        """Sets the replicates that the dataset must not show to NaN, in place."""
        shown = self._planned[self._axes.position(key.cell)][self._size_slice(sizes)]
        if key in self._studies_of_failed:
            shown = np.minimum(shown, self._replicates_of_complete_studies(key, sizes, totals))
        totals[np.arange(self._axes.replicates) >= shown[:, None]] = np.nan
        return totals

    def _replicates_of_complete_studies(
        self, key: CellKey, sizes: list[int], totals: Records
    ) -> Counts:
        """How many replicates of a failed cell to show at each n.

        Those that escaped the fault are a biased sample. So replicates are shown only where some
        study got all that it asked for.
        """
        shown = np.zeros(len(sizes), np.int64)
        for layout in self._studies_of_failed[key]:
            count = layout.replicates_of(key)
            is_complete = np.isin(sizes, layout.sizes) & ~np.isnan(totals[:, :count, 0]).any(axis=1)
            shown = np.maximum(shown, np.where(is_complete, count, 0))
        return shown

    def _add_totals(
        self, key: CellKey, sizes: list[int], columns: Columns, totals: Records
    ) -> None:
        position, size_slice = self._axes.position(key.cell), self._size_slice(sizes)
        counts = np.array(sizes, float)[:, None, None]
        # Each quantity's index in the sums, and its index in the dataset.
        indices = [
            (stored, self._axes.quantity_index[name])
            for stored, name in enumerate(columns.quantities)
            if name in self._axes.roles
        ]
        means = columns.means(totals, counts)
        for stored, row in indices:
            _fill_gaps(self._estimate[position][row, size_slice], means[..., stored])
        if columns.moments and self._covariance is not None:
            covariances = columns.covariances(totals, counts)
            target = self._covariance[position]
            for (first, row), (second, column) in itertools.product(indices, indices):
                _fill_gaps(target[row, column, size_slice], covariances[..., first, second])


def _fill_gaps(target: Records, values: Records) -> None:
    np.copyto(target, values, where=np.isnan(target))
