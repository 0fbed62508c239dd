"""New stores from old ones: several merged, or one without some cells. The old stay as they are."""

import itertools
import os
from collections.abc import Iterable, Mapping, Sequence

import xarray as xr

from qmcstudy.errors import InputError
from qmcstudy.inputs.axis_label import read_label
from qmcstudy.inputs.code.changes import same_values
from qmcstudy.inputs.names import choose
from qmcstudy.storage.contents.entry import Entry
from qmcstudy.storage.contents.layout import CellKey, Label
from qmcstudy.storage.contents.ledger_state import LedgerState
from qmcstudy.storage.contents.study_identity import differences, in_brief, redefined
from qmcstudy.storage.dataset.build import build_dataset
from qmcstudy.storage.dataset.dataset_axes import check_dataset_size, union_labels
from qmcstudy.storage.dataset.publish import publish
from qmcstudy.storage.files.lock import writer_lock
from qmcstudy.storage.files.place import Location, Place
from qmcstudy.storage.ledger.ledger import Ledger
from qmcstudy.storage.ledger.marker import FORMAT_VERSION
from qmcstudy.storage.reading import read_ledger


def merge(stores: Iterable[Location], store: Location | None = None) -> xr.Dataset:
    """Join stores of one problem and seed, and return all their results.

    Args:
        stores: paths or URLs. Where their work overlaps, the first one's counts.
        store: a new store to write, or None to join them in memory only.

    Raises:
        InputError: if two differ in their problem, seed, methods or pilots.
    """
    if isinstance(stores, str | os.PathLike) or not (listed := list(stores)):
        raise InputError('give the stores to merge as a list, such as ["a.zarr", "b.zarr"].')
    place = None if store is None else _unused(store)
    ledgers = [read_ledger(each) for each in listed]
    for first, second in itertools.combinations(ledgers, 2):
        if found := _conflicts(first, second):
            raise InputError(
                f"{first.place.name} and {second.place.name} cannot be merged: {in_brief(found)}. "
                "Keep them apart, or first leave out the cells in question with `qmcstudy drop`."
            )
    state = LedgerState(ledgers[0].state.swept)
    for ledger in ledgers:
        for entry in ledger.state.entries():
            state.add(entry)
    check_dataset_size(state.layouts, state.outputs())
    return _write(state, place)


def _conflicts(first: Ledger, second: Ledger) -> list[str]:
    a, b = first.state, second.state
    if apart := set(a.swept) ^ set(b.swept):
        return [f"only one of them sweeps {name}" for name in sorted(apart)]
    pairs = itertools.product(first.identities, second.identities)
    found = [text for old, new in pairs for text in differences(old, new, a.swept)]
    found += [text for layout in b.history for text in redefined(a.history, layout)]
    if found:
        return found
    name = a.layouts[-1].describe
    for cell in a.sums:
        if b.version(cell) not in (None, a.version(cell)):
            found.append(f"{name(cell.cell)} has two versions of its method")
    for key, old in a.pilots.items():
        new = b.pilots.get(key, old)
        parts = old.arrays.keys() & new.arrays.keys() - {"evaluations"}
        if not all(same_values(old.arrays[part], new.arrays[part]) for part in parts):
            found.append(f"{name(old.integrand)} has two different pilots, or its function differs")
    return found


def drop(source: Location, chosen: Mapping[str, Sequence[str]], store: Location) -> int:
    """Leave out the cells that have one of the labels on every chosen axis. Returns how many."""
    place, old = _unused(store), read_ledger(source).state
    order, axes = old.layouts[-1].order, union_labels(old.layouts)
    labels: dict[str, set[Label]] = {}
    for typed, texts in chosen.items():
        axis = typed if typed in order else choose(typed, order, "axis of the cells")
        own = labels.setdefault(axis, set())
        own.update(read_label(text, axis, axes[axis]) for text in texts)

    def kept(cell: CellKey) -> bool:
        own = cell.cell.labels(old.swept)
        return not all(own[axis] in each for axis, each in labels.items())

    cells = {cell for layout in old.history for cell in layout.cells}
    left = set(filter(kept, cells))
    if len(left) in (0, len(cells)):
        which = "no cell has" if left else "every cell has"
        raise InputError(f"{which} those labels. Choose some of the cells, but not all.")
    state = LedgerState(old.swept)
    state.add(Entry([x.only(left) for x in old.history if left.intersection(x.cells)]))
    integrands = {key.cell.integrand for key in left}
    stored = set(filter(kept, {*old.sums, *old.failures, *(key for key, _ in old.measurements)}))
    for entry in old.entries():
        state.add(entry.only(left | stored, integrands))
    _write(state, place)
    return len(cells) - len(left)


def _unused(store: Location) -> Place:
    place = Place(store)
    place.check_writable()
    if Ledger(place).read().exists:
        raise InputError(f"{place.name} is a store already. Give a new path for the result.")
    return place


def _write(state: LedgerState, place: Place | None) -> xr.Dataset:
    dataset = build_dataset(state, state.layouts, FORMAT_VERSION)
    if place is not None:
        with writer_lock(place), place.writing():
            ledger = Ledger(place)
            ledger.start(state.swept)
            ledger.state = state
            ledger.compact()
            publish(place, dataset)
    return dataset
