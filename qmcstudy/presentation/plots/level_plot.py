"""The customary plots of a multilevel method: each level's correction, variance and time."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from qmcstudy.analysis.arrays.cell_arrays import Floats
from qmcstudy.analysis.convergence.level_table import multilevel
from qmcstudy.analysis.wording import cell_names, number_formats
from qmcstudy.presentation.figures.curves import Curve, Plot
from qmcstudy.presentation.figures.panels import Drawing, show
from qmcstudy.presentation.figures.styles import log_axis
from qmcstudy.presentation.recorded_study import problem_name

#: Each panel's variable, and the exponent that is fitted to it.
_PANELS = {
    "size of the correction": ("correction", "bias_exponent"),
    "its variance": ("correction_variance", "variance_exponent"),
    "seconds of a replicate": ("seconds", "cost_exponent"),
}


def plot_levels(
    results: xr.Dataset, axis: str = "dimension", *, width: float | None = None
) -> Drawing:
    """Plot what each level along an axis adds, its variance and its time, with their exponents.

    The dotted line is the variance of the level itself. Levels pay off where it lies far above.
    """
    return show(levels(results, axis), None, None, width)


def levels(results: xr.Dataset, axis: str = "dimension") -> Plot:
    table = multilevel(results, axis)
    *others, along = map(str, table["correction"].dims)
    x = np.arange(table.sizes[along])
    curves: list[tuple[Floats, Floats | None, bool]] = []
    series = []
    for index in np.ndindex(*(table.sizes[name] for name in others)):
        one = table.isel(dict(zip(others, index, strict=True)))
        control = "role" in one.coords and one["role"].item() == "control"
        if control or one["correction"].isnull().all():
            continue
        for heading, (name, exponent) in _PANELS.items():
            labels = {key: one[key].item() for key in others} | {"": heading}
            note = number_formats.rate_text(one[exponent].item(), np.nan)
            series.append(Curve(len(curves), labels, note))
            behind = one["level_variance"].values if name == "correction_variance" else None
            curves.append((np.abs(one[name].values), behind, name != "seconds"))

    def draw(ax: Axes, row: int, style: dict[str, Any], place: float) -> Line2D:
        values, behind, skipped = curves[row]
        if behind is not None:
            ax.plot(x, behind, color=style["color"], linestyle=":", linewidth=0.9)
        return ax.plot(x[skipped:], np.where(values > 0, values, np.nan)[skipped:], **style)[0]

    def finish(ax: Axes, drawn: list[int]) -> None:
        ticks = x[:: 1 + len(x) // 5]
        ax.set_xticks(ticks, [cell_names.text(v) for v in table[along].values[ticks].tolist()])
        ax.set_xlabel(cell_names.text(along), parse_math=False)
        if any((curves[row][0] > 0).any() for row in drawn):
            ax.set_yscale("log")
            log_axis(ax, "y", 10)

    key = "the numbers are the fitted exponents"
    return Plot(series, draw, finish, key, problem_name(results), comparable=False, facet=("",))
