"""Describes a plot as a list of curves, and decides which of them share a panel."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from qmcstudy.analysis.wording import cell_names
from qmcstudy.presentation.figures.styles import GREYSCALE_STYLES, Style

Item = TypeVar("Item")
#: A panel with more curves than this is split, if an axis is left to split it by.
_COMFORTABLE_CURVES = 12


@dataclass(frozen=True)
class PlottedCurve:
    """One line of a plot."""

    #: It indexes the plot's own arrays.
    row: int
    labels: cell_names.Labels
    #: The number of its method's style, if it shows a method.
    method_style: int | None = None
    #: This follows its name in the legend, as a rate does.
    note: str = ""
    #: Whether a star follows the note, for a warning that the note does not spell out.
    has_warning: bool = False
    #: Curves that differ only in their construction are drawn once if this is equal, and not None.
    merge_key: Hashable = None
    #: This takes the place of the name that its labels give.
    name: str = ""

    @property
    def starred_note(self) -> str:
        return f"{self.note} *" if self.has_warning else self.note


Panel = list[PlottedCurve]


@dataclass(frozen=True)
class Plot:
    """A kind of plot, with its figures already worked out from the whole of the results."""

    curves: list[PlottedCurve]
    #: This draws one row in a style. It is given the curve's place in its panel, from -1/2 to 1/2.
    draw: Callable[[Axes, int, Style, float], Line2D]
    #: This sets a panel's scales, labels and guides. It is given the rows that were drawn there.
    finish: Callable[[Axes, list[int]], None]
    title: str = ""
    legend_title: str = ""
    #: Curves that stand for no method take the styles from this number on.
    first_spare_style: int = 0
    share_x: bool = True
    share_y: bool = True
    #: Whether y is in a quantity's own units, so that different quantities cannot share its range.
    has_units: bool = False
    #: Whether the ticks below are names, which need more room than numbers.
    has_named_ticks: bool = False
    #: The axes that have a panel for each label. If None, `default_facet` chooses them.
    facet: tuple[str, ...] | None = None

    @property
    def varying_axes(self) -> list[str]:
        return cell_names.varying_axes([curve.labels for curve in self.curves])


def split(curves: list[PlottedCurve], facet: Sequence[str]) -> list[Panel]:
    """A panel for each combination of labels on the `facet` axes."""
    panels: dict[tuple[cell_names.Label, ...], Panel] = {}
    for curve in curves:
        panels.setdefault(tuple(curve.labels[axis] for axis in facet), []).append(curve)
    return [_with_equal_curves_merged(panel) for panel in panels.values()]


def _with_equal_curves_merged(panel: Panel) -> Panel:
    equal: dict[Hashable, list[PlottedCurve]] = {}
    for curve in panel:
        others = tuple(label for axis, label in curve.labels.items() if axis != "construction")
        key = curve.row if curve.merge_key is None else (curve.merge_key, others)
        equal.setdefault(key, []).append(curve)
    construction_count = len({curve.labels.get("construction") for curve in panel})
    merged = []
    for curves in equal.values():
        first = curves[0]
        if len(curves) > 1:
            names = [str(curve.labels["construction"]) for curve in curves]
            label = "none" if len(names) == construction_count else "/".join(names)
            first = replace(first, labels={**first.labels, "construction": label})
        merged.append(first)
    return merged


def default_facet(plot: Plot) -> list[str]:
    """Each setting has a panel, which its methods share unless there are too many to tell apart."""
    if plot.facet is not None:
        return list(plot.facet)
    axes = plot.varying_axes
    # With one method it is the settings that are compared, but never different quantities.
    together = cell_names.method_axes(axes) or [axis for axis in axes if axis != "quantity"]
    while len(together) > 1:
        apart = [axis for axis in axes if axis not in together]
        if max(map(len, split(plot.curves, apart))) <= _COMFORTABLE_CURVES:
            break
        together = together[:-1]
    return [axis for axis in axes if axis not in together]


def sample(panels: list[Panel], most: int) -> tuple[list[Panel], str]:
    """At most so many panels, and a sentence on what is left out. Both ends of a sweep appear."""
    shown = [_evenly_spread(panel, GREYSCALE_STYLES) for panel in _evenly_spread(panels, most)]
    drawn, total = sum(map(len, shown)), sum(map(len, panels))
    if drawn == total:
        return shown, ""
    return shown, (
        f"Showing {drawn:,} of {total:,} series, in {len(shown)} of {len(panels):,} panels. "
        "For the others, select cells in `qmcstudy plot`."
    )


def _evenly_spread(items: list[Item], most: int) -> list[Item]:
    return [items[round(i)] for i in np.linspace(0, len(items) - 1, min(len(items), most))]
