"""Gives each method of a study a colour and a marker, which it keeps in every figure."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qmcstudy.analysis.arrays.cell_arrays import METHOD_AXES, CellArrays, Indices
from qmcstudy.analysis.arrays.reduction_labels import reductions_in
from qmcstudy.cells import Method, Points
from qmcstudy.presentation.recorded_study import recorded_list

#: The properties of a Matplotlib line.
Style = dict[str, Any]
#: A method's labels on `METHOD_AXES`.
_MethodLabels = tuple[Points, Method]

# This is Okabe and Ito's palette for colour-blind readers, less its yellow, which is faint.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "*")
_DASHES = ("-", "--", "-.")

#: So many consecutive styles differ in the shape or filling of their markers, and so in greyscale.
GREYSCALE_STYLES = 2 * len(_MARKERS)
GUIDE_COLOUR = "#666666"
#: The style of a reference line, which is no series.
GUIDE: Style = {"color": GUIDE_COLOUR, "linewidth": 0.8, "dashes": (6, 4), "zorder": 1}


def style(number: int) -> Style:
    """The style with this number. Colours and markers cycle together, at different lengths."""
    colour, marker = _COLOURS[number % len(_COLOURS)], _MARKERS[number % len(_MARKERS)]
    is_hollow = (number + number // len(_MARKERS)) % 2 == 1
    return {
        "color": colour,
        "marker": marker,
        "markersize": 6 if marker == "*" else 4,
        "markerfacecolor": "white" if is_hollow else colour,
        "linestyle": _DASHES[number // len(_COLOURS) % len(_DASHES)],
        "linewidth": 1.1,
    }


def dashes(number: int) -> Any:
    """A line style for each number: solid, dashed, and then a dash followed by ever more dots."""
    if number < len(_DASHES):
        return _DASHES[number]
    dash, dot = (6, 1.5), (1, 1.5)
    return 0, dash + dot * (number - 1)


@dataclass(frozen=True)
class MethodStyles:
    """The number of each method's style, which follows from its place in the whole study."""

    by_method: Indices
    #: No method of the study has this number, or a higher one.
    first_spare: int

    @classmethod
    def of(cls, cells: CellArrays) -> "MethodStyles":
        columns = [cells.by_setting(cells.get(axis, "none"))[:, 0] for axis in METHOD_AXES]
        own = [_method(labels) for labels in zip(*columns, strict=True)]
        started = np.asarray(cells.by_setting(cells.started).any(axis=1))
        own_started = [method for method, has in zip(own, started, strict=True) if has]
        # Only results that record no methods, as a store of format 2, depend on the selection.
        of_study = [_method(labels) for labels in recorded_list(cells.results, "methods")]
        methods = _in_style_order(of_study or own_started)

        # A selection may have dropped an axis, and then the others have to identify the method.
        kept = [i for i, axis in enumerate(METHOD_AXES) if axis in cells.results.coords]

        def known_labels(method: _MethodLabels) -> tuple[str, ...]:
            points, treatment = method
            return tuple((*points, *treatment)[i] for i in kept)

        numbers: dict[tuple[str, ...], int] = {}
        for number, method in enumerate(methods):
            numbers.setdefault(known_labels(method), number)
        count = len(methods)
        for method in own_started:
            if known_labels(method) not in numbers:  # the user has relabelled it
                numbers[known_labels(method)] = count
                count += 1
        return cls(np.array([numbers.get(known_labels(method), count) for method in own]), count)

    def by_row(self, cells: CellArrays) -> Indices:
        """The number for each row of these cells, or of any others with the same methods."""
        return np.repeat(self.by_method, len(cells) // cells.method_count)


def ignores_construction(family: str, variance_reduction: str) -> bool:
    """Whether a method's error is the same under every construction, as plain Monte Carlo's is."""
    return family == "random" and reductions_in(variance_reduction) <= {"antithetic"}


def _method(labels: Any) -> _MethodLabels:
    sequence, randomisation, construction, variance_reduction = map(str, labels)
    return Points(sequence, randomisation), Method(construction, variance_reduction)


def _in_style_order(methods: list[_MethodLabels]) -> list[_MethodLabels]:
    """An order in which methods that tend to share a panel are neighbours, and so differ most.

    A crowded panel is split by construction, so the methods are grouped by that. Plain Monte Carlo
    is mostly drawn once for all constructions, so its repeats go last and use up no colour.
    """
    groups: dict[Method, list[_MethodLabels]] = {}
    repeats: list[_MethodLabels] = []
    seen: set[tuple[Points, str]] = set()
    for points, method in methods:
        apart_from_construction = points, method.variance_reduction
        is_plain = ignores_construction(points.sequence, method.variance_reduction)
        if is_plain and apart_from_construction in seen:
            repeats.append((points, method))
        else:
            groups.setdefault(method, []).append((points, method))
        seen.add(apart_from_construction)
    return [each for group in groups.values() for each in group] + repeats
