"""Error against n or time on log-log axes, with bands, fitted rates and reference slopes."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from qmcstudy.analysis.arrays.argument_checks import finite_number
from qmcstudy.analysis.arrays.cell_arrays import CellArrays, Floats
from qmcstudy.analysis.convergence.rates import abscissa, fit_rates
from qmcstudy.analysis.uncertainty.summary import summarise
from qmcstudy.analysis.wording import cell_names, number_formats
from qmcstudy.analysis.wording.warning_phrases import SEPARATOR, StandardWarning
from qmcstudy.inputs.names import fold
from qmcstudy.presentation.figures.curves import Curve, Plot, automatic_facet, sample, split
from qmcstudy.presentation.figures.panels import Drawing, lay_out, show
from qmcstudy.presentation.figures.paper import PAGE_WIDTH, new_figure, save
from qmcstudy.presentation.figures.styles import GUIDE, log_axis
from qmcstudy.presentation.recorded_study import problem_name

_SAVED_PANELS = 9
_MAX_MARKERS = 20
_SLOPES = (0.5, 1.0)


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
    """Plot each cell's RMSE against "n" or "seconds", with its band and its fitted line.

    Everything goes on `ax` if that is given. Otherwise a new figure has a panel for each
    combination of the `facet` axes: by default, for each problem setting. `slopes` are the rates
    of the grey reference lines. `width` is the figure's, in inches: 6.5 by default.
    """
    rates = [finite_number(slope, "each of slopes") for slope in np.ravel(slopes).tolist()]
    return show(convergence(results, against, level, rates), ax, facet, width)


def save_convergence_plot(results: xr.Dataset, file: str | os.PathLike[str]) -> None:
    """Write a PNG of the convergence plot, with no GUI. It says what it had to leave out."""
    plot = convergence(results)
    facet = automatic_facet(plot.series)
    panels, left_out = sample(split(plot.series, facet), _SAVED_PANELS)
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
    fit = fit_rates(results, level=level, against=against)
    summary = summarise(cells.results, level=level)
    rmse, low, high, count = (
        cells.by_row(summary[name].variable, "n")
        for name in ("rmse", "rmse_low", "rmse_high", "replicates")
    )
    rate, rate_high, constant, n_min, n_max, warning = (
        cells.by_row(fit[name].variable)
        for name in ("rate", "rate_high", "constant", "n_min", "n_max", "warning")
    )
    visible = (rmse > 0) & (x > 0)
    rows = cell_names.without_controls(cells, np.flatnonzero(count.any(axis=1)))
    timed = fold(against) == "seconds"
    # Under plain Monte Carlo a construction changes nothing but the time.
    reductions = cells.get("variance_reduction", "none")
    plain = (cells.families() == "random") & np.isin(reductions, ("none", "antithetic"))

    def same(row: int) -> object:
        return (
            None if timed else (True, count[row].tobytes()) if plain[row] else rmse[row].tobytes()
        )

    series = [
        Curve(row, labels, _note(rate[row], rate_high[row], warning[row]), same(row))
        for row, labels in zip(rows.tolist(), cell_names.labels_of(cells, rows), strict=True)
    ]

    def draw(ax: Axes, row: int, style: dict[str, Any], place: float) -> Line2D:
        keep = visible[row]
        at, error = x[row, keep], rmse[row, keep]
        # One wild interval must not squash everything else.
        band = np.maximum(low[row, keep], error / 10), np.minimum(high[row, keep], error * 10)
        ax.fill_between(at, *band, color=style["color"], alpha=0.13, linewidth=0)
        if np.isfinite(rate[row]):
            ends = x[row, np.isin(cells.n, (n_min[row], n_max[row]))]
            fitted = constant[row] * ends ** -rate[row]
            ax.plot(ends, fitted, color=style["color"], linewidth=0.8, linestyle=":")
        return ax.plot(at, error, markevery=1 + len(at) // _MAX_MARKERS, **style)[0]

    def finish(ax: Axes, drawn: list[int]) -> None:
        ax.set_xlabel("seconds for one replicate" if timed else "n, points in one replicate")
        ax.set_ylabel("RMSE of one replicate")
        keep = visible[drawn]
        if not keep.any():
            if not visible[rows].any():
                ax.set(xticks=[], yticks=[])
            ax.text(0.5, 0.5, "no error to show", ha="center", transform=ax.transAxes, color=GUIDE)
            return
        ax.set(xscale="log", yscale="log")
        _reference_slopes(ax, x[drawn][keep], rmse[drawn][keep], slopes)
        log_axis(ax, "x", 10 if timed else size_base(cells.n))
        log_axis(ax, "y", 10)

    return Plot(
        series,
        draw,
        finish,
        f"rate ± {number_formats.percent(level)} interval",
        problem_name(results),
    )


def size_base(n: Floats) -> int:
    """The base whose powers suit these values of n as ticks."""
    return 2 if (np.log2(n) % 1 == 0).all() else 10


def _note(rate: float, high: float, warning: str) -> str:
    if np.isnan(rate):
        return warning.split(SEPARATOR)[0] or StandardWarning.FEW_SIZES.phrase
    first = warning.split(SEPARATOR)[0]
    stated = first not in (
        flag.phrase for flag in StandardWarning
    )  # the problem's own is spelt out
    return number_formats.rate_text(rate, high) + (f", {first}" if stated else " *") * bool(warning)


def _reference_slopes(ax: Axes, x: Floats, y: Floats, slopes: Sequence[float]) -> None:
    """Guides: those up to Monte Carlo's rate above the data, steeper ones below."""
    left, right = x.min(), x.max()
    if left == right:
        return
    for slope in slopes:
        above = slope <= 0.5
        starts = y * (x / left) ** slope
        start = 1.8 * starts.max() if above else starts.min() / 1.8
        # A guide much steeper than the data stops short, so as not to squash them.
        reach = right / left if above else max((8 * start / y.min()) ** (1 / slope), 2)
        ends = np.array([left, min(right, left * reach)])
        line = start * (ends / left) ** -slope
        ax.plot(ends, line, color=GUIDE, linewidth=0.7, dashes=(6, 4), zorder=1)
        ax.annotate(
            f"rate {slope:g}",
            (ends[0] ** 0.25 * ends[1] ** 0.75, line[0] ** 0.25 * line[1] ** 0.75),
            xytext=(2, 2) if above else (-2, -2),
            textcoords="offset points",
            ha="left" if above else "right",
            va="bottom" if above else "top",
            color=GUIDE,
            fontsize=7,
        )
