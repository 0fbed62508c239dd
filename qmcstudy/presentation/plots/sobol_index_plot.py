"""Sobol' indices, input by input."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from qmcstudy.analysis.arrays.cell_arrays import Floats
from qmcstudy.analysis.wording import cell_names
from qmcstudy.errors import InputError
from qmcstudy.presentation.figures.curves import Plot, PlottedCurve
from qmcstudy.presentation.figures.marks import line_with_bars, name_ticks
from qmcstudy.presentation.figures.panels import Drawing, show
from qmcstudy.presentation.figures.styles import Style
from qmcstudy.presentation.recorded_study import plot_title

_MOST_SHOWN = 16
_STANDARD_ERRORS = 2
#: The two kinds of index are spread over this share of the gap between two inputs.
_SPREAD = 0.5
#: The name in the legend of each variable that is drawn.
_KINDS = {"first_order": "first order", "total": "total"}


@dataclass(frozen=True)
class _Indices:
    """One kind of index, for each input that is shown."""

    inputs: list[str]
    value: Floats
    low: Floats
    high: Floats


def plot_indices(
    measured: xr.Dataset, ax: Axes | None = None, *, width: float | None = None
) -> Drawing:
    """Plot first-order and total Sobol' indices, with a panel for each output or integrand.

    Bars are the intervals of `sobol_indices`, or two standard errors of `effective_dimension`. At
    most 16 inputs are shown: those with the largest totals.

    Args:
        measured: what either of those returned, or a slice that keeps `input` or `coordinate`.
        ax: as for `plot_convergence`.
        width: as for `plot_convergence`.

    Returns:
        What was drawn, as from `plot_convergence`.

    Examples:
        >>> import qmcstudy as qs
        >>> qs.plot_indices(qs.sobol_indices({"kind": "product"}, dimension=3))
        <Drawing: 2 series in 1 panel(s)>
    """
    return show(indices(measured), ax, width=width)


def indices(measured: xr.Dataset) -> Plot:
    if isinstance(measured, xr.Dataset) and "total_low" in measured and "input" in measured.dims:
        measured = measured.rename(input="coordinate")
    if not isinstance(measured, xr.Dataset) or "coordinate" not in measured.dims:
        raise InputError(
            "this plot takes the result of sobol_indices or effective_dimension, with its inputs."
        )
    axes = [str(axis) for axis in measured["total"].dims if axis != "coordinate"]
    rows: list[_Indices] = []
    curves = []
    for position in np.ndindex(*(measured.sizes[axis] for axis in axes)):
        integrand = measured.isel(dict(zip(axes, position, strict=True)))
        totals = integrand["total"].values
        count = min(np.isfinite(totals).sum(), _MOST_SHOWN)
        if count == 0:
            continue
        shown = integrand.isel(coordinate=np.sort(np.argsort(-totals)[:count]))
        labels = {axis: shown[axis].item() for axis in axes}
        for kind, name in _KINDS.items():
            curves.append(PlottedCurve(len(rows), labels, name=name))
            rows.append(_Indices(_input_names(shown), shown[kind].values, *_bar_ends(shown, kind)))

    def draw(ax: Axes, row: int, style: Style, place: float) -> Line2D:
        value, low, high = rows[row].value, rows[row].low, rows[row].high
        x = np.arange(len(value), dtype=np.float64) + _SPREAD * place
        return line_with_bars(ax, x, value, low, high, style | {"linestyle": ""})

    def finish(ax: Axes, drawn: list[int]) -> None:
        name_ticks(ax, rows[drawn[0]].inputs)
        ax.set_ylabel("share of the variance")

    return Plot(
        curves,
        draw,
        finish,
        title=plot_title(measured),
        share_x=False,
        has_named_ticks=True,
        facet=tuple(axis for axis in axes if measured.sizes[axis] > 1),
    )


def _bar_ends(shown: xr.Dataset, kind: str) -> tuple[Floats, Floats]:
    if f"{kind}_stderr" not in shown:
        return shown[f"{kind}_low"].values, shown[f"{kind}_high"].values
    value, bar = shown[kind].values, _STANDARD_ERRORS * shown[f"{kind}_stderr"].values
    return value - bar, value + bar


def _input_names(integrand: xr.Dataset) -> list[str]:
    """Each coordinate's own name if it has one, else its label."""
    names = integrand["coordinate"].values.tolist()
    # The names are in `input_` if a swept parameter is called `input`.
    for key in ("input", "input_"):
        if key in integrand.coords and "coordinate" in integrand[key].dims:
            given = integrand[key].values.tolist()
            names = [name or label for name, label in zip(given, names, strict=True)]
    return [cell_names.text(name) for name in names]
