"""Points from a file or an array: the first n rows, and the first columns."""

import hashlib
import os
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import printable
from qmcstudy.inputs.parameters import locate
from qmcstudy.kernels.jit import Floats
from qmcstudy.sequences.given_points import GIVEN_RANDOMISATIONS, checked_points, randomised
from qmcstudy.sequences.sequence import Fill, GeneratorRequest, Sequence
from qmcstudy.sequences.tables.point_files import (
    MAX_GIVEN_NUMBERS,
    TOO_MANY_NUMBERS,
    read_point_file,
)


@dataclass(frozen=True)
class PointTable:
    #: A hash of the numbers, by which a store knows the table whatever file it came from.
    digest: str
    #: Of shape (dimension, n).
    points: Floats = field(compare=False, repr=False)


def _read_table(value: object, info: ValidationInfo) -> PointTable:
    name = "the array"
    if isinstance(value, str | os.PathLike):
        path = locate(os.fspath(value), (info.context or {}).get("folder"))
        name = printable(os.fspath(value))
        value = read_point_file(path, name)
    if isinstance(value, np.ndarray) and value.size > MAX_GIVEN_NUMBERS:
        raise InputError(f"{name}: {TOO_MANY_NUMBERS}")
    points = checked_points(value, name)
    points += 0.0  # turns -0.0 into 0.0, so that both have one digest
    digest = hashlib.sha256(repr(points.shape).encode())
    digest.update(points.data)
    return PointTable(digest.hexdigest()[:32], points)


class UsersPoints(Sequence):
    kind = "points"
    summary = "your own points, from a `table` in .npy, CSV or text: its first n rows"
    randomisations = GIVEN_RANDOMISATIONS

    table: Annotated[
        PointTable, PlainValidator(_read_table), PlainSerializer(lambda table: table.digest)
    ]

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

    def generator(self, request: GeneratorRequest) -> Fill:
        return randomised(lambda: self.table.points, request)
