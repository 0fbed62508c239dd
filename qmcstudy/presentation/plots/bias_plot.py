"""The bias and the sampling error of one integral, level by level."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from qmcstudy.analysis.convergence.whole_error import WholeError
from qmcstudy.presentation.figures.curves import Plot, PlottedCurve
from qmcstudy.presentation.figures.marks import level_ticks, log_ticks
from qmcstudy.presentation.figures.styles import GUIDE_COLOUR, Style


def bias_and_sampling_error(error: WholeError, title: str) -> Plot:
    series = {
        "size of the bias": np.abs(error.biases),
        "standard error": np.array([level.stderr for level in error.levels]),
    }
    values = [np.where(each > 0, each, np.nan) for each in series.values()]
    x = np.arange(len(error.levels))

    def draw(ax: Axes, row: int, style: Style, place: float) -> Line2D:
        # Colours stand for methods throughout a report, so these two lines have none.
        grey: Style = {"color": GUIDE_COLOUR, "marker": "x", "markersize": 4, "linewidth": 1.1}
        if row:
            grey |= {"marker": "+", "markersize": 5, "linestyle": ":"}
        return ax.plot(x, values[row], **grey)[0]

    def finish(ax: Axes, drawn: list[int]) -> None:
        level_ticks(ax, str(error.axis), [level.label for level in error.levels])
        ax.set_ylabel("error of the estimate")
        if np.isfinite(values).any():
            ax.set_yscale("log")
            log_ticks(ax, "y", 10)

    curves = [PlottedCurve(row, {}, name=name) for row, name in enumerate(series)]
    return Plot(curves, draw, finish, title, facet=())
