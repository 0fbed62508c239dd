"""A delimited file as a header and rows of text, with conversion to numbers on top.

Errors name the line. The caller puts the file's name in front, with `parameters.where`.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from qmcstudy.errors import InputError
from qmcstudy.inputs.delimited.content import TextLine, content_lines, has_more_lines_than
from qmcstudy.inputs.delimited.detection import THOUSANDS_OR_DECIMALS, TableFormat, detect_format
from qmcstudy.inputs.delimited.fields import is_number, parse_grouped_number, parse_number
from qmcstudy.inputs.names import quote
from qmcstudy.inputs.text import blocks_of_lines


class TextRow(NamedTuple):
    line: int
    #: One for each column. An empty cell is "".
    cells: list[str]


@dataclass(frozen=True)
class DelimitedTable:
    """A table with at least one row. It holds only its text, and splits rows as they are used."""

    text: str = field(repr=False)
    format: TableFormat

    @property
    def header(self) -> tuple[str, ...] | None:
        """The names of the columns, if the file gives them."""
        return self.format.header

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.format.columns)

    def has_more_rows_than(self, limit: int) -> bool:
        """A quick check for a limit. A row counts once for each line that it takes."""
        return has_more_lines_than(blocks_of_lines(self.text), limit + self.format.lines_above)

    def rows(self) -> Iterator[TextRow]:
        """Every row in turn. One with too many or too few cells is refused."""
        split, width = self.format.delimiter.split, self.width
        has_margins = self.format.columns != tuple(range(width))
        for line in islice(content_lines(self.text), self.format.lines_above, None):
            cells = split(line)
            if has_margins or len(cells) != width:
                cells = self._without_margins(line, cells)
            yield TextRow(line.number, cells)

    def numbers(self, row: TextRow) -> list[float]:
        """A row in which every cell must be a number."""
        if self.format.decimal_mark == ".":
            try:
                return list(map(float, row.cells))  # Most rows need no more, and this is quick.
            except ValueError:
                pass
        return [self.number(row, column) for column in range(self.width)]

    def number(self, row: TextRow, column: int) -> float:
        """One cell, which must be a number. `nan` and `inf` are left for the caller to judge."""
        cell = row.cells[column]
        ambiguous = THOUSANDS_OR_DECIMALS.fullmatch(cell)
        if ambiguous and ambiguous["mark"] != self.format.decimal_mark:
            raise InputError(
                f"line {row.line}: {quote(cell)} is ambiguous, since its {ambiguous['mark']!r} may "
                "mark decimals or thousands. Write decimals with a point, and thousands unmarked."
            )
        number = parse_number(cell)
        if number is not None:
            return number
        try:
            return float(cell)
        except ValueError:
            found = quote(cell) if cell else "an empty cell"
            raise InputError(
                f"line {row.line}: expected numbers, but column {column + 1} has {found}. "
                "Correct it, or put '# ' before a line that is no row of the table."
            ) from None

    def number_if_any(self, row: TextRow, column: int) -> float | None:
        """A cell's number, or None if it holds something else. An ambiguous one is refused."""
        cell = row.cells[column]
        return self.number(row, column) if is_number(cell) else parse_grouped_number(cell)

    def _without_margins(self, line: TextLine, cells: list[str]) -> list[str]:
        kept = [cells[column] for column in self.format.columns if column < len(cells)]
        filled = len(cells) - cells.count("")
        if len(kept) == self.width and len(kept) - kept.count("") == filled:
            return kept
        raise InputError(
            f"line {line.number}: expected a row of {self.width:,} cells, as the rest of the table "
            f"has, not {quote(line.text.strip())}. "
            "Correct it, or put '# ' before a line that is no row of the table."
        )


def read_delimited(text: str, header_names: Collection[str] = ()) -> DelimitedTable:
    r"""The table in a file's text, as `text.read_text` gives it.

    A line with any of the `header_names` is the header, even if other names look like values.

    >>> table = read_delimited("Loads\nname;load\nbeam #1;0,5\n\nstrut;\n")
    >>> table.header
    ('name', 'load')
    >>> beam, strut = table.rows()
    >>> strut
    TextRow(line=5, cells=['strut', ''])
    >>> table.number(beam, 1)
    0.5
    """
    found = detect_format(text, header_names)
    if found is None:
        raise InputError("the file is empty, or has only comments. Is it the right file?")
    table = DelimitedTable(text, found)
    if not table.width or next(table.rows(), None) is None:
        raise InputError("the file has words but no rows of numbers. Is it the right file?")
    return table
