"""Points from a file or an array: the first n rows, and the first columns."""

import hashlib
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import printable, quote
from qmcstudy.inputs.numbers import size
from qmcstudy.inputs.parameters import locate
from qmcstudy.inputs.text import read_text
from qmcstudy.kernels.jit import Floats
from qmcstudy.sequences.given_points import GIVEN_RANDOMISATIONS, checked_points, randomised
from qmcstudy.sequences.sequence import Fill, Request, Sequence

#: They travel to every worker.
MAX_GIVEN = 2**24
_MAX_TEXT_BYTES = 2**28
_FRACTION = re.compile(r"\d?\.\d+([eE][+-]?\d+)?")


@dataclass(frozen=True)
class Given:
    digest: str
    #: As (dimension, n).
    points: Floats = field(compare=False, repr=False)


def _given(value: object, info: ValidationInfo) -> Given:
    name = "the array"
    if isinstance(value, str | os.PathLike):
        path = locate(os.fspath(value), (info.context or {}).get("folder"))
        name = printable(os.fspath(value))
        value = _array(path) if path.suffix.lower() == ".npy" else _text(path, name)
    if isinstance(value, np.ndarray) and value.size > MAX_GIVEN:
        raise InputError(
            f"{name} has more than {size(MAX_GIVEN)} numbers. Make them by a function."
        )
    points = checked_points(value, name) + 0.0
    return Given(hashlib.sha256(repr(points.shape).encode() + points.data).hexdigest()[:32], points)


def _array(path: Path) -> object:
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except (OSError, ValueError, EOFError) as error:
        cause = getattr(error, "strerror", None) or "it is no plain array from numpy.save"
        raise InputError(f"cannot read {printable(path)}: {cause}. Check the file.") from None


def _text(path: Path, name: str) -> object:
    """Commas, spaces or tabs; semicolons or tabs with decimal commas; a header; pandas' index."""
    lines = enumerate(read_text(path, _MAX_TEXT_BYTES).replace("\u2212", "-").split("\n"), 1)
    kept = [(number, line.partition("#")[0].replace('"', "").strip()) for number, line in lines]
    kept = [(number, line) for number, line in kept if line.strip(",;") and line[:4] != "sep="]
    rows: list[list[float]] = []
    decimal_commas = not any("." in line for _, line in kept[1:] or kept)
    for number, line in kept:
        fields = re.split(r"\s*[,;]\s*|\s+", line.replace(",", ".") if decimal_commas else line)
        try:
            rows.append([float(text) for text in (fields if fields[-1] else fields[:-1])])
        except ValueError:
            if number == kept[0][0] and not any(map(_FRACTION.fullmatch, fields)):
                continue  # a header, and no point with a bad cell
            raise InputError(
                f"{name}, line {number}: expected numbers, not {quote(line)}."
            ) from None
        if len(rows[-1]) != len(rows[0]):
            raise InputError(
                f"{name}, line {number}: there are {len(rows[-1])} numbers, but {len(rows[0])} in "
                "the first row. Give one point a row."
            )
    if len(rows) > 2 and rows[0] == list(range(len(rows[0]))) and len(rows[0]) > 1:
        del rows[0]  # pandas' default header
    table = np.array(rows)
    if len(rows) > 2 and table.shape[1] > 1 and table[0, 0] in (0, 1):
        return table[:, 1:] if (np.diff(table[:, 0]) == 1).all() else table
    return table


class Points(Sequence):
    kind = "points"
    summary = "your own points, from a `table` in .npy, CSV or text: its first n rows"
    randomisations = GIVEN_RANDOMISATIONS

    table: Annotated[Given, PlainValidator(_given), PlainSerializer(lambda given: given.digest)]

    @property
    def stream(self) -> str:
        return f"points {self.table.digest}"

    @property
    def capacity(self) -> int:
        return int(self.table.points.shape[1])

    @property
    def max_dimension(self) -> int:
        return len(self.table.points)

    @property
    def starts_at_origin(self) -> bool:
        return not self.table.points[:, 0].all()

    def generator(self, request: Request) -> Fill:
        return randomised(lambda: self.table.points, request)
