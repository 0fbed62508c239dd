"""Working out from a file's first lines how it is laid out."""

import re
import statistics
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

from qmcstudy.inputs.delimited.content import ONLY_NUMBERS, TextLine, content_lines
from qmcstudy.inputs.delimited.fields import (
    Delimiter,
    is_number,
    is_prose,
    is_value,
    is_word,
    without_empty_end,
)
from qmcstudy.inputs.names import find

# The sample must reach past any title and header. It has fewer lines where they are very long, and
# only the first cells of each are examined, so that a wide table is recognised quickly too.
_SAMPLE_LINES, FEWEST_SAMPLE_LINES, _SAMPLE_LENGTH = 200, 8, 2**18
_EXAMINED_CELLS = 64

#: A number whose mark could either start the decimals or part the thousands.
THOUSANDS_OR_DECIMALS = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}\s*%?")
_TWO_NAMES = re.compile(r"[^,]+,[^,\s][^,]*")
_WORD_AND_DECIMAL = re.compile(r"\S+\s+[-+]?\d*[.,]\d+")


@dataclass(frozen=True)
class TableFormat:
    delimiter: Delimiter
    decimal_mark: str
    #: The names of the columns, if the file gives them.
    header: tuple[str, ...] | None
    #: How many lines of title and header come before the first row, apart from blanks and comments.
    lines_above: int
    #: The positions of the cells that count. Columns with no name and no values are only margins.
    columns: tuple[int, ...]


def detect_format(text: str, header_names: Collection[str] = ()) -> TableFormat | None:
    """The format of a table, or None if the text has only blank lines and comments."""
    sample = _sample(text)
    if not sample:
        return None
    named = _find_named_header(sample, header_names)
    delimiter = named.delimiter if named else _detect_delimiter(sample)
    lines = [delimiter.split(line) for line in sample]
    header_at = named.position if named else _find_header(lines)
    if header_at is None:
        lines_above = _count_titles(lines)
        rows = lines[lines_above:]
        columns = _used_columns(rows, _usual_widths(rows).start)
        header = None
    else:
        lines_above = header_at + 1
        rows, names = lines[lines_above:], without_empty_end(lines[header_at])
        columns = _used_columns([names, *rows], len(names))
        header = tuple(names[column] for column in columns)
    return TableFormat(delimiter, _detect_decimal_mark(rows), header, lines_above, columns)


def _sample(text: str) -> list[TextLine]:
    sample, length = [], 0
    for line in content_lines(text):
        sample.append(line)
        length += len(line.text)
        is_long = length > _SAMPLE_LENGTH and len(sample) >= FEWEST_SAMPLE_LINES
        if is_long or len(sample) == _SAMPLE_LINES:
            break
    return sample


def _detect_delimiter(sample: list[TextLine]) -> Delimiter:
    """The delimiter that makes most of the text numbers, and then most rows equally long."""
    last = sample[-1]
    labels = list(takewhile(lambda line: not ONLY_NUMBERS.fullmatch(line.text), sample))
    if not ONLY_NUMBERS.fullmatch(last.text):
        labels = []  # The rows have text too, so they cannot be told from titles yet.
    best = max(Delimiter, key=lambda delimiter: _fit(delimiter, sample[len(labels) :]))
    # `1,5` is one number with a decimal comma, unless a header names two columns.
    if labels and _TWO_NAMES.fullmatch(labels[-1].text) and is_number(last.text.strip()):
        widths = {len(Delimiter.COMMA.split(line)) for line in sample[len(labels) - 1 :]}
        if widths == {2}:
            return Delimiter.COMMA
    return best


def _fit(delimiter: Delimiter, sample: list[TextLine]) -> tuple[int, int]:
    characters_in_numbers = 0
    widths: Counter[int] = Counter()
    for line in sample:
        cells = delimiter.split(line)
        examined = without_empty_end(cells[:_EXAMINED_CELLS])
        numbers = list(filter(is_number, examined))
        if numbers and (delimiter is not Delimiter.MIXED or numbers == examined):
            characters_in_numbers += sum(map(len, numbers))
            widths[len(cells)] += 1
    return characters_in_numbers, max(widths.values(), default=0)


def _has_values(cells: list[str]) -> bool:
    # A faulty cell such as "about 0.5" has no neighbours here to show that its line is a row.
    if len(cells) == 1 and (not cells[0] or _WORD_AND_DECIMAL.fullmatch(cells[0])):
        return True
    return any(map(is_value, cells[:_EXAMINED_CELLS]))


def _usual_widths(lines: list[list[str]]) -> range:
    """From the usual number of cells in a row without its empty end, to that number with it."""
    with_values = list(filter(_has_values, lines))
    mainly_values = [cells for cells in with_values if not is_prose(cells[:_EXAMINED_CELLS])]
    rows = mainly_values or with_values or lines
    if not rows:
        return range(0)
    trimmed = statistics.mode(len(without_empty_end(cells)) for cells in rows)
    whole = statistics.mode(len(cells) for cells in rows)
    return range(trimmed, max(trimmed, whole) + 1)


class _NamedHeader(NamedTuple):
    position: int
    delimiter: Delimiter


def _find_named_header(sample: list[TextLine], names: Collection[str]) -> _NamedHeader | None:
    """The first line that has one of these names, and is as wide as the rows.

    It settles the delimiter too, so that no number such as "1,250.5" is ever split in two.
    """
    if not names:
        return None
    for delimiter in Delimiter:
        lines = [delimiter.split(line) for line in sample]
        least_width = max(_usual_widths(lines).start, 2)
        for position, cells in enumerate(lines):
            is_wide = len(without_empty_end(cells)) >= least_width
            if is_wide and any(find(cell, names) for cell in cells[:_EXAMINED_CELLS]):
                return _NamedHeader(position, delimiter)
    return None


def _find_header(lines: list[list[str]]) -> int | None:
    """The position of the last line above the rows that has a name for each column."""
    widths = _usual_widths(lines)
    found = None
    for position, cells in enumerate(lines):
        names = without_empty_end(cells)
        fits = len(names) in widths
        if _has_values(cells):
            may_be_title = is_word(cells[0]) or is_prose(cells[:_EXAMINED_CELLS])
            if not may_be_title or (fits and found is not None):
                break
        elif fits:
            # One word in every cell, below a header, is a row of failures.
            if found is not None and len(names) > 1 and len(set(names)) == 1:
                break
            found = position
    return found


def _count_titles(lines: list[list[str]]) -> int:
    """How many lines of words come first in a table that has no header."""
    widths = _usual_widths(lines)
    for position, cells in enumerate(lines):
        fits = len(without_empty_end(cells)) in widths
        if _has_values(cells) and (fits or not is_prose(cells[:_EXAMINED_CELLS])):
            return position
    return len(lines)


def _used_columns(lines: list[list[str]], width: int) -> tuple[int, ...]:
    used: set[int] = set()
    for cells in lines:
        used.update(column for column, cell in enumerate(cells[:width]) if cell)
    return tuple(sorted(used))


def _detect_decimal_mark(rows: list[list[str]]) -> str:
    """A comma if some number has one that cannot be parting its thousands, and else a point."""
    for cells in rows:
        for cell in cells[:_EXAMINED_CELLS]:
            if "," in cell and is_number(cell) and not THOUSANDS_OR_DECIMALS.fullmatch(cell):
                return ","
    return "."
