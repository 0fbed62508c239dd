"""Makes a curve for each cell and quantity, as most plots need."""

import numpy as np

from qmcstudy.analysis.arrays.cell_arrays import CellArrays, Mask
from qmcstudy.analysis.uncertainty.result_warnings import stored_warnings
from qmcstudy.analysis.wording import cell_names
from qmcstudy.presentation.figures.curves import PlottedCurve
from qmcstudy.presentation.figures.styles import MethodStyles

N_LABEL = "n, points in one replicate"


def cell_curves(cells: CellArrays, styles: MethodStyles, has_figures: Mask) -> list[PlottedCurve]:
    """The curves of the rows that have figures. Each notes its problem's first warning, if any."""
    rows = cell_names.without_controls(cells, np.flatnonzero(has_figures))
    notes = np.full(len(cells), "", object)
    started = np.isfinite(cells.estimate[..., 0])
    for warning, holds in reversed(stored_warnings(cells).items()):
        notes[np.any(holds & started, axis=1)] = warning.phrase
    style_numbers = styles.by_row(cells).tolist()
    return [
        PlottedCurve(row, labels, style_numbers[row], notes[row])
        for row, labels in zip(rows.tolist(), cell_names.labels_of(cells, rows), strict=True)
    ]
