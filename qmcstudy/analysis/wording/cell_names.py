"""Names for cells and numbers for people, shared by the tables, plots and report."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from qmcstudy.analysis.arrays.cell_arrays import METHOD_AXES, Cells, Rows
from qmcstudy.inputs.axis_label import Label as Label
from qmcstudy.inputs.names import printable

Labels = Mapping[str, Label]

# Shown for the randomisation `none` where it leaves a cell deterministic, unlike under `random`.
UNRANDOMISED = "unrandomised"


def labels_of(cells: Cells, rows: Rows) -> list[dict[str, Label]]:
    """Each row's label on every axis, including those that a selection has made scalar."""
    described = ("sequence_kind", "extensible", "deterministic", "role")
    scalars = [
        str(name)
        for name, coord in cells.results.coords.items()
        if coord.ndim == 0 and name not in described
    ]
    names = [*cells.axes, *scalars]
    rank = {**dict.fromkeys(METHOD_AXES, 0), "dimension": 1, "quantity": 3}
    names.sort(key=lambda name: (rank.get(name, 2), (*METHOD_AXES, name).index(name)))
    columns = {
        name: [_plain(label) for label in cells.spread(cells.results[name].variable)[rows].tolist()]
        for name in names
    }
    if "randomisation" in columns:
        for i in np.flatnonzero(cells.get("deterministic", False)[rows]):
            columns["randomisation"][i] = UNRANDOMISED
    return [{name: column[i] for name, column in columns.items()} for i in range(len(rows))]


def _plain(label: object) -> Label:
    label = label.item() if isinstance(label, np.generic) else label
    return label if isinstance(label, Label) else str(label)


def without_controls(cells: Cells, rows: Rows) -> Rows:
    """`rows` less the control quantities, which are a means to an end, unless they are all."""
    wanted = rows[cells.get("role", "value")[rows] != "control"]
    return wanted if len(wanted) else rows


def varying(labels: Sequence[Labels]) -> list[str]:
    """The axes on which these rows differ."""
    first = labels[0] if labels else {}
    return [axis for axis in first if any(row[axis] != first[axis] for row in labels)]


def text(label: object) -> str:
    """A label on one line, with nothing in it that could steer a terminal."""
    if isinstance(label, bool):
        return str(label).lower()
    if isinstance(label, float):
        return repr(label).removesuffix(".0")
    return printable(label).replace("\n", "\\n")


def method_name(labels: Labels, axes: Iterable[str]) -> str:
    """Like "sobol owen bridge". A `none` is left out, unless it is all there is to say."""
    axes = [axis for axis in axes if axis in METHOD_AXES]
    words = [text(labels[axis]) for axis in axes if labels[axis] != "none"]
    return " ".join(words) or ("plain" if axes else "")


def describe(labels: Labels, axes: Iterable[str]) -> str:
    """Like "dimension 16, strike 100". A problem's label goes first, and speaks for itself."""
    names = {a: "" if a == "problem" and isinstance(labels[a], str) else text(a) for a in axes}
    order = sorted(names, key=lambda axis: axis != "problem")
    return ", ".join(f"{names[axis]} {text(labels[axis])}".lstrip() for axis in order)


def cell_name(labels: Labels, axes: Sequence[str]) -> str:
    """Like "sobol owen, dimension 16"."""
    setting = describe(labels, [axis for axis in axes if axis not in METHOD_AXES])
    return ", ".join(part for part in (method_name(labels, axes), setting) if part)


def informative(labels: Labels, axes: Iterable[str]) -> list[str]:
    """`axes` less those whose label goes without saying."""
    silent = {"construction": "none", "variance_reduction": "none", "quantity": "value"}
    return [axis for axis in axes if silent.get(axis) != labels[axis]]


def shorten(label: str, width: int, lines: int = 2) -> str:
    """`label` wrapped, and cut in the middle if need be, since names often differ at the end."""
    room = width * lines
    if len(label) > room:
        label = f"{label[: room // 2 - 1]}…{label[-(room // 2) :]}"
    return "\n".join(textwrap.wrap(label, width, break_on_hyphens=False))
