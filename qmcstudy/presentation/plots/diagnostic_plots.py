"""Plots that look behind a rate: the estimates, the effect of dimension, the errors' tails."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy.special import ndtri

from qmcstudy.analysis.arrays.argument_checks import finite_number
from qmcstudy.analysis.arrays.cell_arrays import CellArrays, Floats, Indices
from qmcstudy.analysis.convergence.rates import fit_rates
from qmcstudy.analysis.convergence.size_range import restrict_sizes
from qmcstudy.analysis.uncertainty.accuracy import measure_accuracy
from qmcstudy.analysis.uncertainty.result_warnings import stored_warnings
from qmcstudy.analysis.uncertainty.summary import summarise
from qmcstudy.analysis.wording import cell_names, number_formats
from qmcstudy.errors import InputError
from qmcstudy.presentation.figures.curves import Curve, Plot
from qmcstudy.presentation.figures.panels import Drawing, show
from qmcstudy.presentation.figures.styles import GUIDE, log_axis
from qmcstudy.presentation.plots.convergence_plot import size_base
from qmcstudy.presentation.recorded_study import problem_name

_MAX_QUANTILES = 200


def plot_estimates(
    results: xr.Dataset,
    ax: Axes | None = None,
    *,
    facet: str | Sequence[str] | None = None,
    level: float = 0.95,
    width: float | None = None,
) -> Drawing:
    """Plot each cell's estimate, with its interval, against n. A dashed line marks `exact`."""
    return show(estimates(results, level), ax, facet, width)


def estimates(results: xr.Dataset, level: float) -> Plot:
    cells = CellArrays.of(restrict_sizes(results, None, None))
    summary = summarise(cells.results, level=level)
    estimate, low, high = (
        cells.by_row(summary[name].variable, "n") for name in ("estimate", "ci_low", "ci_high")
    )
    exact = cells.get("exact", np.nan)

    def draw(ax: Axes, row: int, style: dict[str, Any], place: float) -> Line2D:
        return with_bars(ax, _dodged(cells.n, place), estimate[row], low[row], high[row], style)

    def finish(ax: Axes, drawn: list[int]) -> None:
        for value in np.unique(exact[drawn][np.isfinite(exact[drawn])]):
            ax.axhline(value, color=GUIDE, linewidth=0.8, dashes=(6, 4), zorder=1)
        ax.set(xscale="log", xlabel="n, points in one replicate")
        ax.set_ylabel(f"estimate and {number_formats.percent(level)} interval")
        log_axis(ax, "x", size_base(cells.n))

    rows = np.flatnonzero(np.any(np.isfinite(estimate), axis=1))
    return Plot(series_of(cells, rows), draw, finish, title=problem_name(results), comparable=False)


def plot_rates(
    results: xr.Dataset,
    ax: Axes | None = None,
    *,
    facet: str | Sequence[str] | None = None,
    level: float = 0.95,
    width: float | None = None,
) -> Drawing:
    """Plot each method's fitted rate, with its interval, against the dimension."""
    return show(rates_by_dimension(results, level), ax, facet, width)


