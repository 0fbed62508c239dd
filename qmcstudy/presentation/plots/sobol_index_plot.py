"""Sobol' indices, input by input."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from qmcstudy.analysis.arrays.cell_arrays import Floats
from qmcstudy.analysis.wording import cell_names
from qmcstudy.errors import InputError
from qmcstudy.presentation.figures.curves import Curve, Plot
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
    stderr: Floats


def plot_indices(
    measured: xr.Dataset, ax: Axes | None = None, *, width: float | None = None
) -> Drawing:
    """Plot the first-order and total Sobol' indices from `effective_dimension`.

    Bars are two standard errors. At most 16 coordinates are shown: those with the largest totals.

    Args:
        measured: what `effective_dimension` returned, or a slice that keeps `coordinate`.
        ax: as for `plot_convergence`.
        width: as for `plot_convergence`.

    Returns:
        What was drawn, as from `plot_convergence`.

    Examples:
        >>> import qmcstudy as qs
        >>> study = qs.Study({"kind": "product"}, {"dimension": 3, "n": 1})
        >>> qs.plot_indices(qs.effective_dimension(study, n=64, replicates=4))
        <Drawing: 2 series in 1 panel(s)>
    """
    return show(indices(measured), ax, width=width)


def indices(measured: xr.Dataset) -> Plot:
    if not isinstance(measured, xr.Dataset) or "coordinate" not in measured.dims:
        raise InputError("this plot takes the result of effective_dimension, with its coordinates.")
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
            curves.append(Curve(len(rows), labels, name=name))
            stderr = shown[f"{kind}_stderr"].values
            rows.append(_Indices(_input_names(shown), shown[kind].values, stderr))

    def draw(ax: Axes, row: int, style: Style, place: float) -> Line2D:
        value, bar = rows[row].value, _STANDARD_ERRORS * rows[row].stderr
        x = np.arange(len(value), dtype=np.float64) + _SPREAD * place
        return line_with_bars(ax, x, value, value - bar, value + bar, style | {"linestyle": ""})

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


def _input_names(integrand: xr.Dataset) -> list[str]:
    """Each coordinate's own name if it has one, else its label."""
    names = integrand["coordinate"].values.tolist()
    # The names are in `input_` if a swept parameter is called `input`.
    for key in ("input", "input_"):
        if key in integrand.coords and "coordinate" in integrand[key].dims:
            given = integrand[key].values.tolist()
            names = [name or label for name, label in zip(given, names, strict=True)]
    return [cell_names.text(name) for name in names]
