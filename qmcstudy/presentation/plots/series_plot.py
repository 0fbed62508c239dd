"""Draws a numbered series of quantities, such as a function's output at each step, as a curve."""

from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from qmcstudy.analysis.arrays.cell_arrays import CellArrays
from qmcstudy.analysis.uncertainty.accuracy import measure_accuracy
from qmcstudy.analysis.uncertainty.summary import summarise
from qmcstudy.analysis.wording.number_formats import percent
from qmcstudy.presentation.figures.curves import Plot
from qmcstudy.presentation.figures.styles import GUIDE, MethodStyles, Style
from qmcstudy.presentation.many_quantities import NumberedSeries, numbered_series
from qmcstudy.presentation.plots.cell_curves import cell_curves
from qmcstudy.presentation.recorded_study import plot_title

_BAND_OPACITY = 0.25
#: A curve has about this many markers, however long it is.
_MARKERS = 8


def series_curves(results: xr.Dataset, level: float) -> Plot:
    """Each cell's estimates at its largest n. A curve is known by the row of its first member."""
    cells = CellArrays.of(results)
    summary = summarise(results, level=level)
    at_last_size = np.arange(len(cells)), measure_accuracy(cells).last
    estimate, low, high = (
        cells.by_row(summary[name], "n")[at_last_size] for name in ("estimate", "ci_low", "ci_high")
    )
    exact = cells.get("exact", np.nan)

    by_quantity = np.arange(len(cells)).reshape(cells.shape)
    by_quantity = np.moveaxis(by_quantity, cells.axes.index("quantity"), -1)
    members: dict[int, tuple[NumberedSeries, list[int]]] = {}
    for series in numbered_series(results):
        for rows in by_quantity[..., series.positions].reshape(-1, len(series.positions)).tolist():
            if np.isfinite(estimate[rows]).any():
                members[rows[0]] = series, rows

    def draw(ax: Axes, row: int, style: Style, place: float) -> Line2D:
        series, rows = members[row]
        band = low[rows], high[rows]
        ax.fill_between(series.numbers, *band, color=style["color"], alpha=_BAND_OPACITY, lw=0)
        spacing = max(len(rows) // _MARKERS, 1)
        sparse: Style = style | {"markevery": (int((place + 0.5) * spacing), spacing)}
        return ax.plot(series.numbers, estimate[rows], **sparse)[0]

    def finish(ax: Axes, drawn: list[int]) -> None:
        for series, rows in map(members.__getitem__, drawn):
            if np.isfinite(exact[rows]).any():
                ax.plot(series.numbers, exact[rows], **GUIDE)
        ax.set(xlabel="k", ylabel=f"estimate and {percent(level)} interval")

    styles = MethodStyles.of(cells)
    curves = [
        replace(curve, labels={**curve.labels, "quantity": members[curve.row][0].name})
        for curve in cell_curves(cells, styles, np.isin(np.arange(len(cells)), list(members)))
    ]
    return Plot(
        curves,
        draw,
        finish,
        title=plot_title(results),
        first_spare_style=styles.first_spare,
        share_x=False,
        share_y=False,
    )