def rates_by_dimension(results: xr.Dataset, level: float) -> Plot:
    rates = fit_rates(results, level=level)
    if "dimension" not in rates.dims:
        raise InputError("this plot needs the dimension axis. Do not select a single dimension.")
    rates = rates.sortby("dimension")
    dimension = np.asarray(rates["dimension"].values, np.float64)
    cells = CellArrays.of(results.isel(dimension=0).drop_vars("dimension"))
    rate, low, high = (
        rates[name].transpose(*cells.axes, "dimension").values.reshape(len(cells), -1)
        for name in ("rate", "rate_low", "rate_high")
    )

    def draw(ax: Axes, row: int, style: dict[str, Any], place: float) -> Line2D:
        return with_bars(ax, _dodged(dimension, place), rate[row], low[row], high[row], style)

    def finish(ax: Axes, drawn: list[int]) -> None:
        ax.axhline(0.5, color=GUIDE, linewidth=0.8, dashes=(6, 4), zorder=1)
        ax.set(
            xscale="log",
            xlabel="dimension",
            ylabel=f"rate and {number_formats.percent(level)} interval",
        )
        ticks = dimension[:: 1 + len(dimension) // 10]
        ax.set_xticks(ticks, [f"{tick:.0f}" for tick in ticks])
        ax.minorticks_off()

    rows = np.flatnonzero(np.any(np.isfinite(rate), axis=1))
    return Plot(series_of(cells, rows), draw, finish, title=problem_name(results))


def plot_errors(
    results: xr.Dataset,
    ax: Axes | None = None,
    *,
    facet: str | Sequence[str] | None = None,
    n: int | None = None,
    width: float | None = None,
) -> Drawing:
    """Plot the replicates' errors at one n, by default the largest, against normal quantiles.

    Errors are in units of the cell's RMSE, so normal ones lie along the dashed diagonal. Heavy
    tails show as a flat middle with steep ends.
    """
    return show(errors(results, n), ax, facet, width)


def errors(results: xr.Dataset, n: int | None = None) -> Plot:
    size = None if n is None else finite_number(n, "n")
    cells = CellArrays.of(restrict_sizes(results, size, size))
    accuracy = measure_accuracy(cells)
    at = np.arange(len(cells)), accuracy.last
    rmse, sizes = accuracy.rmse[at], cells.n[accuracy.last]
    centre = np.where(np.isfinite(accuracy.exact), accuracy.exact, accuracy.mean[at])

    def draw(ax: Axes, row: int, style: dict[str, Any], place: float) -> Line2D:
        values = cells.estimate[row, at[1][row]]
        scaled = np.sort(values[np.isfinite(values)] - centre[row]) / rmse[row]
        normal = ndtri((np.arange(len(scaled)) + 0.5) / len(scaled))
        # Evenly in the quantile, which thins the middle and keeps the tails.
        grid = np.linspace(normal[0], normal[-1], _MAX_QUANTILES)
        keep = np.unique(np.searchsorted(normal, grid).clip(max=len(normal) - 1))
        style = style | {"linewidth": 0.6}
        return ax.plot(normal[keep], scaled[keep], **style)[0]

    def finish(ax: Axes, drawn: list[int]) -> None:
        ax.axline((0, 0), slope=1, color=GUIDE, linewidth=0.8, dashes=(6, 4), zorder=1)
        ax.set(xlabel="normal quantile", ylabel="replicate's error / RMSE")

    series = series_of(cells, np.flatnonzero((accuracy.count[at] > 1) & (rmse > 0)))
    distinct = {sizes[one.row] for one in series}
    if len(distinct) == 1:
        return Plot(series, draw, finish, f"n = {distinct.pop():.0f}", problem_name(results))
    series = [Curve(one.row, one.labels, f"n = {sizes[one.row]:.0f}") for one in series]
    return Plot(series, draw, finish, title=problem_name(results))


def series_of(cells: CellArrays, rows: Indices) -> list[Curve]:
    rows = cell_names.without_controls(cells, rows)
    labels = cell_names.labels_of(cells, rows)
    # What the problem itself warns of is shown in every plot.
    notes = np.full(len(cells), "", object)
    for caution, where in reversed(stored_warnings(cells).items()):
        notes[np.any(where & np.isfinite(cells.estimate[..., 0]), axis=1)] = caution.phrase
    return [Curve(row, one, notes[row]) for row, one in zip(rows.tolist(), labels, strict=True)]


def _dodged(x: Floats, place: float) -> Floats:
    """`x` nudged along a logarithmic axis, so that the series' bars do not hide each other."""
    gap = min(np.diff(np.log(x)).min(initial=np.inf), np.log(2))
    nudged: Floats = x * np.exp(0.3 * gap * place)
    return nudged


def with_bars(
    ax: Axes, x: Floats, y: Floats, low: Floats, high: Floats, style: dict[str, Any]
) -> Line2D:
    keep = np.isfinite(y)
    colour = style["color"]
    ax.vlines(x[keep], low[keep], high[keep], color=colour, linewidth=1, alpha=0.6)
    for ends in (low, high):
        ax.plot(x[keep], ends[keep], color=colour, linestyle="", marker="_", alpha=0.8)
    return ax.plot(x[keep], y[keep], **style)[0]
