"""The table of rates as tidy CSV or JSON: one record for each cell and quantity."""

import csv
import json
import math
from typing import TextIO

from qmcstudy.analysis.wording.cell_names import UNRANDOMISED, Label, text
from qmcstudy.presentation.tables.overview import Overview

_COUNTS = ("n_min", "n_max", "evaluations_to_stop")
# A spreadsheet runs a field that starts with one of these as a formula.
_FORMULA = ("=", "+", "-", "@")


def write_csv(view: Overview, file: TextIO) -> None:
    """Numbers keep every digit. A missing or infinite one is an empty field."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(
        _field(name) for name in (*view.axes, *view.figures, *_options(view), "warning")
    )
    writer.writerows(map(_field, row.values()) for row in _rows(view))


def write_json(view: Overview, file: TextIO) -> None:
    """A list of records. A missing or infinite number is null, since JSON has no NaN."""
    lines = ",\n".join(json.dumps(row, allow_nan=False) for row in _rows(view))
    file.write(f"[\n{lines}\n]\n")


def _rows(view: Overview) -> list[dict[str, Label | None]]:
    options = _options(view)
    return [
        {axis: _label(axis, record.labels[axis]) for axis in view.axes}
        | {name: _number(name, record.figures[name]) for name in view.figures}
        | options
        | {"warning": record.warning}
        for record in view.records
    ]


def _options(view: Overview) -> dict[str, Label]:
    """The choices that change what the figures mean."""
    options: dict[str, Label] = {
        "confidence": view.level,
        "against": view.against,
        "log_power": view.log_power,
        "controls": view.controls,
    }
    # A swept parameter of the same name keeps its column.
    return {f"{name}_" if name in view.axes else name: value for name, value in options.items()}


def _label(axis: str, label: Label) -> Label:
    if (axis, label) == ("randomisation", UNRANDOMISED):
        return "none"
    return text(label) if isinstance(label, float) and not math.isfinite(label) else label


def _number(name: str, value: float) -> float | None:
    if not math.isfinite(value):
        return None
    return int(value) if name in _COUNTS else value


def _field(value: Label | None) -> Label | None:
    if not isinstance(value, str | bool):
        return value
    safe = text(value)
    return f"'{safe}" if safe.lstrip().startswith(_FORMULA) else safe
