"""Error against n or time on log-log axes, with bands, fitted rates and reference slopes."""

import os
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from qmcstudy.analysis.arrays.argument_checks import finite_number
from qmcstudy.analysis.arrays.cell_arrays import CellArrays, Floats
from qmcstudy.analysis.convergence.rates import abscissa, fit_rates
from qmcstudy.analysis.uncertainty.summary import summarise
from qmcstudy.analysis.wording import number_formats
from qmcstudy.analysis.wording.warning_phrases import StandardWarning, split_phrases
from qmcstudy.inputs.names import fold
from qmcstudy.presentation.figures.curves import Plot, PlottedCurve, default_facet, sample, split
from qmcstudy.presentation.figures.marks import base_of_sizes, log_ticks
from qmcstudy.presentation.figures.panels import Drawing, lay_out, show
from qmcstudy.presentation.figures.paper import PAGE_WIDTH, SMALL_POINTS, new_figure, save
from qmcstudy.presentation.figures.styles import (
    GUIDE,
    GUIDE_COLOUR,
    MethodStyles,
    Style,
    ignores_construction,
)
from qmcstudy.presentation.plots.cell_curves import N_LABEL, cell_curves
from qmcstudy.presentation.recorded_study import plot_title

_SAVED_PANELS = 9
_MAX_MARKERS = 20
_MONTE_CARLO_RATE = 0.5
_SLOPES = (_MONTE_CARLO_RATE, 1.0)
#: A band is cut off at this factor, so that one wild interval does not squash everything else.
_WIDEST_BAND = 10
#: A reference slope passes the nearest point at this factor.
_GUIDE_CLEARANCE = 1.8
#: For the same reason as a band, it ends where it is this many times below the smallest error.
_GUIDE_DEPTH = 8
_STANDARD_PHRASES = {warning.phrase for warning in StandardWarning}


def plot_convergence(
    results: xr.Dataset,
    ax: Axes | None = None,
    *,
    facet: str | Sequence[str] | None = None,
    against: str = "n",
    level: float = 0.95,
    slopes: Sequence[float] = _SLOPES,
    width: float | None = None,
) -> Drawing:
    """Plot each cell's RMSE on log-log axes, with its band and its fitted line.

    The bands are those of `summarise`, and the dotted lines and the legend's rates are those of
    `fit_rates`. A method has the same colour and marker in every plot of a study.

    Args:
        results: the dataset from `run` or `open_results`, or a slice of it.
        ax: the Matplotlib axes to draw everything on; by default a new figure is made.
        facet: the axes that get a panel for each label; by default each setting has a panel.
        against: "n", or "seconds" for the compute time of one replicate.
        level: the confidence level of the bands and of the rates' intervals.
        slopes: the rates of the grey reference lines.
        width: the new figure's width in inches; 6.5 by default.

    Returns:
        What was drawn: the `figure`, the `axes` of each panel, and the `lines` of the series.

    Examples:
        >>> import qmcstudy as qs
        >>> grid = {"sequence": ["random", "sobol"], "dimension": [2, 4], "n": "2^4..2^8"}
        >>> qs.plot_convergence(qs.run(qs.Study({"kind": "product"}, grid)))
        <Drawing: 4 series in 2 panel(s)>
    """
    rates = [finite_number(slope, "each of slopes") for slope in np.ravel(slopes).tolist()]
    return show(convergence(results, against, level, rates), ax, facet, width)


def save_convergence_plot(results: xr.Dataset, file: str | os.PathLike[str]) -> None:
    """Write a PNG of the convergence plot, with no GUI. It says what it had to leave out."""
    plot = convergence(results)
    facet = default_facet(plot)
    panels, left_out = sample(split(plot.curves, facet), _SAVED_PANELS)
    figure = new_figure(managed=False)
    if panels:
        lay_out(plot, panels, facet, figure, PAGE_WIDTH, left_out)
    else:
        figure.set_size_inches(PAGE_WIDTH, 1)
        figure.text(0.5, 0.5, "No replicate has finished yet.", ha="center", va="center")
    save(figure, file)


