"""The lines of a table that hold something, without their comments."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from qmcstudy.errors import InputError
from qmcstudy.inputs.text import split_lines

#: Room for a point of 131,072 coordinates, the most that any has, at 32 characters each.
MAX_LINE_LENGTH = 2**22

#: What a spreadsheet writes for a value that it could not compute. It is no comment.
SPREADSHEET_ERROR = re.compile(
    r"""
    \# (?: N/[ABD] | N[AV] | I/T | \u041d/\u0414 ) (?!\w)   # "not available", in several languages
    | \# [^\s,;a-z\#]{2,} [!?] (?![^\s,;|"])                # #DIV/0!, #NAME? and their like
    | \# (?: \#+ | [^\W\d]\w+ ) (?= [,;\t] [ ]* [-+.]? \d )  # #### or #Error, then a number
    """,
    re.VERBOSE,
)
ONLY_NUMBERS = re.compile(r'[-+\u2212\d\s.,;|"%_eEdD]*')
_OPEN_QUOTE = re.compile(r'(?:^|[,;|\t]) *"(?:[^"]|"")*+$')
#: A spreadsheet saves an empty row as its delimiters alone.
_BLANKS = ' \t\f\v\xa0,;|"'
#: CSV writers quote the empty cell of a table with one column, to tell it from a blank line.
_LONE_EMPTY_CELL = '""'
#: The line end before a blank line or a comment.
_START_OF_IDLE_LINE = re.compile(f"\n[{_BLANKS}]*+(?![^#\n])")


class TextLine(NamedTuple):
    #: Counted from 1, as an editor does.
    number: int
    text: str


def content_lines(text: str) -> Iterator[TextLine]:
    """Each line that is neither blank nor a comment. A quoted cell may go on over several lines."""
    lines = enumerate(split_lines(text), 1)
    for number, line in lines:
        if "#" in line:
            line = _without_comment(line)
        is_blank = not line.strip(_BLANKS) or line.isspace()
        if is_blank and line != _LONE_EMPTY_CELL:
            continue
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(
                f"line {number} is longer than the limit of {MAX_LINE_LENGTH // 2**20} MiB. "
                "Give one row a line."
            )
        if line.count('"') % 2 and _OPEN_QUOTE.search(line):
            line = _to_closing_quote(TextLine(number, line), lines)
        yield TextLine(number, line)


def has_more_lines_than(blocks: Iterable[str], limit: int) -> bool:
    """Whether over `limit` lines of these blocks hold something. It is far quicker than reading."""
    count = 0
    for block in blocks:
        lines = "\n" + block
        count += lines.count("\n") - len(_START_OF_IDLE_LINE.findall(lines))
        if count > limit:
            return True
    return False


def _without_comment(line: str) -> str:
    """A # starts a comment at the start of a line or after numbers. Among words it is text."""
    before, _, after = line.partition("#")
    if not ONLY_NUMBERS.fullmatch(before) or SPREADSHEET_ERROR.match(line, len(before)):
        return line
    # As in `0.5,#3`, or in `1.#INF`, which is how some programs on Windows print infinity.
    within_cell = before.endswith((",", ";", "|", ".")) or before.count('"') % 2 == 1
    is_part_of_cell = within_cell and after[:1].strip()
    return line if is_part_of_cell else before


def _to_closing_quote(first: TextLine, later: Iterator[tuple[int, str]]) -> str:
    parts, length = [first.text], len(first.text)
    for _, line in later:
        parts.append(line)
        length += len(line) + 1
        if length > MAX_LINE_LENGTH:
            break
        if line.count('"') % 2:
            return "\n".join(parts)
    raise InputError(f"line {first.number}: a quotation mark is never closed. Close or remove it.")
