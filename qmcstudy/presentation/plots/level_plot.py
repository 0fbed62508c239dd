"""The customary plots of a multilevel method: each level's correction, variance and time."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from qmcstudy.analysis.arrays.cell_arrays import CellArrays, Floats
from qmcstudy.analysis.convergence.level_table import multilevel
from qmcstudy.analysis.wording import number_formats
from qmcstudy.presentation.figures.curves import Plot
from qmcstudy.presentation.figures.marks import level_ticks, log_ticks
from qmcstudy.presentation.figures.panels import Drawing, show
from qmcstudy.presentation.figures.styles import MethodStyles, Style
from qmcstudy.presentation.plots.cell_curves import cell_curves
from qmcstudy.presentation.recorded_study import plot_title

#: The panels are told apart by a label on an axis with no name, so the label alone heads them.
_PANEL_AXIS = ""


@dataclass(frozen=True)
class _Panel:
    """The names are those of variables that `multilevel` returns."""

    heading: str
    variable: str
    exponent: str
    #: The first level has no correction, but it does take time.
    first_level: int
    dotted: str | None = None


_PANELS = (
    _Panel("size of the correction", "correction", "bias_exponent", 1),
    _Panel("its variance", "correction_variance", "variance_exponent", 1, "level_variance"),
    _Panel("seconds of a replicate", "seconds", "cost_exponent", 0),
)


def plot_levels(
    results: xr.Dataset, axis: str = "dimension", *, width: float | None = None
) -> Drawing:
    """Plot what each level along an axis adds, its variance and its time, with their exponents.

    These are the plots of Giles (2008), from the figures of `multilevel`. The dotted line is the
    variance of the level itself. Levels pay off where it lies far above that of the correction.

    Args:
        results: the dataset from `run` or `open_results`, or a slice of it.
        axis: the axis of the levels.
        width: as for `plot_convergence`.

    Returns:
        What was drawn, as from `plot_convergence`.

    Examples:
        >>> import qmcstudy as qs
        >>> asian = {"kind": "asian", "spot": 100, "strike": 100, "maturity": 1}
        >>> asian |= {"interest_rate": 0.05, "volatility": 0.2}
        >>> qs.plot_levels(qs.run(qs.Study(asian, {"dimension": [2, 4, 8], "n": 256})))
        <Drawing: 3 series in 3 panel(s)>
    """
    return show(levels(results, axis), width=width)


def levels(results: xr.Dataset, axis: str = "dimension") -> Plot:
    table = multilevel(results, axis)
    axis = str(table["correction"].dims[-1])  # as the results spell it
    cells = CellArrays.of(results.isel({axis: 0}).drop_vars(axis))
    x = np.arange(table.sizes[axis])

    def by_level(name: str) -> Floats:
        """The sizes of a variable as (row, level), with NaN for what a log axis cannot show."""
        sizes = np.abs(table[name].transpose(*cells.axes, axis).values).reshape(len(cells), -1)
        return np.where(sizes > 0, sizes, np.nan)

    names = [name for panel in _PANELS for name in (panel.variable, panel.dotted) if name]
    values = {name: by_level(name) for name in names}
    styles = MethodStyles.of(CellArrays.of(results))
    started = cells.by_row(table["correction"].notnull().any(axis))
    exponents = [cells.by_row(table[panel.exponent]) for panel in _PANELS]
    curves = [
        replace(
            curve,
            row=curve.row * len(_PANELS) + number,
            labels={**curve.labels, _PANEL_AXIS: panel.heading},
            note=number_formats.rate_text(exponents[number][curve.row], np.nan),
        )
        for curve in cell_curves(cells, styles, started)
        for number, panel in enumerate(_PANELS)
    ]

    def row_and_panel(curve_row: int) -> tuple[int, _Panel]:
        row, number = divmod(curve_row, len(_PANELS))
        return row, _PANELS[number]

    def draw(ax: Axes, curve_row: int, style: Style, place: float) -> Line2D:
        row, panel = row_and_panel(curve_row)
        if panel.dotted:
            ax.plot(x, values[panel.dotted][row], color=style["color"], ls=":", linewidth=0.9)
        shown = slice(panel.first_level, None)
        return ax.plot(x[shown], values[panel.variable][row, shown], **style)[0]

    def finish(ax: Axes, drawn: list[int]) -> None:
        level_ticks(ax, axis, table[axis].values.tolist())
        shown = [values[panel.variable][row] for row, panel in map(row_and_panel, drawn)]
        if np.isfinite(shown).any():
            ax.set_yscale("log")
            log_ticks(ax, "y", 10)

    return Plot(
        curves,
        draw,
        finish,
        title=plot_title(results),
        legend_title="the numbers are the fitted exponents",
        first_spare_style=styles.first_spare,
        share_y=False,
        facet=(_PANEL_AXIS,),
    )
