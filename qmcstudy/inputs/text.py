"""Text files, in the encodings that editors save them in."""

import codecs
import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import printable

MAX_TABLE_BYTES = 64 * 2**20

#: Text is split into lines this many characters at a time, so that few lines are held at once.
_BLOCK_LENGTH = 2**20

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # comes before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DOS_END_OF_FILE = "\x1a"


def read_text(path: Path, max_bytes: int) -> str:
    """A file's text with plain line ends. Reads no more than the limit, whatever the file is."""
    text = _decode(_read_bytes(path, max_bytes))
    if text is None or "\0" in text:
        raise InputError(f"{printable(path)} is not a text file. Save it as plain text, in UTF-8.")
    text = text.lstrip("\ufeff").rstrip(_DOS_END_OF_FILE)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    name = printable(path)
    try:
        with path.open("rb") as file:
            length = os.fstat(file.fileno()).st_size
            if length <= max_bytes:
                data = file.read(length + 1)
                if len(data) > length:  # A pipe or a device is longer than it says.
                    data += file.read(max_bytes - length)
                length = len(data)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {name}: {reason}. Check the path.") from None
    if length > max_bytes:
        raise InputError(
            f"{name} is larger than the limit of {max_bytes // 2**20} MiB. Is it the right file?"
        )
    return data


def _decode(data: bytes) -> str | None:
    for encoding in likely_encodings(data):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None


def likely_encodings(data: bytes) -> list[str]:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return [encoding]
    if b"\0" in data[:2]:
        return ["utf-16-be" if data[0] == 0 else "utf-16-le"]
    return ["utf-8-sig", "cp1252", "latin-1"]


def blocks_of_lines(text: str) -> Iterator[str]:
    """The text in pieces of whole lines, without the line ends between the pieces."""
    start = 0
    while (end := text.find("\n", start + _BLOCK_LENGTH)) >= 0:
        yield text[start:end]
        start = end + 1
    yield text[start:]


def split_lines(text: str) -> Iterator[str]:
    """The lines of `text.split("\\n")`, without holding them all."""
    for block in blocks_of_lines(text):
        yield from block.split("\n")


@dataclass(frozen=True)
class TableFile:
    """A user's table, held as text so that it travels to workers with the study."""

    name: str = field(compare=False)
    text: str = field(repr=False)

    @cached_property
    def digest(self) -> str:
        """Identifies the contents, leaving out comments, spacing and line ends."""
        rows = (" ".join(line.partition("#")[0].split()) for line in split_lines(self.text))
        return hashlib.sha256("\n".join(filter(None, rows)).encode()).hexdigest()[:32]
