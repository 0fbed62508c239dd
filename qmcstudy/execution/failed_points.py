"""The points of a cell at which a user's function has failed for good, and the message for them."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from qmcstudy.problems.user.attempts import MOST_FAILED_POINTS
from qmcstudy.worker.task import FailedPoint

_POINTS_SHOWN = 5


@dataclass
class FailedPoints:
    count: int = 0
    #: The first few by replicate and index, whatever order they came in.
    first: list[FailedPoint] = field(default_factory=list)

    def add(self, points: Iterable[FailedPoint]) -> None:
        new = list(points)
        self.count += len(new)
        self.first = sorted({*self.first, *new})[:_POINTS_SHOWN]

    @property
    def are_too_many(self) -> bool:
        """Whether the cell is given up."""
        return self.count >= MOST_FAILED_POINTS

    def message(self) -> str:
        text = "; ".join(point.text for point in self.first)
        if self.count > len(self.first):
            text += f"; and {self.count - len(self.first):,} more points"
        if self.are_too_many:
            text += ", after which the cell was given up"
        return text
