"""The result of `effective_dimension`, as a table with a row for each integrand."""

import math
import textwrap
from typing import Any

import xarray as xr

from qmcstudy.analysis.wording.number_formats import MISSING
from qmcstudy.inputs.names import printable
from qmcstudy.presentation.tables.export import csv_text

_HEADINGS = ("truncation", "first order", "mean dimension", "superposition")
#: These axes have a column even if they have only one label.
_ALWAYS_SHOWN = ("construction", "dimension")
_KEY = (
    "truncation: the fewest leading coordinates that explain 99% of the variance [95% interval]; "
    "first order: the share of the variance that needs no interaction; mean dimension: the mean "
    "size of an interaction, weighted by variance; superposition: the largest size that is "
    "needed for 99% of it. Errors are one standard error."
)
_KEY_WIDTH = 80


def as_csv(measured: xr.Dataset, axes: list[str]) -> str:
    """`axes` are those of the study, as against the result's own, such as `coordinate`."""
    records = _records(measured, axes)
    return csv_text(list(records[0]), (record.values() for record in records))


def as_text(measured: xr.Dataset, axes: list[str]) -> str:
    shown = [axis for axis in axes if measured.sizes[axis] > 1 or axis in _ALWAYS_SHOWN]
    rows = [[*map(printable, shown), *_HEADINGS]]
    for record in _records(measured, axes):
        rows.append([*(printable(record[axis]) for axis in shown), *_figures(record)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, "", textwrap.fill(_KEY, _KEY_WIDTH)])


def _records(measured: xr.Dataset, axes: list[str]) -> list[dict[Any, Any]]:
    """The labels and single numbers of each integrand, less those that a suite skips."""
    numbers = measured.drop_dims([name for name in measured.dims if name not in axes])
    records = numbers.to_dataframe(axes).reset_index().to_dict("records")
    return [record for record in records if not math.isnan(record["variance"])]


def _figures(record: dict[Any, Any]) -> list[str]:
    if math.isnan(record["mean_dimension"]):
        return [MISSING] * len(_HEADINGS)
    best, low, high = (record[f"truncation_dimension{end}"] for end in ("", "_low", "_high"))
    with_errors = [
        f"{record[name]:.3f} +/- {record[f'{name}_stderr']:.3f}"
        for name in ("first_order_share", "mean_dimension")
    ]
    return [f"{best:.0f} [{low:.0f}, {high:.0f}]", *with_errors, _superposition(record)]


def _superposition(record: dict[Any, Any]) -> str:
    # A variable ends in "_" if a swept parameter has its name.
    names = "superposition_dimension_low", "superposition_dimension_high"
    least, most = (record.get(f"{name}_", record[name]) for name in names)
    if math.isnan(most):
        return f"{least:.0f} or more"
    return f"{least:.0f} to {most:.0f}" if most > least else f"{least:.0f}"
