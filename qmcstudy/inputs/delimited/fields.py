"""Splitting a line into its cells, and telling numbers, failed values and words apart."""

import csv
import re
from enum import Enum

from qmcstudy.inputs.delimited.content import SPREADSHEET_ERROR, TextLine

_NUMBER = re.compile(
    r"(?P<digits>[-+\u2212]?(?:\d++[.,]?\d*+|[.,]\d++))"
    r"(?:[eEdD](?P<exponent>[-+\u2212]?\d{1,4}))?"  # Fortran writes D
    r"\s*(?P<percent>%)?"
)
_MISSING_VALUE = re.compile(
    r"(?i)[-+]?(?:nan|inf|infinity)|<?n[/.]?a\.?>?|null|none|nil|missing|err(?:or)?(?::\d+)?"
    r"|fail(?:ed)?|[-\u2013\u2014?*.#]+"
)
_MISTYPED_NUMBER = re.compile(
    r"""
    [^\w\#]*+ (?:
        [\dOo]? [.,] \d .*                      # 0.5mm, O.5 or (0.5
        | \d [\W\d]*+ (?: [eE] [-+]? \d \S* )?  # 1/8, 0) or 5e-1x, but no label such as 1st or 2D
        | 0 \S*                                 # 0x
    )
    """,
    re.VERBOSE,
)
#: Thousands that are marked in a way that cannot be taken for decimals, as 1,250 could.
_GROUPED_NUMBER = re.compile(
    r"""
    [-+\u2212]? [1-9]\d{0,2} (?P<mark> [,.'\u2019 \xa0\u202f] ) \d{3} (?: (?P=mark) \d{3} )*
    (?: (?!(?P=mark)) [.,] \d+ )?
    """,
    re.VERBOSE,
)
_QUOTED_OR_UNSPACED = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\S+)')
_ANY_DELIMITER = re.compile(r"\s*[,;]\s*|\s+")


class Delimiter(Enum):
    """What parts the cells of a line. Of two that fit a file equally well, the earlier is taken."""

    SEMICOLON = ";"
    TAB = "\t"
    BAR = "|"
    COMMA = ","
    SPACES = " "
    #: Commas, semicolons and spaces alike, with quotes ignored. It suits only rows of numbers.
    MIXED = ""

    def split(self, line: TextLine) -> list[str]:
        """The line's cells, without their quotes or the spaces around them."""
        character: str = self._value_
        if not character:
            return _ANY_DELIMITER.split(line.text.replace('"', "").strip())
        if '"' in line.text:
            return _split_quoted(line, character)
        if character == " ":
            return line.text.split()
        return [cell.strip() for cell in line.text.split(character)]


def _split_quoted(line: TextLine, delimiter: str) -> list[str]:
    if delimiter == " ":
        found = _QUOTED_OR_UNSPACED.findall(line.text)
        return [unquoted or quoted.replace('""', '"').strip() for quoted, unquoted in found]
    text = line.text if delimiter == "\t" else line.text.lstrip()
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # The quotes do not fit this delimiter, so the line is one cell.
        return [line.text]
    return [cell.strip() for cell in cells]


def without_empty_end(cells: list[str]) -> list[str]:
    """The cells up to the last that holds something."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def parse_number(cell: str) -> float | None:
    """The float nearest to 0.125, 0,125, 1.25e-1, 1.25D-01 or 12.5%. None if it is no number."""
    match = _NUMBER.fullmatch(cell)
    if match is None:
        return None
    digits = match["digits"].replace(",", ".").replace("\u2212", "-")
    exponent = int((match["exponent"] or "0").replace("\u2212", "-"))
    if match["percent"]:
        exponent -= 2  # Dividing by 100 would round a second time.
    return float(f"{digits}e{exponent}")


def parse_grouped_number(cell: str) -> float | None:
    """The value of 1,250.5, 1.250,5 or 1 250. None for anything else, and for 1,250 or 1.250."""
    match = _GROUPED_NUMBER.fullmatch(cell)
    if match is None or is_number(cell):
        return None
    return parse_number(cell.replace(match["mark"], ""))


def is_value(cell: str) -> bool:
    """Whether a cell is a number or stands in the place of one, so that it cannot be a label."""
    return bool(
        _NUMBER.fullmatch(cell)
        or _MISSING_VALUE.fullmatch(cell)
        or _MISTYPED_NUMBER.fullmatch(cell)
        or SPREADSHEET_ERROR.match(cell)
    )


def is_word(cell: str) -> bool:
    """Whether a cell could be a column's name, or part of a title."""
    return bool(cell) and not is_value(cell)


def is_prose(cells: list[str]) -> bool:
    """Whether a line is mainly words, as a title is, though it may hold a date or a count."""
    words = sum(map(is_word, cells))
    values = sum(map(is_value, cells))
    return words >= values and (words > 1 or is_word(cells[0]))
