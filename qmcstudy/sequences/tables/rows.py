"""What the tables of nets and lattices share: a header of single numbers, then rows."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

from qmcstudy.errors import InputError
from qmcstudy.inputs.delimited.content import TextLine, content_lines, has_more_lines_than
from qmcstudy.inputs.delimited.fields import Delimiter, is_prose, without_empty_end
from qmcstudy.inputs.names import printable, quote
from qmcstudy.inputs.numbers import size
from qmcstudy.inputs.parameters import where
from qmcstudy.inputs.text import TableFile, blocks_of_lines
from qmcstudy.sequences.interlacing import MAX_INTERLACING

Parsed = TypeVar("Parsed")

#: Twice the rows that can be used, at the largest dimension and interlacing factor.
MAX_ROWS = 2**20
#: Twice the 256 columns that a matrix may have. No other table has rows as long.
MAX_ROW_LENGTH = 512
#: The header of a net or a polynomial lattice has 4 rows in LDData, where it starts with the base.
#: LatNet Builder writes 3 rows without the base, or 5 with interlacing.
HEADER_LENGTHS, HEADER_WITH_BASE = (3, 4, 5), 4
#: A column of 256 binary digits, the most that a matrix may have, takes 78 decimal ones.
_WHOLE_NUMBER = re.compile(r"[0-9]{1,80}")


@dataclass(frozen=True, slots=True)
class IntegerRow:
    line: int
    values: tuple[int, ...]

    def error(self, cause: str) -> InputError:
        """An error about this row, for the caller to raise."""
        return InputError(f"line {self.line}: {cause}")

    def only_number(self, meaning: str, least: int, most: int) -> int:
        """The row's only number, which must be in [least, most]."""
        if len(self.values) != 1:
            raise self.error(f"expected one number, {meaning}, but found {len(self.values)}.")
        if not least <= self.values[0] <= most:
            raise self.error(
                f"{meaning} must be from {least} to {size(most)}, not {self.values[0]}."
            )
        return self.values[0]


def table_reader(parse: Callable[[list[IntegerRow]], Parsed]) -> Callable[[TableFile], Parsed]:
    """Make a parser of rows read a file, once for each text, and name the file in its errors."""

    @lru_cache(maxsize=16)
    def read(table: TableFile) -> Parsed:
        with where(printable(table.name)):
            return parse(_integer_rows(table.text))

    return read


def _integer_rows(text: str) -> list[IntegerRow]:
    if has_more_lines_than(blocks_of_lines(text), MAX_ROWS):
        raise InputError(
            f"there are more than {size(MAX_ROWS)} rows, which is the limit. Is it the right file?"
        )
    rows: list[IntegerRow] = []
    for line in content_lines(text):
        cells = _split(TextLine(line.number, line.text.partition("//")[0]))
        if not cells:
            continue
        if all(map(_WHOLE_NUMBER.fullmatch, cells)):
            if len(cells) > MAX_ROW_LENGTH:
                raise InputError(
                    f"line {line.number} has {len(cells):,} numbers, and the limit is "
                    f"{MAX_ROW_LENGTH}. Give each coordinate a line of its own."
                )
            rows.append(IntegerRow(line.number, tuple(map(int, cells))))
        elif rows or not is_prose(cells):  # Titles, such as Joe and Kuo's, may come first.
            wrong = next(cell for cell in cells if not _WHOLE_NUMBER.fullmatch(cell))
            raise InputError(
                f"line {line.number}: expected whole numbers without signs, separated by spaces, "
                f"not {quote(wrong)}. Start a comment with '# '."
            )
    if not rows:
        cause = "holds no numbers" if text.strip() else "is empty"
        raise InputError(f"the file {cause}. Is it the right file?")
    return rows


def _split(line: TextLine) -> list[str]:
    """A line has one kind of delimiter, so that 1,024 2,048 cannot pass for four numbers."""
    for delimiter in (Delimiter.SEMICOLON, Delimiter.COMMA):
        if delimiter.value in line.text:
            return without_empty_end(delimiter.split(line))
    return Delimiter.SPACES.split(line)


def count_single_rows(rows: list[IntegerRow]) -> int:
    """How many rows of one number come before any longer row."""
    return next((i for i, row in enumerate(rows) if len(row.values) > 1), len(rows))


def split_header(
    rows: list[IntegerRow], length: int, fields: str
) -> tuple[list[IntegerRow], list[IntegerRow]]:
    """The first `length` rows, which should give `fields`, and the rest."""
    if len(rows) < length:
        raise rows[-1].error(f"the file ends inside its header, which should give {fields}.")
    return rows[:length], rows[length:]


def read_component_count(header: list[IntegerRow]) -> tuple[int, int]:
    """The number of components and the interlacing factor.

    The rows give the dimension, and then perhaps LatNet Builder's factor and their product.
    """
    dimension = header[0].only_number("the dimension", 1, MAX_ROWS)
    if len(header) == 1:
        return dimension, 1
    factor = header[1].only_number("the interlacing factor", 1, MAX_INTERLACING)
    if header[2].values != (dimension * factor,):
        raise header[2].error(
            f"expected {dimension * factor}, the dimension times the interlacing factor."
        )
    return dimension * factor, factor


def require_rows(body: list[IntegerRow], count: int, count_row: IntegerRow) -> None:
    """Refuse a body that has more or fewer rows than the header promises."""
    promised = f"the {count:,} rows that line {count_row.line} calls for"
    if len(body) > count:
        raise body[count].error(f"the table goes on after {promised}. Correct one or the other.")
    if len(body) < count:
        last = body[-1] if body else count_row
        raise last.error(f"the table ends after {len(body):,} of {promised}. Is it cut short?")
