"""Methods across the problems of a suite."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from qmcstudy.analysis.arrays.argument_checks import check_level
from qmcstudy.analysis.comparison.ranking import rank_methods
from qmcstudy.analysis.comparison.standings import Standings
from qmcstudy.presentation.figures.curves import Curve, Plot
from qmcstudy.presentation.figures.panels import Drawing, show
from qmcstudy.presentation.figures.styles import log_axis, name_ticks
from qmcstudy.presentation.plots.diagnostic_plots import with_bars


def plot_suite(
    results: xr.Dataset, ax: Axes | None = None, *, level: float = 0.95, width: float | None = None
) -> Drawing:
    """Plot each method's RMSE over the best's, with its interval, problem by problem."""
    check_level(level)
    return show(suite(Standings.of(rank_methods(results, level))), ax, None, width)


def suite(standings: Standings) -> Plot:
    methods = list(standings.ratios)

    def draw(ax: Axes, row: int, style: dict[str, Any], place: float) -> Line2D:
        ratios = np.array(standings.ratios[methods[row]])
        rivals = [{rival.name: rival for rival in verdict.rivals} for verdict in standings.rankings]
        found = [each.get(methods[row]) for each in rivals]
        low, high = np.array([(x.low, x.high) if x else (np.nan, np.nan) for x in found]).T
        x = np.arange(len(ratios), dtype=np.float64) + 0.7 * place
        return with_bars(ax, x, ratios, low, high, style | {"linestyle": ""})

    def finish(ax: Axes, drawn: list[int]) -> None:
        ax.set(yscale="log", ylabel="RMSE over the best's, at equal work")
        log_axis(ax, "y", 10)
        name_ticks(ax, standings.settings)

    series = [Curve(row, {}, name=name) for row, name in enumerate(methods)]
    blank = "; blank where one is exact" * any(v.at_floor for v in standings.rankings)
    return Plot(series, draw, finish, title=f"methods by problem{blank}", facet=(), tall_ticks=True)
