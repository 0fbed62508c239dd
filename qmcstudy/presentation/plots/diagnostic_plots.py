"""Plots that look behind a rate: the estimates, the effect of dimension, the errors' tails."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy.special import ndtri

from qmcstudy.analysis.arrays.argument_checks import check_results_have_n, finite_number
from qmcstudy.analysis.arrays.cell_arrays import CellArrays, Floats
from qmcstudy.analysis.convergence.rates import fit_rates
from qmcstudy.analysis.convergence.size_range import restrict_sizes
from qmcstudy.analysis.uncertainty.accuracy import measure_accuracy
from qmcstudy.analysis.uncertainty.summary import summarise
from qmcstudy.analysis.wording.number_formats import percent
from qmcstudy.errors import InputError
from qmcstudy.presentation.figures.curves import Plot
from qmcstudy.presentation.figures.marks import base_of_sizes, line_with_bars, log_ticks
from qmcstudy.presentation.figures.panels import Drawing, show
from qmcstudy.presentation.figures.styles import GUIDE, MethodStyles, Style
from qmcstudy.presentation.many_quantities import has_many_quantities, numbered_series
from qmcstudy.presentation.plots.cell_curves import N_LABEL, cell_curves
from qmcstudy.presentation.plots.series_plot import series_curves
from qmcstudy.presentation.recorded_study import plot_title

_MAX_QUANTILES = 200
_MAX_DIMENSION_TICKS = 10
#: The curves of a panel are spread over this share of the gap between two values of x.
_SPREAD = 0.3


def plot_estimates(
    results: xr.Dataset,
    ax: Axes | None = None,
    *,
    facet: str | Sequence[str] | None = None,
    level: float = 0.95,
    width: float | None = None,
) -> Drawing:
    """Plot each cell's estimate, with its interval, against n. A dashed line marks `exact`.

    Of results with more than 32 quantities, each numbered series, such as `value_0`, `value_1` and
    so on, is drawn instead: at the largest n, as a curve against the number, with its band.

    Args:
        results: the dataset from `run` or `open_results`, or a slice of it.
        ax: as for `plot_convergence`.
        facet: as for `plot_convergence`.
        level: the confidence level of the intervals, which are those of `summarise`.
        width: as for `plot_convergence`.

    Returns:
        What was drawn, as from `plot_convergence`.

    Examples:
        >>> import qmcstudy as qs
        >>> grid = {"sequence": ["random", "sobol"], "dimension": 2, "n": "2^4..2^8"}
        >>> qs.plot_estimates(qs.run(qs.Study({"kind": "product"}, grid)))
        <Drawing: 2 series in 1 panel(s)>
    """
    return show(estimates(results, level), ax, facet, width)


def estimates(results: xr.Dataset, level: float) -> Plot:
    check_results_have_n(results)
    if has_many_quantities(results) and numbered_series(results):
        return series_curves(results, level)
    cells = CellArrays.of(results)
    summary = summarise(results, level=level)
    estimate, low, high = (
        cells.by_row(summary[name], "n") for name in ("estimate", "ci_low", "ci_high")
    )
    exact = cells.get("exact", np.nan)

    def draw(ax: Axes, row: int, style: Style, place: float) -> Line2D:
        x = _nudged(cells.n, place)
        return line_with_bars(ax, x, estimate[row], low[row], high[row], style)

    def finish(ax: Axes, drawn: list[int]) -> None:
        for value in np.unique(exact[drawn][np.isfinite(exact[drawn])]):
            ax.axhline(value, **GUIDE)
        ax.set(xscale="log", xlabel=N_LABEL, ylabel=f"estimate and {percent(level)} interval")
        log_ticks(ax, "x", base_of_sizes(cells.n))

    styles = MethodStyles.of(cells)
    return Plot(
        cell_curves(cells, styles, np.isfinite(estimate).any(axis=1)),
        draw,
        finish,
        title=plot_title(results),
        first_spare_style=styles.first_spare,
        share_y=False,
    )


def plot_rates(
    results: xr.Dataset,
    ax: Axes | None = None,
    *,
    facet: str | Sequence[str] | None = None,
    level: float = 0.95,
    width: float | None = None,
) -> Drawing:
    """Plot each method's fitted rate, with its interval, against the dimension.

    A dashed line marks the rate of plain Monte Carlo, 1/2.

    Args:
        results: the dataset from `run` or `open_results`, or a slice that keeps `dimension`.
        ax: as for `plot_convergence`.
        facet: as for `plot_convergence`.
        level: the confidence level of the intervals, which are those of `fit_rates`.
        width: as for `plot_convergence`.

    Returns:
        What was drawn, as from `plot_convergence`.

    Examples:
        >>> import qmcstudy as qs
        >>> grid = {"sequence": ["random", "sobol"], "dimension": [2, 4, 8], "n": "2^4..2^8"}
        >>> qs.plot_rates(qs.run(qs.Study({"kind": "product"}, grid)))
        <Drawing: 2 series in 1 panel(s)>
    """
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

    def draw(ax: Axes, row: int, style: Style, place: float) -> Line2D:
        return line_with_bars(ax, _nudged(dimension, place), rate[row], low[row], high[row], style)

    def finish(ax: Axes, drawn: list[int]) -> None:
        ax.axhline(0.5, **GUIDE)
        ax.set(xscale="log", xlabel="dimension", ylabel=f"rate and {percent(level)} interval")
        ticks = dimension[:: 1 + len(dimension) // _MAX_DIMENSION_TICKS]
        ax.set_xticks(ticks, [f"{tick:.0f}" for tick in ticks])
        ax.minorticks_off()

    styles = MethodStyles.of(CellArrays.of(results))
    curves = cell_curves(cells, styles, np.isfinite(rate).any(axis=1))
    return Plot(curves, draw, finish, plot_title(results), first_spare_style=styles.first_spare)


def plot_errors(
    results: xr.Dataset,
    ax: Axes | None = None,
    *,
    facet: str | Sequence[str] | None = None,
    n: int | None = None,
    width: float | None = None,
) -> Drawing:
    """Plot the replicates' errors at one n against the quantiles of the normal distribution.

    Errors are in units of the cell's RMSE, so normal ones lie along the dashed diagonal. Heavy
    tails show as a flat middle with steep ends.

    Args:
        results: the dataset from `run` or `open_results`, or a slice of it.
        ax: as for `plot_convergence`.
        facet: as for `plot_convergence`.
        n: the size whose errors are drawn; by default each cell's largest.
        width: as for `plot_convergence`.

    Returns:
        What was drawn, as from `plot_convergence`.

    Examples:
        >>> import qmcstudy as qs
        >>> grid = {"randomisation": ["linear", "owen"], "dimension": 2, "n": 256}
        >>> qs.plot_errors(qs.run(qs.Study({"kind": "product"}, grid)))
        <Drawing: 2 series in 1 panel(s)>
    """
    return show(errors(results, n), ax, facet, width)


def errors(results: xr.Dataset, n: int | None = None) -> Plot:
    size = None if n is None else finite_number(n, "n")
    cells = CellArrays.of(restrict_sizes(results, size, size))
    accuracy = measure_accuracy(cells)
    last = accuracy.last
    at_last = np.arange(len(cells)), last
    rmse = accuracy.rmse[at_last]
    centre = np.where(np.isfinite(accuracy.exact), accuracy.exact, accuracy.mean[at_last])

    def draw(ax: Axes, row: int, style: Style, place: float) -> Line2D:
        values = cells.estimate[row, last[row]]
        scaled = np.sort(values[np.isfinite(values)] - centre[row]) / rmse[row]
        normal = ndtri((np.arange(len(scaled)) + 0.5) / len(scaled))
        # Points that are evenly spaced in the quantile thin out the middle and keep the tails.
        grid = np.linspace(normal[0], normal[-1], _MAX_QUANTILES)
        keep = np.unique(np.searchsorted(normal, grid).clip(max=len(normal) - 1))
        thinner: Style = style | {"linewidth": 0.6}
        return ax.plot(normal[keep], scaled[keep], **thinner)[0]

    def finish(ax: Axes, drawn: list[int]) -> None:
        ax.axline((0, 0), slope=1, **GUIDE)
        ax.set(xlabel="normal quantile", ylabel="replicate's error / RMSE")

    styles = MethodStyles.of(cells)
    curves = cell_curves(cells, styles, (accuracy.count[at_last] > 1) & (rmse > 0))
    sizes = {curve.row: f"n = {cells.n[last[curve.row]]:.0f}" for curve in curves}
    legend_title = ""
    if len(set(sizes.values())) == 1:
        legend_title = sizes[curves[0].row]
    else:
        curves = [replace(curve, note=sizes[curve.row]) for curve in curves]
    return Plot(curves, draw, finish, plot_title(results), legend_title, styles.first_spare)


def _nudged(x: Floats, place: float) -> Floats:
    """`x` moved a little along a logarithmic axis, so that the bars do not hide each other."""
    gap = min(np.diff(np.log(x)).min(initial=np.inf), np.log(2))
    nudged: Floats = x * np.exp(_SPREAD * gap * place)
    return nudged