def convergence(
    results: xr.Dataset, against: str = "n", level: float = 0.95, slopes: Sequence[float] = _SLOPES
) -> Plot:
    cells = CellArrays.of(results)
    x = abscissa(cells, against)
    against_time = fold(against) == "seconds"
    summary = summarise(cells.results, level=level)
    rmse, low, high, count = (
        cells.by_row(summary[name], "n") for name in ("rmse", "rmse_low", "rmse_high", "replicates")
    )
    fit = fit_rates(results, level=level, against=against)
    rate, rate_high, constant, n_min, n_max, warning = (
        cells.by_row(fit[name])
        for name in ("rate", "rate_high", "constant", "n_min", "n_max", "warning")
    )
    visible = (rmse > 0) & (x > 0)
    families, reductions = cells.families(), cells.get("variance_reduction", "none")

    def merge_key(row: int) -> Hashable:
        if against_time:  # each construction takes its own time
            return None
        if ignores_construction(families[row], reductions[row]):
            return "same replicates", count[row].tobytes()
        return "same errors", rmse[row].tobytes()

    styles = MethodStyles.of(cells)
    curves = []
    for curve in cell_curves(cells, styles, cells.started):
        row = curve.row
        noted = _with_rate(curve, rate[row], rate_high[row], split_phrases(warning[row]))
        curves.append(replace(noted, merge_key=merge_key(row)))
    has_anything_to_show = visible[[curve.row for curve in curves]].any()

    def draw(ax: Axes, row: int, style: Style, place: float) -> Line2D:
        keep = visible[row]
        at, error = x[row, keep], rmse[row, keep]
        band_low = np.maximum(low[row, keep], error / _WIDEST_BAND)
        band_high = np.minimum(high[row, keep], error * _WIDEST_BAND)
        ax.fill_between(at, band_low, band_high, color=style["color"], alpha=0.13, linewidth=0)
        if np.isfinite(rate[row]):
            ends = x[row, np.isin(cells.n, (n_min[row], n_max[row]))]
            fitted = constant[row] * ends ** -rate[row]
            ax.plot(ends, fitted, color=style["color"], linewidth=0.8, linestyle=":")
        return ax.plot(at, error, markevery=1 + len(at) // _MAX_MARKERS, **style)[0]

    def finish(ax: Axes, drawn: list[int]) -> None:
        measured = "median" if "median_of" in results.attrs else "replicate"
        ax.set_xlabel(f"seconds for one {measured}" if against_time else N_LABEL)
        ax.set_ylabel(f"RMSE of one {measured}")
        keep = visible[drawn]
        if not keep.any():
            if not has_anything_to_show:
                ax.set(xticks=[], yticks=[])
            elif ax.get_shared_y_axes().get_siblings(ax) == [ax]:
                ax.set_yticks([])
            message = "no error to show"
            ax.text(0.5, 0.5, message, ha="center", transform=ax.transAxes, color=GUIDE_COLOUR)
            return
        ax.set(xscale="log", yscale="log")
        for slope in slopes:
            _draw_reference_slope(ax, x[drawn][keep], rmse[drawn][keep], slope)
        log_ticks(ax, "x", 10 if against_time else base_of_sizes(cells.n))
        log_ticks(ax, "y", 10)

    return Plot(
        curves,
        draw,
        finish,
        title=plot_title(results),
        legend_title=f"rate ± {number_formats.percent(level)} interval",
        first_spare_style=styles.first_spare,
        has_units=True,
    )


def _with_rate(curve: PlottedCurve, rate: float, high: float, phrases: list[str]) -> PlottedCurve:
    """Note the rate, or why there is none. Only a problem's own warning is spelt out beside it."""
    if np.isnan(rate):
        return replace(curve, note=phrases[0] if phrases else StandardWarning.FEW_SIZES.phrase)
    note = number_formats.rate_text(rate, high)
    if phrases and phrases[0] not in _STANDARD_PHRASES:
        return replace(curve, note=f"{note}, {phrases[0]}")
    return replace(curve, note=note, has_warning=bool(phrases))


def _draw_reference_slope(ax: Axes, x: Floats, y: Floats, slope: float) -> None:
    """Draw a slope up to Monte Carlo's rate above the data, and a steeper one below."""
    left, right = x.min(), x.max()
    if left == right:
        return
    # These are the heights at the left of the lines with this slope through each point.
    heights = y * (x / left) ** slope
    above = slope <= _MONTE_CARLO_RATE
    if above:
        start = heights.max() * _GUIDE_CLEARANCE
    else:
        start = heights.min() / _GUIDE_CLEARANCE
        span = (_GUIDE_DEPTH * start / y.min()) ** (1 / slope)
        right = min(right, left * max(span, 2))
    ends = np.array([left, right])
    ax.plot(ends, start * (ends / left) ** -slope, **GUIDE)
    three_quarters_along = left * (right / left) ** 0.75
    ax.annotate(
        f"rate {slope:g}",
        (three_quarters_along, start * (three_quarters_along / left) ** -slope),
        xytext=(2, 2) if above else (-2, -2),
        textcoords="offset points",
        ha="left" if above else "right",
        va="bottom" if above else "top",
        color=GUIDE_COLOUR,
        fontsize=SMALL_POINTS,
    )
