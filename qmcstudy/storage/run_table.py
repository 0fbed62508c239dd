"""Reads a store's kept runs as one table."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qmcstudy.cells import USUAL_POINTS
from qmcstudy.errors import InputError
from qmcstudy.inputs.run_columns import (
    ERROR,
    INDEX,
    MISSING_FACTOR,
    REPLICATE,
    SET_SIZE,
    own_column,
)
from qmcstudy.runs import Integers, Runs
from qmcstudy.storage.contents.layout import Label
from qmcstudy.storage.contents.ledger_state import LedgerState
from qmcstudy.storage.dataset.dataset_axes import union_labels
from qmcstudy.storage.files.place import Location
from qmcstudy.storage.reading import read_ledger

#: The columns for the size of a fixed-size set, and for the parameters that a derivative moved.
_SIZE, _MOVED = SET_SIZE, "moved"
_REDUCTION = "variance_reduction"


class _RunPiece(NamedTuple):
    #: Its value in each column that is the same for all its runs.
    labels: dict[str, Label]
    runs: Runs
    #: The row of the table that each run goes to.
    rows: Integers


def open_runs(store: Location) -> pd.DataFrame:
    """Every run of your function that a store has kept, with a row for each.

    A study keeps its runs if it has `calls = {"keep": True}`. They come from the ledger, so this
    works during a run and after a crash. No code from the store is run.

    Args:
        store: the store's folder or fsspec URL.

    Returns:
        The columns are each axis that has several labels, `replicate`, `index`, the inputs, the
        outputs and `error`, which is missing unless the run failed. Inputs without names are
        `x_0`, `x_1` and so on. A point has several rows if its method calls the function several
        times. Sets of a fixed size add a column `n`, and derivatives in the function's parameters
        add a column `moved`. Points other than `sobol` with `owen`, and any `variance_reduction`
        but `none`, have their columns too.
        `missing_factor` says if the outputs lack a contract's discount or a box's Jacobian.

    Raises:
        InputError: if there is no store there, or it has kept no runs.

    Examples:
        >>> import tempfile
        >>> import qmcstudy as qs
        >>> problem, grid = {"function": lambda x: x.sum(axis=1)}, {"dimension": 2, "n": 8}
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = qs.run(qs.Study(problem, grid, replicates=4, calls={"keep": True}), folder)
        ...     runs = qs.open_runs(folder)
        >>> len(runs), bool((runs["value"] == runs["x_0"] + runs["x_1"]).all())
        (32, True)
    """
    ledger = read_ledger(store)
    if not ledger.state.runs:
        raise InputError(
            f"{ledger.place.name} has kept no runs. Run the study with keep = true in [calls]."
        )
    return _table(_take_pieces(ledger.state))


def _take_pieces(state: LedgerState) -> list[_RunPiece]:
    """Moves the runs out of the state, and orders them by cell, replicate and index."""
    axes = union_labels(state.layouts)
    has_sizes = any(series for _, series in state.runs)
    walks = []
    for (key, series), kept in state.runs.items():
        labels = key.cell.labels(state.swept)
        # A label is in no layout if the entry with its layout has been lost.
        if all(labels[axis] in axes[axis] for axis in axes):
            position = [axes[axis].index(labels[axis]) for axis in axes]
            shown = {axis: labels[axis] for axis in axes if len(axes[axis]) > 1}
            for axis, usual in USUAL_POINTS._asdict().items():
                if list(axes[axis]) != [usual]:
                    shown[axis] = labels[axis]
            if list(axes[_REDUCTION]) != ["none"]:
                # Such runs have weights, so the table must say that they are no plain sample.
                shown[_REDUCTION] = labels[_REDUCTION]
            if has_sizes:
                shown[_SIZE] = series
            walks.append(((position, series), shown, kept.pieces()))
    state.runs.clear()
    has_moved = any(runs.names.moved for _, _, own in walks for runs in own)
    has_factor = any(runs.names.missing_factor for _, _, own in walks for runs in own)

    pieces, first_row = [], 0
    for _, labels, own in sorted(walks, key=lambda walk: walk[0]):
        indices = np.concatenate([runs.indices for runs in own])
        replicates = np.concatenate([runs.replicates for runs in own])
        rows = np.empty(len(indices), np.int64)
        rows[np.lexsort((indices, replicates))] = first_row + np.arange(len(rows))
        ends = np.cumsum([len(runs) for runs in own])
        for runs, own_rows in zip(own, np.split(rows, ends[:-1]), strict=True):
            moved = {own_column(_MOVED, axes): runs.names.moved} if has_moved else {}
            factor = {MISSING_FACTOR: runs.names.missing_factor} if has_factor else {}
            pieces.append(_RunPiece(labels | moved | factor, runs, own_rows))
        first_row += len(rows)
    return pieces


def _table(pieces: list[_RunPiece]) -> pd.DataFrame:
    """Empties the list as it fills the table, so that the runs are not in memory twice."""
    count = sum(len(piece.runs) for piece in pieces)
    all_names = list(dict.fromkeys(piece.runs.names for piece in pieces))
    inputs = dict.fromkeys(name for names in all_names for name in names.inputs)
    outputs = dict.fromkeys(name for names in all_names for name in names.outputs)
    users = list(inputs)
    for name in outputs:
        users.append(own_column(name, inputs | outputs) if name in inputs else name)
    input_row = {name: row for row, name in enumerate(inputs)}
    output_row = {name: row for row, name in enumerate(outputs, len(inputs))}
    rows_of_numbers = {
        names: (
            np.array([input_row[name] for name in names.inputs]),
            np.array([output_row[name] for name in names.outputs]),
        )
        for names in all_names
    }

    leading = _label_columns(pieces, count)
    leading |= {REPLICATE: np.empty(count, np.int64), INDEX: np.empty(count, np.int64)}
    numbers = np.empty((len(users), count))
    errors = np.full(count, None, object)
    while pieces:
        _, runs, rows = pieces.pop()
        own_inputs, own_outputs = rows_of_numbers[runs.names]
        if len(own_inputs) + len(own_outputs) < len(users):
            numbers[:, rows] = np.nan
        numbers[np.ix_(own_inputs, rows)] = runs.inputs
        numbers[np.ix_(own_outputs, rows)] = runs.outputs
        leading[REPLICATE][rows], leading[INDEX][rows] = runs.replicates, runs.indices
        for at, why in runs.errors.items():
            errors[rows[at]] = why

    table = pd.DataFrame(numbers.T, columns=users, copy=False)
    for position, (name, values) in enumerate(leading.items()):
        table.insert(position, own_column(name, table.columns), values)
    table[own_column(ERROR, table.columns)] = pd.Series(errors, dtype=object)
    return table


def _label_columns(pieces: list[_RunPiece], count: int) -> dict[str, Any]:
    columns = {}
    for name in pieces[0].labels:
        labels = [piece.labels[name] for piece in pieces]
        values = np.array(labels, object if isinstance(labels[0], str) else None)
        columns[name] = np.empty(count, values.dtype)
        for piece, value in zip(pieces, values, strict=True):
            columns[name][piece.rows] = value
    return columns
