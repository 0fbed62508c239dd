"""The table of rates for programs: a DataFrame, CSV or JSON, with every digit."""

import csv
import io
import json
import math
from collections.abc import Iterable, Sequence

import pandas as pd
import xarray as xr

from qmcstudy.analysis.convergence.size_range import restrict_sizes
from qmcstudy.analysis.wording.cell_names import UNRANDOMISED, Label, text
from qmcstudy.inputs.names import unclashing
from qmcstudy.presentation.tables.overview import Overview, overview

#: These figures are whole numbers, but are held as floats since they may be missing.
_COUNTS = ("n_min", "n_max", "evaluations_to_stop")
# A spreadsheet runs a field that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")


def table(
    results: xr.Dataset,
    *,
    n_min: float | None = None,
    n_max: float | None = None,
    level: float = 0.95,
    log_power: float = 0,
    against: str = "n",
) -> pd.DataFrame:
    """The table of `qmcstudy rates`, with a row for each cell and quantity that has an estimate.

    A row has the figures of `summarise` at the cell's largest n, and those of `fit_rates`. Pairs
    that were skipped, and quantities that a problem does not have, get no row.

    Args:
        results: the dataset from `run` or `open_results`, or a slice of it.
        n_min: as for `fit_rates`.
        n_max: as for `fit_rates`. The estimates are then those at the largest n up to this.
        level: the confidence level of the intervals.
        log_power: as for `fit_rates`, but one number.
        against: as for `fit_rates`.

    Returns:
        A DataFrame with the columns of `qmcstudy rates --format csv`: the cell's labels, its
            figures, the options that change their meaning, and `warning`. `attrs["notes"]` has
            the notes that the printed table ends with.

    Examples:
        >>> import qmcstudy as qs
        >>> grid = {"sequence": ["random", "sobol"], "dimension": 1, "n": "2^4..2^9"}
        >>> rows = qs.table(qs.run(qs.Study({"kind": "product"}, grid, seed=1)))
        >>> rows[["sequence", "randomisation", "n", "rate"]].round(1)
          sequence randomisation    n  rate
        0   random          none  512   0.5
        1    sobol          owen  512   1.5
    """
    in_range = restrict_sizes(results, n_min, n_max)
    view = overview(in_range, level=level, log_power=log_power, against=against)
    frame = pd.DataFrame(_columns(view))
    frame.attrs["notes"] = [*view.notes, *view.explained_warnings(view.rows)]
    return frame


def as_csv(view: Overview) -> str:
    columns = _columns(view)
    return csv_text(list(columns), zip(*columns.values(), strict=True))


def as_json(view: Overview) -> str:
    """A list of records. A missing or infinite number is null, since JSON has no NaN."""
    columns = _columns(view)
    lines = [
        json.dumps(dict(zip(columns, map(_finite_or_none, row), strict=True)), allow_nan=False)
        for row in zip(*columns.values(), strict=True)
    ]
    return "[\n" + ",\n".join(lines) + "\n]\n"


def csv_text(headings: Sequence[str], rows: Iterable[Iterable[Label]]) -> str:
    """A missing or infinite number is an empty field, and no text can run as a formula."""
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_field, headings))
    writer.writerows(map(_field, row) for row in rows)
    return file.getvalue()


def _columns(view: Overview) -> dict[str, list[Label]]:
    rows = view.rows
    columns = {axis: [_label(axis, row.labels[axis]) for row in rows] for axis in view.axes}
    others: dict[str, list[Label]] = {
        name: [_number(name, row.figures[name]) for row in rows] for name in view.figure_names
    }
    for name, option in _options(view).items():
        others[name] = [option] * len(rows)
    others["warning"] = [row.warning for row in rows]
    # A swept parameter keeps its name, and any other column of that name gets a trailing "_".
    return columns | {unclashing(name, view.axes): column for name, column in others.items()}


def _options(view: Overview) -> dict[str, Label]:
    """The choices that change what the figures mean."""
    options: dict[str, Label] = {
        "confidence": view.level,
        "against": view.against,
        "log_power": view.log_power,
        "controls": view.controls,
    }
    if view.median_of:
        options["median_of"] = view.median_of
    return options


def _label(axis: str, label: Label) -> Label:
    if (axis, label) == ("randomisation", UNRANDOMISED):
        return "none"
    return text(label) if _finite_or_none(label) is None else label


def _number(name: str, value: float) -> float:
    return int(value) if name in _COUNTS and math.isfinite(value) else value


def _finite_or_none(value: Label) -> Label | None:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _field(value: Label) -> Label | None:
    if not isinstance(value, str | bool):
        return _finite_or_none(value)
    safe = text(value)
    return f"'{safe}" if safe.lstrip().startswith(_FORMULA_STARTS) else safe
