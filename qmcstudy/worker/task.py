"""What goes to a worker, and what comes back."""

from dataclasses import dataclass, field
from typing import NamedTuple

from qmcstudy.cells import Cell, IntegrandKey
from qmcstudy.measurements import Measured, Order
from qmcstudy.methods.pilot import Pilot
from qmcstudy.runs import Runs
from qmcstudy.study.blocks import SharedPoints, Span
from qmcstudy.sums import Sums


@dataclass(frozen=True)
class Block:
    #: Which backlog it came from.
    number: int
    work: SharedPoints
    span: Span
    #: The runs that the store has at these points, by the cell that made them.
    kept: dict[Cell, list[Runs]] = field(default_factory=dict, compare=False)


class FailedPoint(NamedTuple):
    """A point at which a user's function has failed for good. Its cell goes on without it."""

    replicate: int
    index_: int
    #: The fault, the point and its inputs, in words.
    text: str


@dataclass(frozen=True, eq=False)
class Task:
    """Pilots to fit, a measurement to make, or blocks to evaluate."""

    #: After this long the worker stops at the next tile and hands back the rest, so that a slow
    #: integrand cannot keep much unsaved work.
    seconds: float
    pilots: tuple[IntegrandKey, ...] = ()
    order: Order | None = None
    blocks: tuple[Block, ...] = ()
    #: The pilots that the measurement or the blocks need.
    fitted: dict[IntegrandKey, Pilot] = field(default_factory=dict)


@dataclass
class Outcome:
    fitted: dict[IntegrandKey, Pilot] = field(default_factory=dict)
    failed_pilots: dict[IntegrandKey, str] = field(default_factory=dict)
    measured: dict[Order, Measured] = field(default_factory=dict)
    measuring_seconds: float = 0.0
    #: Each is (cell, series, sums). The series is 0 for an extensible sequence, and otherwise n.
    sums: list[tuple[Cell, int, Sums]] = field(default_factory=list)
    #: With the series too.
    runs: list[tuple[Cell, int, Runs]] = field(default_factory=list)
    failures: dict[Cell, str] = field(default_factory=dict)
    failed_points: list[tuple[Cell, FailedPoint]] = field(default_factory=list)
    #: Each block's number, the points that were done, and their seconds.
    speeds: list[tuple[int, int, float]] = field(default_factory=list)
    #: Each block's number, and the seconds that the kept runs which it used had once taken.
    saved_seconds: list[tuple[int, float]] = field(default_factory=list)
    left: list[Block] = field(default_factory=list)
