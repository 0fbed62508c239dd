"""Sobol' indices, input by input."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from qmcstudy.analysis.arrays.cell_arrays import Floats
from qmcstudy.analysis.wording import cell_names
from qmcstudy.errors import InputError
from qmcstudy.presentation.figures.curves import Curve, Plot
from qmcstudy.presentation.figures.panels import Drawing, show
from qmcstudy.presentation.figures.styles import name_ticks
from qmcstudy.presentation.plots.diagnostic_plots import with_bars
from qmcstudy.presentation.recorded_study import problem_name

_MOST_SHOWN = 16


def plot_indices(
    measured: xr.Dataset, ax: Axes | None = None, *, width: float | None = None
) -> Drawing:
    """Plot the first-order and total Sobol' indices from `effective_dimension`.

    Bars are two standard errors. At most 16 coordinates are shown: those with the largest totals.
    """
    return show(indices(measured), ax, None, width)


def indices(measured: xr.Dataset) -> Plot:
    if not isinstance(measured, xr.Dataset) or "coordinate" not in measured.dims:
        raise InputError("this plot takes the result of effective_dimension, with its coordinates.")
    axes = [str(axis) for axis in measured["total"].dims if axis != "coordinate"]
    curves: list[tuple[Floats, Floats, list[str]]] = []
    series = []
    for index in np.ndindex(*(measured.sizes[axis] for axis in axes)):
        one = measured.isel(dict(zip(axes, index, strict=True)))
        totals = one["total"].values
        shown = np.sort(np.argsort(-totals)[: min(np.isfinite(totals).sum(), _MOST_SHOWN)])
        named = (one[key].values for key in ("input_", "input") if key in one and one[key].ndim)
        given = next(named, None)
        numbers = one["coordinate"].values
        names = [cell_names.text((given is not None and given[j]) or numbers[j]) for j in shown]
        for kind, name in (("first_order", "first order"), ("total", "total")) if names else ():
            series.append(Curve(len(curves), {k: one[k].item() for k in axes}, name=name))
            curves.append((one[kind].values[shown], 2 * one[f"{kind}_stderr"].values[shown], names))

    def draw(ax: Axes, row: int, style: dict[str, Any], place: float) -> Line2D:
        values, errors, _ = curves[row]
        x = np.arange(len(values), dtype=np.float64) + 0.5 * place
        return with_bars(ax, x, values, values - errors, values + errors, style | {"linestyle": ""})

    def finish(ax: Axes, drawn: list[int]) -> None:
        name_ticks(ax, curves[drawn[0]][2])
        ax.set_ylabel("share of the variance")

    facet = tuple(axis for axis in axes if measured.sizes[axis] > 1)
    return Plot(
        series, draw, finish, "", problem_name(measured), same_x=False, facet=facet, tall_ticks=True
    )
