"""How complete a store is."""

from collections.abc import Iterator

import numpy as np

from qmcstudy.cells import Cell
from qmcstudy.inputs.names import printable
from qmcstudy.inputs.numbers import duration
from qmcstudy.storage.contents.layout import CellKey
from qmcstudy.storage.contents.ledger_state import LedgerState
from qmcstudy.storage.dataset.build import build_dataset
from qmcstudy.storage.files.lock import live_writer
from qmcstudy.storage.files.place import Location
from qmcstudy.storage.reading import read_ledger

_CELLS_SHOWN = 20


def status_lines(store: Location) -> Iterator[str]:
    """The totals, then the cells that have failed, then some that are unfinished."""
    ledger = read_ledger(store)
    state, newest = ledger.state, ledger.state.layouts[-1]
    with ledger.place.opening():
        writer = live_writer(ledger.place)
    results = build_dataset(state, state.layouts, ledger.format)
    seconds = results["seconds"].fillna(0).max("n").sum().item()
    planned = results["planned"].transpose(*newest.order, "n")
    done = results["seconds"].notnull().sum("replicate").transpose(*newest.order, "n").values
    complete, asked = done.sum(axis=-1), planned.values.sum(axis=-1)
    labels = [results[axis].values.tolist() for axis in newest.order]
    failures = {key.cell: cause for key, cause in state.failures.items()}
    if any(layout.roles != newest.roles for layout in state.layouts):
        for key, lacking in _lacking_quantities(state):
            own = key.cell.labels(newest.swept).values()
            at = tuple(each.index(label) for each, label in zip(labels, own, strict=True))
            complete[at] = min(complete[at], asked[at] - lacking)

    name = newest.describe
    failed, unfinished = [], []
    for at in map(tuple, np.argwhere(complete < asked)):
        named = {axis: each[i] for axis, each, i in zip(newest.order, labels, at, strict=True)}
        cell = Cell.from_labels(named, newest.swept)
        if cell in failures:
            failed.append(f"failed      {name(cell)}: {printable(failures[cell])}")
        else:
            share = f"{complete[at]:,} of {asked[at]:,} estimates"
            unfinished.append(f"unfinished  {name(cell)}: {share}")

    cells, sizes = np.count_nonzero(asked), results["n"].values
    condition = "complete"
    if writer:
        condition = f"running, as process {writer.pid} on {printable(writer.host)}"
    elif failed or unfinished:
        condition = "incomplete, and no run is going on: running the study again will resume it"
    yield f"store       {ledger.place.name} (format {ledger.format})"
    yield f"state       {condition}"
    if writer and (pace := writer.pace):
        yield f"speed       {pace['speed']:,.0f} evaluations a second, on {pace['slots']:,} slots"
        yield f"time left   about {duration(pace['left'])}"
    yield f"cells       {cells - len(failed) - len(unfinished):,} of {cells:,} complete"
    have, want = complete.sum(), asked.sum()
    yield f"estimates   {have:,} of {want:,} ({100 * have // want}%)"
    yield f"n           {sizes[0]:,} to {sizes[-1]:,}"
    yield f"replicates  {results.sizes['replicate']:,}"
    yield f"seconds     {seconds:,.1f} of computing, as if each cell had run alone"
    yield from failed
    yield from unfinished[:_CELLS_SHOWN]
    if len(unfinished) > _CELLS_SHOWN:
        yield f"unfinished  {len(unfinished) - _CELLS_SHOWN:,} more cells"


def _lacking_quantities(state: LedgerState) -> Iterator[tuple[CellKey, int]]:
    """How many estimates of a cell lack a Greek or control that one of the studies wants."""
    for layout in state.layouts:
        for cell in layout.cells:
            sizes = layout.sizes[
                : state.stopping_progress(layout, cell)[0] if layout.stop else None
            ]
            means = state.means(layout, cell, sizes)[1]
            yield cell, int(np.isnan(means).all(axis=-1).sum())
