"""A look at a large file before it is held in memory, so that a limit can refuse it cheaply."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from qmcstudy.inputs.delimited.content import MAX_LINE_LENGTH, has_more_lines_than
from qmcstudy.inputs.delimited.detection import FEWEST_SAMPLE_LINES, detect_format
from qmcstudy.inputs.delimited.reader import DelimitedTable
from qmcstudy.inputs.text import likely_encodings

#: A file is read this many characters at a time, and then on to the end of the line.
_BLOCK_LENGTH = 2**17
#: The longest byte-order mark has this many bytes.
_MARK_LENGTH = 4


def preview_table(path: Path) -> DelimitedTable | None:
    """The table that the start of a file holds, or None if it shows no rows of text."""
    # A block has at least one line, so these are enough for the whole sample of the detection.
    start = "\n".join(islice(_file_blocks(path), FEWEST_SAMPLE_LINES))
    if "\0" in start:
        return None
    found = detect_format(start)
    if found is None or not found.columns:
        return None
    table = DelimitedTable(start, found)
    return table if next(table.rows(), None) else None


def file_has_more_rows_than(path: Path, preview: DelimitedTable, limit: int) -> bool:
    """`DelimitedTable.has_more_rows_than`, for the whole of the file that was previewed."""
    return has_more_lines_than(_file_blocks(path), limit + preview.format.lines_above)


def _file_blocks(path: Path) -> Iterator[str]:
    """What `text.blocks_of_lines` gives for the file's text. Undecodable bytes are replaced."""
    with path.open("rb") as binary:
        encoding = likely_encodings(binary.read(_MARK_LENGTH))[0]
    with path.open(encoding=encoding, errors="replace") as file:
        while block := file.read(_BLOCK_LENGTH):
            yield (block + file.readline(MAX_LINE_LENGTH + 1)).removesuffix("\n")
