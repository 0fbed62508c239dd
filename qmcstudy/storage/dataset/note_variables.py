"""What methods know against their own results, as variables of the dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qmcstudy.storage.contents.layout import CellKey
from qmcstudy.storage.contents.ledger_state import LedgerState

SUPERSEDED = (
    "its results were computed by a method that has since been corrected, and cannot be extended. "
    "Leave the cell out with `qmcstudy drop` and run it again, or use a new store"
)


def noted(
    state: LedgerState,
    cells: Mapping[CellKey, tuple[int, ...]],
    shape: dict[str, int],
    quantities: list[str],
    sizes: list[int],
) -> dict[str, Any]:
    """Only the variables that have something to say.

    `caution` has a line of "phrase: cause and remedy" for each. `rounding_relative` and
    `rounding_absolute` bound the rounding of one point's value. `certain` is true where nothing
    random is left.
    """
    if not state.notes:
        return {}
    axes, lengths = (*shape, "quantity"), (*shape.values(), len(quantities))
    caution = np.full((*lengths, len(sizes)), "", object)
    relative, absolute = np.zeros((2, *lengths))
    certain = np.zeros(lengths[:-1], bool)
    for cell, at in cells.items():
        if (note := state.notes.get(cell.cell.integrand)) is None:
            continue
        cautions = note.get("cautions", [])
        if state.version(cell) not in (None, note.get("version", "")):
            cautions = [*cautions, ("superseded method", f"{SUPERSEDED}.", None, None)]
        for phrase, text, quantity, below in cautions:
            rows = np.array([quantity in (None, name) for name in quantities])
            caution[at][np.ix_(rows, np.less(sizes, below or np.inf))] += f"{phrase}: {text}\n"
        for row, name in enumerate(quantities):
            relative[at][row], absolute[at][row] = note.get("rounding", {}).get(name, (0, 0))
        certain[at] = note.get("certain", False)
    variables = {
        "caution": ((*axes, "n"), caution),
        "rounding_relative": (axes, relative),
        "rounding_absolute": (axes, absolute),
        "certain": (axes[:-1], certain),
    }
    return {name: each for name, each in variables.items() if each[1].astype(bool).any()}
