"""Methods across the problems of a suite."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from qmcstudy.analysis.arrays.argument_checks import check_level
from qmcstudy.analysis.arrays.cell_arrays import CellArrays
from qmcstudy.analysis.comparison.ranking import rank_methods
from qmcstudy.analysis.comparison.standings import Standings
from qmcstudy.analysis.wording import cell_names
from qmcstudy.presentation.figures.curves import Plot, PlottedCurve
from qmcstudy.presentation.figures.marks import line_with_bars, log_ticks, name_ticks
from qmcstudy.presentation.figures.panels import Drawing, show
from qmcstudy.presentation.figures.styles import MethodStyles, Style
from qmcstudy.presentation.plots.cell_curves import cell_curves
from qmcstudy.presentation.recorded_study import plot_title

#: The methods are spread over this share of the gap between two problems.
_SPREAD = 0.7


def plot_suite(
    results: xr.Dataset, ax: Axes | None = None, *, level: float = 0.95, width: float | None = None
) -> Drawing:
    """Plot each method's RMSE over the best's, with its interval, problem by problem.

    The methods are compared at the most evaluations that they have all reached.

    Args:
        results: the dataset from `run` or `open_results`, or a slice of it.
        ax: as for `plot_convergence`.
        level: the confidence level of the intervals, which are those of `compare`.
        width: as for `plot_convergence`.

    Returns:
        What was drawn, as from `plot_convergence`.

    Examples:
        >>> import qmcstudy as qs
        >>> suite = [{"label": "a", "kind": "product"}, {"label": "b", "kind": "keister"}]
        >>> grid = {"sequence": ["random", "sobol"], "dimension": 2, "n": 256}
        >>> qs.plot_suite(qs.run(qs.Study(suite, grid)))
        <Drawing: 2 series in 1 panel(s)>
    """
    check_level(level)
    return show(suite(results, Standings.of(rank_methods(results, level))), ax, width=width)


def suite(results: xr.Dataset, standings: Standings) -> Plot:
    methods = list(standings.ratios)

    def draw(ax: Axes, row: int, style: Style, place: float) -> Line2D:
        ratios = np.array(standings.ratios[methods[row]])
        low, high = np.full((2, len(ratios)), np.nan)
        for setting, ranking in enumerate(standings.rankings):
            for rival in ranking.rivals:
                if rival.name == methods[row]:
                    low[setting], high[setting] = rival.low, rival.high
        x = np.arange(len(ratios), dtype=np.float64) + _SPREAD * place
        return line_with_bars(ax, x, ratios, low, high, style | {"linestyle": ""})

    def finish(ax: Axes, drawn: list[int]) -> None:
        ax.set(yscale="log", ylabel="RMSE over the best's, at equal work")
        log_ticks(ax, "y", 10)
        name_ticks(ax, standings.settings)

    style_of = _styles_by_name(CellArrays.of(results))
    has_blanks = any(ranking.at_floor for ranking in standings.rankings)
    return Plot(
        [PlottedCurve(row, {}, style_of[name], name=name) for row, name in enumerate(methods)],
        draw,
        finish,
        title=plot_title(results),
        legend_title="a problem is blank if some method is exact on it" if has_blanks else "",
        has_named_ticks=True,
        facet=(),
    )


def _styles_by_name(cells: CellArrays) -> dict[str, int | None]:
    """The number of each method's style, by the name that a ranking gives the method."""
    curves = cell_curves(cells, MethodStyles.of(cells), cells.started)
    names = cell_names.method_names([curve.labels for curve in curves])
    return {name: curve.method_style for name, curve in zip(names, curves, strict=True)}
