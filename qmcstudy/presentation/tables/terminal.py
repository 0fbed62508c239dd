"""The table of estimates, errors and rates, as plain text."""

import math
import shutil
import textwrap
from collections.abc import Iterator
from dataclasses import replace
from typing import TextIO

import xarray as xr
from rich.cells import cell_len

from qmcstudy.analysis.arrays.cell_arrays import METHOD_AXES
from qmcstudy.analysis.comparison.standings import STANDINGS_KEY
from qmcstudy.analysis.wording import cell_names, number_formats
from qmcstudy.analysis.wording.warning_phrases import SEPARATOR
from qmcstudy.presentation.tables.overview import Overview, TableRow, overview

_GAP = "  "
_WIDTH = 80
_NAMES = ("problem", "best", "next", "method")
Columns = dict[str, list[str]]


def print_rates(results: xr.Dataset, file: TextIO, *, max_rows: int | None = None) -> None:
    """Write each cell's estimate and error at its largest n, its gain, rate and warnings."""
    write_table(overview(results), file, max_rows=max_rows)


def write_table(view: Overview, file: TextIO, *, max_rows: int | None = None) -> None:
    """The table fits a terminal, or else 80 columns, by moving axes into headings."""
    width = max(shutil.get_terminal_size().columns, 40) if file.isatty() else _WIDTH
    encoding = getattr(file, "encoding", None) or "utf-8"
    plus_minus = "±" if "±".encode(encoding, "ignore") else "+/-"
    for line in _lines(view, width + 1 - len(plus_minus), max_rows):
        encoded = line.rstrip().replace("±", plus_minus).encode(encoding, "backslashreplace")
        file.write(encoded.decode(encoding) + "\n")


def figure_columns(records: list[TableRow]) -> Columns:
    """The formatted numbers of these records, less any column that would be empty."""
    rows = [record.figures for record in records]
    errors = [f["rmse"] if math.isnan(f["stderr"]) else f["stderr"] for f in rows]
    columns = {
        "n": [str(f["n"]) for f in rows],
        "replicates": [str(f["replicates"]) for f in rows],
        "estimate": [
            number_formats.to_precision(f["estimate"], e) for f, e in zip(rows, errors, strict=True)
        ],
        "stderr": [number_formats.scientific(f["stderr"]) for f in rows],
        "bias": [number_formats.scientific(f["discretisation_bias"]) for f in rows],
        "rmse": [number_formats.scientific(f["rmse"]) for f in rows],
        "gain": [number_formats.factor(f["gain"]) for f in rows],
        "rate": [number_formats.rate_text(f["rate"], f["rate_high"]) for f in rows],
    }
    if rows and "seconds_to_stop" in rows[0]:
        del columns["rmse"], columns["gain"]
        columns["cost"] = [number_formats.scientific(f["evaluations_to_stop"]) for f in rows]
        columns["seconds"] = [number_formats.factor(f["seconds_to_stop"]) for f in rows]
    return {name: cells for name, cells in columns.items() if name == "rate" or set(cells) != {"-"}}


def hoist_constants(records: list[TableRow], columns: Columns) -> list[str]:
    """Take `n` and `replicates` out of `columns` where the rows agree, and give them in words."""
    facts = []
    if len(set(columns["n"])) == 1:
        facts.append(f"n {columns.pop('n')[0]}")
    # That a deterministic cell has one replicate goes without saying.
    randomised = [r for r in records if r.labels.get("randomisation") != cell_names.UNRANDOMISED]
    counts = {record.figures["replicates"] for record in randomised}
    if len(counts) <= 1:
        del columns["replicates"]
        facts += [f"{count} replicate{'' if count == 1 else 's'}" for count in counts]
    return facts


def column_meanings(level: float) -> dict[str, str]:
    return {
        "estimate": "mean of the replicates",
        "stderr": "its standard error",
        "bias": "this integral minus its continuous-time limit",
        "rmse": "error of one replicate",
        "gain": "variance of plain Monte Carlo over this variance, for equal work",
        "efficiency": "the same for equal time",
        "cost": "evaluations of all the replicates to meet the tolerance",
        "seconds": "their compute time",
        "rate": f"rmse falls as n^-rate, ± its {number_formats.percent(level)} interval",
    }


def _lines(view: Overview, width: int, max_rows: int | None) -> Iterator[str]:
    records = view.main_records
    if not records:
        yield "No replicate has finished yet."
        return
    labels = [record.labels for record in records]
    axes = cell_names.varying_axes(labels)
    methods = [axis for axis in axes if axis in METHOD_AXES]
    settings = [axis for axis in axes if axis not in METHOD_AXES]
    shown = [record for group in grouped(records, settings) for record in group][:max_rows]
    figures = figure_columns(shown)

    constant = [
        a
        for a in cell_names.informative_axes(labels[0])
        if a in [axis for axis in view.axes if axis not in axes]
    ]
    facts = [cell_names.describe(labels[0], constant), *hoist_constants(shown, figures)]
    if not settings:
        facts.append(exact_value(records))
    yield from _wrap(", ".join(filter(None, facts)), width)

    # Methods are compared within a setting. With only one method, the settings are compared.
    in_rows = methods or settings
    while len(in_rows) > 1 and _width(_label_columns(shown, in_rows), figures) > width:
        in_rows = in_rows[:-1]
    # A warning that every row has is given once.
    everywhere = [
        p for p in view.doubts(shown) if all(p in r.warning.split(SEPARATOR) for r in shown)
    ]
    if len(shown) > 1 and everywhere:
        yield from _wrap(f"Warning for every row: {SEPARATOR.join(everywhere)}.", width)
    rows = [_without(record, everywhere) for record in shown] if len(shown) > 1 else shown
    yield from _blocks(rows, figures, in_rows, [a for a in axes if a not in in_rows], width)

    yield ""
    meanings = column_meanings(view.level)
    yield from _wrap(
        "; ".join(f"{name}: {meanings[name]}" for name in figures if name in meanings) + ".", width
    )
    for note in _notes(view, shown):
        yield from _wrap(note, width, indent="  ")
    if view.standings:
        for columns in (view.standings.by_setting(), view.standings.by_method()):
            yield from ["", *_folded(columns, width)]
        yield from ["", *_wrap(STANDINGS_KEY, width)]


