"""The labels of the one cell that a table of finished runs stands for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from qmcstudy.cells import USUAL_POINTS, Points
from qmcstudy.errors import InputError
from qmcstudy.inputs.names import quote
from qmcstudy.inputs.run_columns import INDEX
from qmcstudy.offline.columns import DesignColumns
from qmcstudy.offline.finished_runs import output_at, own_column_at
from qmcstudy.sequences.catalogue import SEQUENCES


@dataclass(frozen=True)
class CellLabels:
    points: Points
    dimension: int

    @classmethod
    def of(cls, columns: DesignColumns, outputs: Sequence[str], dimension: int | None) -> Self:
        stated = {axis: _stated(columns, axis, outputs) for axis in Points._fields}
        points = Points(*(stated[axis] or usual for axis, usual in USUAL_POINTS._asdict().items()))
        dimension = dimension or columns.recorded.get("dimension")
        return cls(points, dimension or _varying_inputs(columns, outputs))

    def is_deterministic(self, replicates: int) -> bool:
        family = SEQUENCES.get(self.points.sequence)
        is_random = replicates > 1 or (family is not None and family.self_randomising)
        return self.points.randomisation == "none" and not is_random


def _stated(columns: DesignColumns, axis: str, outputs: Sequence[str]) -> str:
    """The label in an axis's column. A column of numbers is the user's own, and has none."""
    position = own_column_at(columns, axis, outputs)
    if position is None or np.isfinite(columns.numbers(position)).any():
        return ""
    first, *others = sorted(set(columns.texts(position)))
    if others:
        raise InputError(
            f"'{axis}' is {quote(first)} in some rows and {quote(others[0])} in others. "
            "Give the runs of one design."
        )
    return first


def _varying_inputs(columns: DesignColumns, outputs: Sequence[str]) -> int:
    """Count the columns of varying numbers that lie between `index` and the first output."""
    index = own_column_at(columns, INDEX, outputs) or 0
    nearest = min((output_at(columns, name) for name in outputs), key=lambda at: abs(at - index))
    count = 0
    for position in range(min(index, nearest) + 1, max(index, nearest)):
        try:
            numbers = columns.numbers(position)
        except InputError:  # A number such as 1,250 is ambiguous, but only its presence matters.
            count += 1
            continue
        if len(np.unique(numbers[np.isfinite(numbers)])) > 1:
            count += 1
    return max(count, 1)
