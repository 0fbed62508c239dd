"""Points in a file, one a row: an array from `numpy.save`, or a delimited table."""

from array import array
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from qmcstudy.errors import InputError
from qmcstudy.inputs.delimited.fields import is_number, parse_number
from qmcstudy.inputs.delimited.preview import file_has_more_rows_than, preview_table
from qmcstudy.inputs.delimited.reader import DelimitedTable, TextRow, read_delimited
from qmcstudy.inputs.names import printable, quote
from qmcstudy.inputs.numbers import size
from qmcstudy.inputs.parameters import where
from qmcstudy.inputs.text import read_text
from qmcstudy.kernels.jit import Floats

#: Given points travel to every worker, so they are kept to 128 MiB.
MAX_GIVEN_NUMBERS = 2**24
TOO_MANY_NUMBERS = (
    f"there are more than {size(MAX_GIVEN_NUMBERS)} numbers, which is the limit. "
    "Give fewer points, or make them by a function."
)
#: Room for that many numbers of 16 characters.
MAX_POINT_FILE_BYTES = 2**28


def read_point_file(path: Path, name: str) -> ArrayLike:
    """The points, as (n, dimension). Messages call the file `name`."""
    if path.suffix.lower() == ".npy":
        return _mapped_array(path)
    # `read_text` says what is wrong with a file that cannot be read.
    with where(name), suppress(OSError, UnicodeError):
        _check_large_file(path)
    text = read_text(path, MAX_POINT_FILE_BYTES)
    with where(name):
        return _table_points(read_delimited(text))


def _mapped_array(path: Path) -> ArrayLike:
    """The file is mapped and not read, so that its size can be checked first."""
    try:
        mapped: ArrayLike = np.load(path, mmap_mode="r", allow_pickle=False)
    except (OSError, ValueError, EOFError) as error:
        cause = getattr(error, "strerror", None) or "it is no plain array from numpy.save"
        raise InputError(f"cannot read {printable(path)}: {cause}. Check the file.") from None
    return mapped


def _check_large_file(path: Path) -> None:
    """Refuse a file with too many numbers before its text is held in memory."""
    # A number and its delimiter take two bytes or more, so a smaller file cannot have too many.
    if path.is_file() and 2 * MAX_GIVEN_NUMBERS <= path.stat().st_size <= MAX_POINT_FILE_BYTES:
        preview = preview_table(path)
        if preview is not None and file_has_more_rows_than(path, preview, _most_rows(preview)):
            raise InputError(TOO_MANY_NUMBERS)


def _first_cell(table: DelimitedTable) -> tuple[int, int]:
    """The row and column of the first coordinate, past any labels that pandas and R add."""
    first_row = 1 if _starts_with_column_numbers(table) else 0
    first_column = 1 if _counts_rows(list(islice(table.rows(), first_row, first_row + 2))) else 0
    return first_row, first_column


def _most_rows(table: DelimitedTable) -> int:
    """How many rows a table of this layout may have."""
    first_row, first_column = _first_cell(table)
    return first_row + MAX_GIVEN_NUMBERS // (table.width - first_column)


def _table_points(table: DelimitedTable) -> Floats:
    """The numbers of a table, without its labels."""
    if table.has_more_rows_than(_most_rows(table)):
        raise InputError(TOO_MANY_NUMBERS)
    first_row, first_column = _first_cell(table)

    values = array("d")
    for row in islice(table.rows(), first_row, None):
        values.extend(table.numbers(row))
    numbers = np.frombuffer(values).reshape(-1, table.width)

    is_wrong = ~((numbers >= 0) & (numbers < 1))
    if first_column:
        is_wrong[:, 0] = numbers[:, 0] != numbers[0, 0] + np.arange(len(numbers))
    if is_wrong.any():
        position, column = divmod(int(is_wrong.argmax()), table.width)
        row = next(islice(table.rows(), first_row + position, None))
        cell = f"line {row.line}: {quote(row.cells[column])}"
        if column < first_column:
            raise InputError(f"{cell} breaks the numbering of the rows. Is a row missing?")
        raise InputError(f"{cell} is outside the unit cube. Every coordinate must lie in [0, 1).")
    return numbers[:, first_column:]


def _starts_with_column_numbers(table: DelimitedTable) -> bool:
    """Whether the first row is pandas' default header: `0,1,2`, or `,0,1,2` above row numbers."""
    first, *later = islice(table.rows(), 3)
    if table.header is not None or table.width == 1 or not later:
        return False
    if first.cells == [str(column) for column in range(table.width)]:
        return True
    corner, *labels = first.cells
    from_0 = [str(column) for column in range(len(labels))]
    from_1 = [str(column + 1) for column in range(len(labels))]
    return not is_number(corner) and labels in (from_0, from_1) and _counts_rows(later)


def _counts_rows(two_rows: list[TextRow]) -> bool:
    """Whether the first column numbers the rows, which no coordinate could, as it reaches 1."""
    starts = [parse_number(row.cells[0]) for row in two_rows]
    return starts in ([0, 1], [1, 2]) and len(two_rows[0].cells) > 1