def _folded(columns: Columns, width: int) -> Iterator[str]:
    """Names that are too long go on in the lines below."""
    room = max((width - 24) // sum(name in _NAMES for name in columns) - 2, 8)
    room = width if _width(columns) <= width else room
    lines: Columns = {name: [] for name in columns}
    for row in zip(*columns.values(), strict=True):
        parts = [textwrap.wrap(cell, room, subsequent_indent=" ") or [""] for cell in row]
        for cells, own in zip(lines.values(), parts, strict=True):
            cells += own + [""] * (max(map(len, parts)) - len(own))
    padded = [_pad(name, cells, right=name not in _NAMES) for name, cells in lines.items()]
    return map(_GAP.join, zip(*padded, strict=True))


def _without(record: TableRow, phrases: list[str]) -> TableRow:
    rest = [phrase for phrase in record.warning.split(SEPARATOR) if phrase not in phrases]
    return replace(record, warning=SEPARATOR.join(rest))


def grouped(records: list[TableRow], axes: list[str]) -> list[list[TableRow]]:
    """The records that share their labels on `axes`, in order of first appearance."""
    groups: dict[tuple[cell_names.Label, ...], list[TableRow]] = {}
    for record in records:
        groups.setdefault(tuple(record.labels[axis] for axis in axes), []).append(record)
    return list(groups.values())


def _blocks(
    records: list[TableRow],
    figures: Columns,
    in_rows: list[str],
    in_headings: list[str],
    width: int,
) -> Iterator[str]:
    names = _label_columns(records, in_rows)
    # A name too long even so takes a line of its own, above its numbers.
    stacked = _width(names, figures) > width
    left = [_pad(name, cells, right=False) for name, cells in names.items()]
    right = [_pad(name, cells, right=name != "rate") for name, cells in figures.items()]
    columns = [[""] * (len(records) + 1), *right] if stacked else left + right
    header, *lines = (_GAP.join(cells) for cells in zip(*columns, strict=True))
    position = {id(record): i for i, record in enumerate(records)}
    longest = max(len(record.warning) for record in records)
    beside = cell_len(header) + len(_GAP) + max(longest, len("warning")) <= width
    if beside and longest:
        header += _GAP + "warning"

    for group in grouped(records, in_headings):
        yield ""
        if in_headings:
            heading = [cell_names.describe(group[0].labels, in_headings)]
            if not set(in_headings) <= set(METHOD_AXES):
                heading.append(exact_value(group))
            yield from _wrap(", ".join(filter(None, heading)), width)
        yield header
        for record in group:
            i = position[id(record)]
            if stacked and names:
                yield from _wrap(" ".join(cells[i] for cells in names.values()), width)
            yield lines[i] + (_GAP + record.warning if beside else "")
            if record.warning and not beside:
                yield from _wrap(f"  ^ {record.warning}", width, indent="    ")


def _label_columns(records: list[TableRow], axes: list[str]) -> Columns:
    if set(axes) & set(METHOD_AXES):
        return {"method": [cell_names.method_name(record.labels, axes) for record in records]}
    return {
        cell_names.text(a): [cell_names.text(record.labels[a]) for record in records] for a in axes
    }


def exact_value(records: list[TableRow]) -> str:
    values = {f"{record.figures['exact']:.12g}" for record in records}
    return f"exact {values.pop()}" if len(values) == 1 and values != {"nan"} else ""


def _notes(view: Overview, shown: list[TableRow]) -> Iterator[str]:
    yield from map(cell_names.text, view.notes)
    for phrase, meaning in view.doubts(shown).items():
        yield cell_names.text(f"{phrase}: {meaning}")
    if left_out := len(view.main_records) - len(shown):
        yield f"{left_out:,} more rows are not shown: `qmcstudy rates` prints them all."
    if len(view.main_records) < len(view.records):
        yield "The controls' own rows are in `qmcstudy rates --format csv`."
    if view.waiting:
        yield f"Cells with no estimate, not shown: {view.waiting:,}."


def _pad(name: str, cells: list[str], *, right: bool) -> list[str]:
    width = max(map(cell_len, [name, *cells]))
    fills = ((cell, " " * (width - cell_len(cell))) for cell in [name, *cells])
    return [fill + cell if right else cell + fill for cell, fill in fills]


def _width(*tables: Columns) -> int:
    widths = [max(map(cell_len, [name, *cells])) for t in tables for name, cells in t.items()]
    return sum(widths) + len(_GAP) * (len(widths) - 1)


def _wrap(paragraph: str, width: int, indent: str = "") -> list[str]:
    return textwrap.wrap(
        paragraph, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
