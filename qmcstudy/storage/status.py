"""Says how complete a store is, and whether a run is writing to it."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from qmcstudy.cells import Cell
from qmcstudy.inputs.names import printable
from qmcstudy.inputs.numbers import duration
from qmcstudy.storage.contents.ledger_state import LedgerState
from qmcstudy.storage.dataset.build import build_dataset
from qmcstudy.storage.files.lock import LeaseHolder, live_writer
from qmcstudy.storage.files.place import Location
from qmcstudy.storage.reading import read_ledger

_CELLS_SHOWN = 20


def status_lines(store: Location) -> Iterator[str]:
    """The totals, then the cells that have failed, then some that are unfinished."""
    ledger = read_ledger(store)
    state = ledger.state
    with ledger.place.opening():
        writer = live_writer(ledger.place)
    results = build_dataset(state, state.layouts, ledger.format)
    counts = _EstimateCounts(state, results)

    describe = state.layouts[-1].describe
    failures = {key.cell: cause for key, cause in state.failures.items()}
    failed, unfinished = [], []
    for cell, complete, planned in counts.incomplete_cells():
        if cell in failures:
            failed.append(f"failed      {describe(cell)}: {printable(failures[cell])}")
        else:
            share = f"{complete:,} of {planned:,} estimates"
            unfinished.append(f"unfinished  {describe(cell)}: {share}")

    yield f"store       {ledger.place.name} (format {ledger.format})"
    yield from _state_lines(writer, is_complete=not failed and not unfinished)
    cells = np.count_nonzero(counts.planned)
    yield f"cells       {cells - len(failed) - len(unfinished):,} of {cells:,} complete"
    complete, planned = counts.complete.sum(), counts.planned.sum()
    yield f"estimates   {complete:,} of {planned:,} ({100 * complete // planned}%)"
    sizes = results["n"].values
    yield f"n           {sizes[0]:,} to {sizes[-1]:,}"
    yield f"replicates  {results.sizes['replicate']:,}"
    seconds = results["seconds"].fillna(0).max("n").sum().item()
    yield f"seconds     {seconds:,.1f} of computing, as if each cell had run alone"
    yield from failed
    yield from unfinished[:_CELLS_SHOWN]
    if len(unfinished) > _CELLS_SHOWN:
        yield f"unfinished  {len(unfinished) - _CELLS_SHOWN:,} more cells"


def _state_lines(writer: LeaseHolder | None, *, is_complete: bool) -> Iterator[str]:
    if writer:
        yield f"state       running, as process {writer.pid} on {printable(writer.host)}"
        if writer.pace:
            speed, slots = writer.pace["speed"], writer.pace["slots"]
            yield f"speed       {speed:,.0f} evaluations a second, on {slots:,} slots"
            yield f"time left   about {duration(writer.pace['left'])}"
    elif is_complete:
        yield "state       complete"
    else:
        yield (
            "state       incomplete, and no run is going on: running the study again will resume it"
        )


class _EstimateCounts:
    """How many estimates each cell has, and how many it should have, over all n and replicates."""

    def __init__(self, state: LedgerState, results: xr.Dataset) -> None:
        newest = state.layouts[-1]
        self._swept = newest.swept
        self._labels = {axis: results[axis].values.tolist() for axis in newest.order}
        self.planned = results["planned"].sum("n").transpose(*newest.order).values
        is_done = results["seconds"].notnull().transpose(*newest.order, "n", "replicate").values
        if any((x.roles, x.moved) != (newest.roles, newest.moved) for x in state.layouts):
            self._undo_those_lacking_quantities(is_done, state, results["n"].values.tolist())
        self.complete = is_done.sum(axis=(-2, -1))

    def _undo_those_lacking_quantities(
        self, is_done: NDArray[np.bool_], state: LedgerState, all_sizes: list[int]
    ) -> None:
        """An estimate is not done while it lacks a quantity that one of the studies wants."""
        for layout in state.layouts:
            for key in layout.cells:
                sizes = state.sizes_needed(layout, key)
                _, means = state.means(layout, key, sizes)
                has_quantities = ~np.isnan(means).all(axis=-1)
                rows = np.searchsorted(all_sizes, sizes)
                of_cell = is_done[self._position(key.cell)]
                of_cell[rows, : layout.replicates_of(key)] &= has_quantities

    def incomplete_cells(self) -> Iterator[tuple[Cell, int, int]]:
        """Each comes with its numbers of complete and of planned estimates."""
        for position in map(tuple, np.argwhere(self.complete < self.planned)):
            labels = {
                axis: self._labels[axis][index]
                for axis, index in zip(self._labels, position, strict=True)
            }
            cell = Cell.from_labels(labels, self._swept)
            yield cell, self.complete[position], self.planned[position]

    def _position(self, cell: Cell) -> tuple[int, ...]:
        labels = cell.labels(self._swept)
        return tuple(known.index(labels[axis]) for axis, known in self._labels.items())
