"""A suite that is given as a table, with a row for each problem and a column for each key."""

import os
import re
import tomllib
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.delimited.reader import DelimitedTable, TextRow, read_delimited
from qmcstudy.inputs.names import find, printable, quote
from qmcstudy.inputs.parameters import locate, where
from qmcstudy.inputs.text import MAX_TABLE_BYTES, read_text

Table = dict[str, Any]

#: A header has one of these names.
_HEADER_NAMES = ("label", "kind", "function")
#: The header of a column of row numbers, as pandas writes it and as it reads that back.
_NO_NAME = re.compile(r"(?:Unnamed: \d+)?")
_INTEGER = re.compile(r"[-+]?\d{1,18}")
_TRUTH_VALUES = {"true": True, "false": False}


def as_tables(problem: Any, folder: Path | None) -> Any:
    """The list of tables that a DataFrame or a CSV file stands for. Anything else stays as is."""
    if hasattr(problem, "columns") and hasattr(problem, "itertuples"):
        with where("problem"):
            return _from_frame(problem)
    is_path = isinstance(problem, str | os.PathLike)
    if is_path and os.fspath(problem).lower().endswith((".csv", ".tsv", ".txt")):
        path = locate(os.fspath(problem), folder)
        text = read_text(path, MAX_TABLE_BYTES)
        with where(printable(path)):
            return _from_file(read_delimited(text, _HEADER_NAMES))
    return problem


def _from_frame(frame: Any) -> list[Table]:
    cells = frame.astype(object).where(frame.notna(), None)
    return _tables(list(frame.columns), cells.itertuples(index=False), list(frame.index))


def _from_file(table: DelimitedTable) -> list[Table]:
    if table.header is None:
        raise InputError("the file has no header. Name each column by its key, such as kind.")
    names = table.header
    rows = [[_file_cell(table, row, at) for at in range(len(names))] for row in table.rows()]
    return _tables(names, rows, range(len(rows)))


def _file_cell(table: DelimitedTable, row: TextRow, column: int) -> Any:
    assert table.header
    text = row.cells[column]
    if find(table.header[column], ["label"]):
        return text
    if _INTEGER.fullmatch(text):
        return int(text)
    number = table.number_if_any(row, column)
    return _TRUTH_VALUES.get(text.lower(), text) if number is None else number


def _tables(
    names: Sequence[Any], rows: Iterable[Iterable[Any]], row_labels: Sequence[Any]
) -> list[Table]:
    """Rows are labelled by the column `label`, or else by `row_labels`."""
    keys = [None if _NO_NAME.fullmatch(str(name).strip()) else str(name).strip() for name in names]
    for key, count in Counter(filter(None, keys)).items():
        if count > 1:
            raise InputError(f"two columns are named {quote(key)}. Rename or remove one.")
    label_key = find("label", filter(None, keys))
    tables = []
    for row_label, cells in zip(row_labels, rows, strict=True):
        pairs = zip(keys, cells, strict=True)
        given = {key: cell for key, cell in pairs if key and not _is_empty(cell)}
        if not given:
            continue
        label = given.pop(label_key, None) if label_key else row_label
        if label is None:
            raise InputError(f"row {quote(row_label)} has no label. Give each problem its own.")
        table = {"label": _as_label(label)}
        for key, cell in given.items():
            with where(f"{quote(table['label'])}, {printable(key)}"):
                table[key] = _value(cell)
        tables.append(table)
    return tables


def _is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _as_label(cell: Any) -> str:
    """A column of whole numbers becomes one of floats if the table has an empty row."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


def _value(cell: Any) -> Any:
    """A list or a table is written in a cell as it is in a study file."""
    if isinstance(cell, np.generic):
        return cell.item()
    if not isinstance(cell, str):
        return cell
    text = cell.strip()
    if not text.startswith(("[", "{")):
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        raise InputError(
            f"cannot read {quote(text)}. Write a list or a table as in a study file, such as "
            '[0.5, 1] or ["delta", "vega"].'
        ) from None
