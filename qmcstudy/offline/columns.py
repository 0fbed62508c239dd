"""The columns of a table of finished runs, from a DataFrame or from a delimited file."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from qmcstudy.errors import InputError
from qmcstudy.inputs.delimited.reader import TextRow, read_delimited
from qmcstudy.inputs.names import printable, quote
from qmcstudy.inputs.parameters import where
from qmcstudy.inputs.run_columns import INDEX, REPLICATE
from qmcstudy.inputs.text import read_text
from qmcstudy.kernels.jit import Floats

#: It has room for a million runs with 12 columns of full precision.
_MAX_FILE_BYTES = 2**28
_TRUTH_VALUES = {"true": 1.0, "false": 0.0}


class DesignColumns(ABC):
    """A table's cells, by the position of their column."""

    names: Sequence[str]
    #: What `design` recorded, if the table has not lost it on the way.
    recorded: dict[Any, Any]

    @abstractmethod
    def numbers(self, column: int) -> Floats:
        """The column's numbers, with NaN for each cell that holds none."""

    @abstractmethod
    def texts(self, column: int) -> list[str]:
        """The column's cells as text, which is empty for an empty cell."""

    @abstractmethod
    def row_name(self, row: int) -> str:
        """Where the user will find a row."""


class _FrameColumns(DesignColumns):
    def __init__(self, frame: pd.DataFrame) -> None:
        self._row_labels = frame.index
        self.recorded = dict(frame.attrs)
        levels = [name for name in frame.index.names if name is not None and name not in frame]
        self._frame = frame.reset_index(levels) if levels else frame
        self.names = [str(name) for name in self._frame.columns]

    def numbers(self, column: int) -> Floats:
        cells = self._frame.iloc[:, column]
        if cells.dtype.kind in "biuf":
            return np.asarray(cells.to_numpy(float, na_value=np.nan))
        return np.array([_number_in(cell) for cell in cells], float)

    def texts(self, column: int) -> list[str]:
        cells = self._frame.iloc[:, column]
        pairs = zip(cells.tolist(), cells.isna().tolist(), strict=True)
        return ["" if is_missing else str(cell).strip() for cell, is_missing in pairs]

    def row_name(self, row: int) -> str:
        return f"row {printable(self._row_labels[row])}"


def _number_in(cell: Any) -> float:
    if isinstance(cell, complex | np.complexfloating):
        return math.nan
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan


class _FileColumns(DesignColumns):
    def __init__(self, text: str) -> None:
        self._table = read_delimited(text, header_names=(REPLICATE, INDEX))
        if self._table.header is None:
            raise InputError("the file has no header. Name its columns in its first line.")
        self.names, self.recorded = self._table.header, {}
        self._rows = list(self._table.rows())

    def numbers(self, column: int) -> Floats:
        return np.array([self._number(row, column) for row in self._rows])

    def _number(self, row: TextRow, column: int) -> float:
        number = self._table.number_if_any(row, column)
        return _TRUTH_VALUES.get(row.cells[column].lower(), math.nan) if number is None else number

    def texts(self, column: int) -> list[str]:
        return [row.cells[column] for row in self._rows]

    def row_name(self, row: int) -> str:
        return f"line {self._rows[row].line}"


class NamedColumns(NamedTuple):
    columns: DesignColumns
    #: The name of the file or of the argument, to go in front of an error.
    place: str


def read_columns(runs: object) -> NamedColumns:
    if isinstance(runs, pd.DataFrame):
        if runs.empty:
            raise InputError("runs: the table is empty. Give the rows of a design, with outputs.")
        return NamedColumns(_FrameColumns(runs), "runs")
    if not isinstance(runs, str | os.PathLike):
        raise InputError(f"expected a DataFrame or the path of a CSV file, not {quote(runs)}.")
    path = Path(runs).expanduser()
    text = read_text(path, _MAX_FILE_BYTES)
    with where(printable(path)):
        return NamedColumns(_FileColumns(text), printable(path))
