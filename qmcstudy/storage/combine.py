"""Makes a new store from old ones: several merged, or one without some cells.

The old stores are left as they are.
"""

import itertools
import os
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import xarray as xr

from qmcstudy.errors import InputError
from qmcstudy.inputs.axis_label import read_label
from qmcstudy.inputs.code.changes import same_values
from qmcstudy.inputs.names import choose
from qmcstudy.measurements import Floats
from qmcstudy.storage.contents.entry import Entry
from qmcstudy.storage.contents.layout import CellKey, Label
from qmcstudy.storage.contents.ledger_state import LedgerState
from qmcstudy.storage.contents.study_identity import (
    FixedValue,
    differences,
    fixed_labels,
    in_brief,
    redefined,
)
from qmcstudy.storage.dataset.build import build_dataset
from qmcstudy.storage.dataset.dataset_axes import check_dataset_size, union_labels
from qmcstudy.storage.dataset.publish import publish
from qmcstudy.storage.files.lock import writer_lock
from qmcstudy.storage.files.place import Location, Place
from qmcstudy.storage.ledger.ledger import Ledger
from qmcstudy.storage.ledger.marker import FORMAT_VERSION
from qmcstudy.storage.reading import read_ledger


def merge_stores(
    stores: Iterable[Location], store: Location | None, fixed_value: FixedValue
) -> xr.Dataset:
    """Does the work of `qmcstudy.merge`."""
    locations = [] if isinstance(stores, str | os.PathLike) else list(stores)
    if not locations:
        raise InputError('give the stores to merge as a list, such as ["a.zarr", "b.zarr"].')
    place = None if store is None else _unused_place(store)
    ledgers = [read_ledger(location) for location in locations]
    swept = {name for ledger in ledgers for name in ledger.state.swept}
    pairs = list(itertools.combinations(ledgers, 2))

    for first, second in pairs:
        _refuse_conflicts(first, second, _study_conflicts(first, second, swept))
    for ledger in ledgers:
        _widen(ledger, swept, fixed_value)
    # Only now do the stores' keys have the same form, so that their cells can be compared.
    for first, second in pairs:
        _refuse_conflicts(first, second, _result_conflicts(first.state, second.state))

    state = LedgerState(tuple(sorted(swept)))
    for ledger in ledgers:
        for entry in ledger.state.entries():
            state.add(entry)
    check_dataset_size(state.layouts, state.outputs())
    return _write(state, place)


def _widen(ledger: Ledger, swept: set[str], fixed_value: FixedValue) -> None:
    """Gives a store's state an axis for each parameter that only the other stores sweep."""
    lacking = swept.difference(ledger.state.swept)
    fixed = fixed_labels(ledger.identities, lacking, fixed_value)
    unlabelled = sorted(lacking.difference(fixed))
    if unlabelled:
        raise InputError(
            f"{ledger.place.name} cannot be merged with a store that sweeps {unlabelled[0]}, since "
            "it has no single value of that parameter to label its results. Keep them apart."
        )
    ledger.state.widen(fixed)


def _refuse_conflicts(first: Ledger, second: Ledger, conflicts: list[str]) -> None:
    if conflicts:
        raise InputError(
            f"{first.place.name} and {second.place.name} cannot be merged: {in_brief(conflicts)}. "
            "Keep them apart, or first leave out the cells in question with `qmcstudy drop`."
        )


def _study_conflicts(first: Ledger, second: Ledger, swept: set[str]) -> list[str]:
    conflicts = []
    for one, other in itertools.product(first.identities, second.identities):
        conflicts += differences(one, other, swept)
    for layout in second.state.history:
        conflicts += redefined(first.state.history, layout)
    return conflicts


def _result_conflicts(first: LedgerState, second: LedgerState) -> list[str]:
    describe = first.layouts[-1].describe
    conflicts = []
    for key in first.sums:
        if second.version(key) not in (None, first.version(key)):
            conflicts.append(f"{describe(key.cell)} has two versions of its method")
    for pilot_key, pilot in first.pilots.items():
        other = second.pilots.get(pilot_key, pilot)
        # What a pilot cost may differ between two that found the same.
        names = (pilot.arrays.keys() & other.arrays.keys()) - {"evaluations", "seconds"}
        if not all(_agree(pilot.arrays[name], other.arrays[name]) for name in names):
            conflicts.append(
                f"{describe(pilot.integrand)} has two different pilots, or its function differs"
            )
    return conflicts


def _agree(first: Floats, second: Floats) -> bool:
    """NaN stands for a point that failed, or that the checks of a costly function left out."""
    if first.shape != second.shape:
        return False
    known = ~(np.isnan(first) | np.isnan(second))
    return same_values(first[known], second[known])


def drop(source: Location, chosen: Mapping[str, Sequence[str]], store: Location) -> int:
    """Leaves out the cells that have one of the labels on every chosen axis. Returns how many."""
    place = _unused_place(store)
    old = read_ledger(source).state
    dropped_labels = _read_labels(chosen, old)

    def is_kept(key: CellKey) -> bool:
        labels = key.cell.labels(old.swept)
        return any(labels[axis] not in dropped for axis, dropped in dropped_labels.items())

    cells = {key for layout in old.history for key in layout.cells}
    kept = set(filter(is_kept, cells))
    if len(kept) in (0, len(cells)):
        which = "no cell has" if kept else "every cell has"
        raise InputError(f"{which} those labels. Choose some of the cells, but not all.")

    state = LedgerState(old.swept)
    layouts = [layout.only(kept) for layout in old.history if kept.intersection(layout.cells)]
    state.add(Entry(layouts=layouts))
    integrands = {key.cell.integrand for key in kept}
    # A cell can have results and be in no layout, if the entry with its layout has been lost.
    with_results = {*old.sums, *old.failures, *(key for key, _ in (*old.measurements, *old.runs))}
    keys = kept.union(filter(is_kept, with_results))
    for entry in old.entries():
        state.add(entry.only(keys, integrands))
    _write(state, place)
    return len(cells) - len(kept)


def _read_labels(chosen: Mapping[str, Sequence[str]], state: LedgerState) -> dict[str, set[Label]]:
    """The store's axes and labels that some typed names and texts stand for."""
    axes, known = state.layouts[-1].order, union_labels(state.layouts)
    labels: dict[str, set[Label]] = {}
    for typed, texts in chosen.items():
        axis = typed if typed in axes else choose(typed, axes, "axis of the cells")
        labels.setdefault(axis, set()).update(read_label(text, axis, known[axis]) for text in texts)
    return labels


def _unused_place(store: Location) -> Place:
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
