"""What a plot is made of, and which of its series share a panel."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from qmcstudy.analysis.arrays.cell_arrays import METHOD_AXES
from qmcstudy.analysis.wording import cell_names
from qmcstudy.presentation.figures.styles import MAX_SERIES

Item = TypeVar("Item")
_COMFORTABLE_SERIES = 12


@dataclass(frozen=True)
class Curve:
    """One line: `row` indexes the plot's own arrays, and `note` follows its name in the legend."""

    row: int
    labels: cell_names.Labels
    note: str = ""
    #: Series with one key, that differ in their construction alone, are the same line.
    same: Hashable = None
    #: In place of the one that its labels give.
    name: str = ""


@dataclass(frozen=True)
class Plot:
    """A kind of plot, with its figures already worked out from the whole of the results."""

    series: list[Curve]
    # Draws one row, in a style, given its place among the panel's series, from -1/2 to 1/2.
    draw: Callable[[Axes, int, dict[str, Any], float], Line2D]
    finish: Callable[[Axes, list[int]], None]  # scales, titles and guides, given the rows drawn
    legend_title: str = ""
    #: Which problem it is.
    title: str = ""
    #: Whether the panels' heights mean the same, and their widths.
    comparable: bool = True
    same_x: bool = True
    #: Whether the ticks below are names, which need more room.
    tall_ticks: bool = False
    #: The axes that always have a panel for each label, if it is not chosen by their number.
    facet: tuple[str, ...] | None = None


def split(series: list[Curve], facet: Sequence[str]) -> list[list[Curve]]:
    panels: dict[tuple[cell_names.Label, ...], list[Curve]] = {}
    for one in series:
        panels.setdefault(tuple(one.labels[axis] for axis in facet), []).append(one)
    return [_once_each(panel) for panel in panels.values()]


def _once_each(panel: list[Curve]) -> list[Curve]:
    alike: dict[Hashable, list[Curve]] = {}
    for one in panel:
        rest = tuple(label for axis, label in one.labels.items() if axis != "construction")
        alike.setdefault(one.row if one.same is None else (one.same, rest), []).append(one)
    constructions = len({one.labels.get("construction") for one in panel})
    kept = []
    for first, *others in alike.values():
        if others:
            names = [str(one.labels["construction"]) for one in (first, *others)]
            label = "none" if len(names) == constructions else "/".join(names)
            first = replace(first, labels={**first.labels, "construction": label})
        kept.append(first)
    return kept


def automatic_facet(series: list[Curve]) -> list[str]:
    """Methods share a panel, one for each setting, unless there are too many to tell apart."""
    axes = cell_names.varying_axes([one.labels for one in series])
    methods = [axis for axis in axes if axis in METHOD_AXES]
    # With one method it is the settings that are compared, but never different quantities.
    together = methods or [axis for axis in axes if axis != "quantity"]
    while len(together) > 1:
        apart = [axis for axis in axes if axis not in together]
        if max(map(len, split(series, apart))) <= _COMFORTABLE_SERIES:
            break
        together = together[:-1]
    return [axis for axis in axes if axis not in together]


def sample(panels: list[list[Curve]], most: int) -> tuple[list[list[Curve]], str]:
    """At most so many panels, spread so that both ends of a sweep appear, and what is left out."""
    shown = [_spread(panel, MAX_SERIES) for panel in _spread(panels, most)]
    drawn, total = sum(map(len, shown)), sum(map(len, panels))
    note = (
        f"Showing {drawn:,} of {total:,} series, in {len(shown)} of {len(panels):,} panels. "
        "For the others, select cells in `qmcstudy plot`."
    )
    return shown, note if drawn < total else ""


def _spread(items: list[Item], most: int) -> list[Item]:
    return [items[round(i)] for i in np.linspace(0, len(items) - 1, min(len(items), most))]
