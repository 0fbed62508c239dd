"""What one write adds to the ledger."""

from collections.abc import Iterable, Iterator, Set
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, NamedTuple

from qmcstudy.cells import IntegrandKey
from qmcstudy.measurements import Arrays, Measured
from qmcstudy.runs import Runs
from qmcstudy.storage.contents.layout import AxisWidening, CellKey, Layout
from qmcstudy.sums import Sums

#: What a method knows of its own results: `cautions`, `rounding`, `certain` and `version`.
Note = dict[str, Any]

#: The bytes of records at which an entry is full, which bounds the memory to read it.
_ENTRY_BYTES = 2**21


class StoredPilot(NamedTuple):
    integrand: IntegrandKey
    #: The version of the method that was fitted.
    version: str
    #: What was fitted. Only the method knows what they mean.
    arrays: Arrays
    #: The quantities that a user's function was seen to return.
    outputs: tuple[str, ...] = ()


class StoredSums(NamedTuple):
    key: CellKey
    #: 0 for an extensible sequence, else the n of a fixed-size set.
    series: int
    sums: Sums


class StoredRuns(NamedTuple):
    key: CellKey
    #: 0 for an extensible sequence, else the n of a fixed-size set.
    series: int
    runs: Runs


class StoredMeasurement(NamedTuple):
    key: CellKey
    name: str
    measured: Measured


class StoppingOutcome(StrEnum):
    CONTINUE = "continue"
    MET = "met"
    #: No further points would meet the tolerance.
    FAILED = "failed"


class StoppingDecision(NamedTuple):
    """What the rule said of a cell at one n. At every smaller n it said to continue."""

    key: CellKey
    #: The layout's `stopping_criterion`.
    criterion: str
    n: int
    outcome: StoppingOutcome
    #: Why it failed, or a warning that goes with its success, in words.
    reason: str = ""


@dataclass
class Entry:
    """An entry is stored whole or not at all. Adding it to a state twice changes nothing."""

    layouts: list[Layout] = field(default_factory=list)
    pilots: list[StoredPilot] = field(default_factory=list)
    notes: dict[IntegrandKey, Note] = field(default_factory=dict)
    sums: list[StoredSums] = field(default_factory=list)
    runs: list[StoredRuns] = field(default_factory=list)
    measurements: list[StoredMeasurement] = field(default_factory=list)
    decisions: list[StoppingDecision] = field(default_factory=list)
    #: Why each of these cells failed.
    failures: dict[CellKey, str] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def extend(self, other: "Entry") -> None:
        """Adds all that the other entry holds to this one."""
        self.layouts += other.layouts
        self.pilots += other.pilots
        self.notes |= other.notes
        self.sums += other.sums
        self.runs += other.runs
        self.measurements += other.measurements
        self.decisions += other.decisions
        self.failures |= other.failures

    def followed_by(self, items: Iterable[StoredRuns | StoredSums]) -> Iterator["Entry"]:
        """This entry with these runs and sums in place of its own, and more once it is full."""
        entry, size = replace(self, sums=[], runs=[]), 0
        for item in items:
            if size > _ENTRY_BYTES:
                yield entry
                entry, size = Entry(), 0
            if isinstance(item, StoredRuns):
                entry.runs.append(item)
                size += item.runs.nbytes
            else:
                entry.sums.append(item)
                size += item.sums.records.nbytes
        yield entry

    def widened(self, widen: AxisWidening) -> "Entry":
        """The same entry, with the values of further swept parameters in its keys."""
        if not widen.fixed:
            return self
        return Entry(
            layouts=[layout.widened(widen.fixed) for layout in self.layouts],
            pilots=[
                pilot._replace(integrand=widen.integrand(pilot.integrand)) for pilot in self.pilots
            ],
            notes={widen.integrand(key): note for key, note in self.notes.items()},
            sums=[item._replace(key=widen.cell(item.key)) for item in self.sums],
            runs=[item._replace(key=widen.cell(item.key)) for item in self.runs],
            measurements=[item._replace(key=widen.cell(item.key)) for item in self.measurements],
            decisions=[item._replace(key=widen.cell(item.key)) for item in self.decisions],
            failures={widen.cell(key): cause for key, cause in self.failures.items()},
        )

    def only(self, keys: Set[CellKey], integrands: Set[IntegrandKey]) -> "Entry":
        """What concerns some cells and their integrands, without the layouts."""
        return Entry(
            pilots=[pilot for pilot in self.pilots if pilot.integrand in integrands],
            notes={key: note for key, note in self.notes.items() if key in integrands},
            sums=[item for item in self.sums if item.key in keys],
            runs=[item for item in self.runs if item.key in keys],
            measurements=[item for item in self.measurements if item.key in keys],
            decisions=[item for item in self.decisions if item.key in keys],
            failures={key: cause for key, cause in self.failures.items() if key in keys},
        )
