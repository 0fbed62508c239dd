"""Names for cells, made from their labels."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from qmcstudy.analysis.arrays.cell_arrays import METHOD_AXES, CellArrays, Indices
from qmcstudy.inputs.axis_label import Label as Label
from qmcstudy.inputs.names import printable

#: One row's label on each axis.
Labels = Mapping[str, Label]

# This is shown for the randomisation `none` where that leaves a cell deterministic, which it does
# not under `random`.
UNRANDOMISED = "unrandomised"

# These coordinates describe the labels of an axis, and are no axes themselves.
_DESCRIPTIVE_COORDINATES = ("sequence_kind", "extensible", "deterministic", "role")
_DEFAULT_LABELS = {"construction": "none", "variance_reduction": "none", "quantity": "value"}


def labels_of(cells: CellArrays, rows: Indices) -> list[dict[str, Label]]:
    """Each row's label on every axis, including those that a selection has made scalar."""
    columns = {}
    for axis in axes_of(cells):
        labels = cells.by_row(cells.results[axis])[rows].tolist()
        columns[axis] = [_as_label(label) for label in labels]
    if "randomisation" in columns:
        for i in np.flatnonzero(cells.get("deterministic", False)[rows]):
            columns["randomisation"][i] = UNRANDOMISED
    return [{axis: column[i] for axis, column in columns.items()} for i in range(len(rows))]


def axes_of(cells: CellArrays) -> list[str]:
    """Every axis, scalar or not, in reading order: method, dimension, parameters, quantity."""
    scalars = [
        str(name)
        for name, coord in cells.results.coords.items()
        if coord.ndim == 0 and name not in _DESCRIPTIVE_COORDINATES
    ]
    present = [*cells.axes, *scalars]
    first, last = (*METHOD_AXES, "dimension"), ("quantity",)
    parameters = [axis for axis in present if axis not in first + last]
    return [axis for axis in (*first, *parameters, *last) if axis in present]


def _as_label(value: object) -> Label:
    if isinstance(value, np.generic):
        value = value.item()
    return value if isinstance(value, Label) else str(value)


def without_controls(cells: CellArrays, rows: Indices) -> Indices:
    """`rows` less those of control quantities, unless there are no others."""
    wanted = rows[cells.get("role", "value")[rows] != "control"]
    return wanted if len(wanted) else rows


def varying_axes(labels: Sequence[Labels]) -> list[str]:
    """The axes on which these rows differ."""
    if not labels:
        return []
    first = labels[0]
    return [axis for axis in first if any(row[axis] != first[axis] for row in labels)]


def shared_axes(labels: Sequence[Labels]) -> list[str]:
    """The axes on which these rows agree, less those whose label is the default."""
    if not labels:
        return []
    varying = varying_axes(labels)
    return [axis for axis in informative_axes(labels[0]) if axis not in varying]


def informative_axes(labels: Labels) -> list[str]:
    """The axes whose label is not the default, which goes without saying."""
    return [axis for axis, label in labels.items() if label != _DEFAULT_LABELS.get(axis)]


def method_axes(axes: Iterable[str]) -> list[str]:
    """Those of `axes` that say how an integral is estimated."""
    return [axis for axis in axes if axis in METHOD_AXES]


def setting_axes(axes: Iterable[str]) -> list[str]:
    """Those of `axes` that say which integral is estimated."""
    return [axis for axis in axes if axis not in METHOD_AXES]


def text(label: object) -> str:
    """A label on one line, with nothing in it that could steer a terminal."""
    if isinstance(label, bool):
        return str(label).lower()
    if isinstance(label, float):
        return repr(label).removesuffix(".0")
    return printable(label).replace("\n", "\\n")


def joined(parts: Iterable[str], separator: str = ", ") -> str:
    """The parts that are not empty, in one line."""
    return separator.join(part for part in parts if part)


def listed(names: Sequence[str], most: int) -> str:
    """Like "a, b and 3 more"."""
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown


def method_name(labels: Labels, axes: Iterable[str]) -> str:
    """Like "sobol owen bridge". A `none` is left out, and if all are `none` it is "plain"."""
    axes = method_axes(axes)
    if not axes:
        return ""
    return " ".join(text(labels[axis]) for axis in axes if labels[axis] != "none") or "plain"


def method_names(labels: Sequence[Labels]) -> list[str]:
    """Each row's method, by the axes that tell the methods apart, or in full if there is one."""
    axes = method_axes(varying_axes(labels))
    return [method_name(own, axes or own) for own in labels]


def describe(labels: Labels, axes: Iterable[str]) -> str:
    """Like "dimension 16, strike 100". A problem's label goes first, without the axis's name."""
    parts = []
    for axis in sorted(axes, key=lambda axis: axis != "problem"):
        name = "" if axis == "problem" and isinstance(labels[axis], str) else text(axis)
        parts.append(f"{name} {text(labels[axis])}".lstrip())
    return ", ".join(parts)


def cell_name(labels: Labels, axes: Sequence[str]) -> str:
    """Like "sobol owen, dimension 16"."""
    return joined([method_name(labels, axes), describe(labels, setting_axes(axes))])
