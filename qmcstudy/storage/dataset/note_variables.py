"""The variables that hold what methods know of their own results."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from qmcstudy.storage.contents.entry import Note
from qmcstudy.storage.contents.layout import Layout
from qmcstudy.storage.contents.ledger_state import LedgerState
from qmcstudy.storage.dataset.dataset_axes import DatasetAxes

SUPERSEDED = (
    "its results were computed by a method that has since been corrected, and cannot be extended. "
    "Leave the cell out with `qmcstudy drop` and run it again, or use a new store"
)


def note_variables(
    state: LedgerState, layouts: Sequence[Layout], axes: DatasetAxes
) -> dict[str, xr.Variable]:
    """Returns only the variables that have something to say.

    `caution` has a line of "phrase: cause and remedy" for each warning. `rounding_relative` and
    `rounding_absolute` bound the rounding of one point's value. `certain` is true where nothing
    random is left.
    """
    if not state.notes:
        return {}
    shape = (*axes.cell_shape, len(axes.roles))
    warning_lines = np.full((*shape, len(axes.sizes)), "", object)
    relative, absolute = np.zeros(shape), np.zeros(shape)
    certain = np.zeros(axes.cell_shape, bool)
    for key in {key for layout in layouts for key in layout.cells}:
        note = state.notes.get(key.cell.integrand)
        if note is None:
            continue
        position = axes.position(key.cell)
        _add_warnings(warning_lines[position], note, axes)
        if state.version(key) not in (None, note.get("version", "")):
            warning_lines[position] += f"superseded method: {SUPERSEDED}.\n"
        for name, bounds in note.get("rounding", {}).items():
            if name in axes.roles:
                entry = (*position, axes.quantity_index[name])
                relative[entry], absolute[entry] = bounds
        certain[position] = note.get("certain", False)
    dimensions = (*axes.cell_axes, "quantity")
    variables = {
        "caution": xr.Variable((*dimensions, "n"), warning_lines),
        "rounding_relative": xr.Variable(dimensions, relative),
        "rounding_absolute": xr.Variable(dimensions, absolute),
        "certain": xr.Variable(axes.cell_axes, certain),
    }
    return {name: each for name, each in variables.items() if each.values.astype(bool).any()}


def _add_warnings(lines: np.ndarray[Any, Any], note: Note, axes: DatasetAxes) -> None:
    """Appends to one cell's (quantity, n) lines. A warning may be for one quantity, or small n."""
    for phrase, text, quantity, below_n in note.get("cautions", []):
        quantities = np.array([quantity in (None, name) for name in axes.roles])
        sizes = np.less(axes.sizes, below_n or np.inf)
        lines[np.ix_(quantities, sizes)] += f"{phrase}: {text}\n"
