"""All that the ledger holds, in memory."""

from collections.abc import Iterator, Mapping

import numpy as np

from qmcstudy.cells import SUITE_AXIS, IntegrandKey
from qmcstudy.storage.contents import format_2_stopping
from qmcstudy.storage.contents.compressed_sums import CompressedSums
from qmcstudy.storage.contents.entry import (
    Entry,
    Note,
    StoppingDecision,
    StoppingOutcome,
    StoredMeasurement,
    StoredPilot,
    StoredSums,
)
from qmcstudy.storage.contents.layout import CellKey, Label, Layout, Widening
from qmcstudy.sums import Records


class LedgerState:
    def __init__(self, swept: tuple[str, ...] = ()) -> None:
        #: The parameters whose values end every key, and what some were fixed at before.
        self.swept = swept
        self.gained: dict[str, Label] = {}
        #: Oldest first. One that a later study covers is dropped.
        self.layouts: list[Layout] = []
        #: Every study, covered or not.
        self.history: list[Layout] = []
        #: By integrand and version.
        self.pilots: dict[tuple[IntegrandKey, str], StoredPilot] = {}
        self.notes: dict[IntegrandKey, Note] = {}
        self.sums: dict[CellKey, dict[int, CompressedSums]] = {}
        #: By cell and name.
        self.measurements: dict[tuple[CellKey, str], StoredMeasurement] = {}
        #: The furthest one, by cell and criterion.
        self.decisions: dict[tuple[CellKey, str], StoppingDecision] = {}
        self.failures: dict[CellKey, str] = {}
        self._cuts: list[int] = []

    def add(self, entry: Entry) -> None:
        for layout in entry.layouts:
            if layout in self.history:
                continue
            self.layouts = [*(old for old in self.layouts if not layout.covers(old)), layout]
            self.history.append(layout)
            # Only the entries decide what is joined, so a run sees the same gaps as every reader.
            if not set(layout.sizes) <= set(self._cuts):
                self._join()
                self._cuts = sorted({*self._cuts, *layout.sizes})
        for pilot in entry.pilots:
            self.pilots.setdefault((pilot.integrand, pilot.version), pilot)
        for item in entry.measurements:
            self.measurements.setdefault((item.key, item.name), item)
        for decision in entry.decisions:
            earlier = self.decisions.get((decision.key, decision.criterion))
            if earlier is None or earlier.n < decision.n:
                self.decisions[decision.key, decision.criterion] = decision
        self.notes.update(entry.notes)
        self.failures.update(entry.failures)
        for cell, number, sums in entry.sums:
            if self.version(cell) in (None, sums.columns.version):
                heaps = self.sums.setdefault(cell, {})
                (heaps.get(number) or heaps.setdefault(number, CompressedSums())).add(
                    sums, self._cuts
                )

    def outputs(self) -> set[str]:
        """The quantities that users' functions have been seen to return."""
        return {name for pilot in self.pilots.values() for name in pilot.outputs}

    def version(self, cell: CellKey) -> str | None:
        """Of the method that made the cell's sums, if it has any."""
        heaps = self.sums.get(cell)
        return next(iter(heaps.values())).version if heaps else None

    def widen(self, fixed: Mapping[str, Label]) -> None:
        """Make axes of parameters that have been fixed at these values."""
        widen = Widening(self.swept, {k: v for k, v in fixed.items() if k not in self.swept})
        self.gained |= fixed
        if not widen.fixed:
            return
        self.swept = tuple(sorted({*self.swept, *fixed}))
        self.layouts = [layout.widened(fixed) for layout in self.layouts]
        self.history = [layout.widened(fixed) for layout in self.history]
        self.sums = {widen.cell(key): heaps for key, heaps in self.sums.items()}
        facts = self._facts().widened(widen)
        self.pilots, self.notes, self.failures = {}, {}, {}
        self.measurements, self.decisions = {}, {}
        self.add(facts)

    def entries(self) -> Iterator[Entry]:
        """Everything, in a few entries of bounded size."""
        self._join()
        first = self._facts()
        first.layouts = list(self.history)
        yield first
        yield from Entry().followed_by(self._sums())

    def _facts(self) -> Entry:
        """Everything but the layouts and the sums."""
        return Entry(
            pilots=list(self.pilots.values()),
            notes=dict(self.notes),
            measurements=list(self.measurements.values()),
            decisions=list(self.decisions.values()),
            failures=dict(self.failures),
        )

    def _sums(self) -> Iterator[StoredSums]:
        for key, heaps in self.sums.items():
            for series, heap in heaps.items():
                for sums in heap:
                    yield StoredSums(key, series, sums)

    def means(
        self, layout: Layout, cell: CellKey, sizes: list[int]
    ) -> tuple[tuple[str, ...], Records]:
        """The quantities, and their estimates as (sizes, replicates, quantities), NaN if undone."""
        heaps, replicates = self.sums.get(cell, {}), layout.replicates_of(cell)
        names: tuple[str, ...] = ()
        found: dict[int, Records] = {}
        for number in heaps.keys() & {0, *sizes}:
            if series := heaps[number].for_quantities(self.roles(layout, cell)):
                own, names = [number] if number else sizes, series.columns.quantities
                counts = np.array(own, float)[:, None, None]
                means = series.columns.means(series.totals(own, replicates), counts)
                found.update(zip(own, means, strict=True))
        undone = np.full((replicates, len(names) or 1), np.nan)
        return names, np.array([found.get(n, undone) for n in sizes])

    def sizes_needed(self, layout: Layout, cell: CellKey) -> list[int]:
        """All of a study's sizes, or under [stop] as many as the cell is known to need."""
        if not layout.stop:
            return layout.sizes
        count, _ = self.stopping_progress(layout, cell)
        return layout.sizes[:count]

    def stopping_progress(self, layout: Layout, cell: CellKey) -> tuple[int, bool]:
        """Under [stop]: how many of the sizes the cell is known to need, and if it stops there."""
        if not layout.stopping_rule:
            return self._reach_in_format_2(layout, cell)
        decision = self.decisions.get((cell, layout.stopping_criterion))
        if decision is None:
            return 1, False
        judged = layout.sizes.index(decision.n) + 1
        if decision.outcome is StoppingOutcome.CONTINUE:
            return min(judged + 1, len(layout.sizes)), False
        return judged, decision.outcome is StoppingOutcome.MET

    def next_to_judge(self, layout: Layout, cell: CellKey) -> int | None:
        """Under [stop]: the n at which the cell awaits a decision, unless it has ended."""
        if not layout.stopping_rule:
            return None
        count, _ = self.stopping_progress(layout, cell)
        decision = self.decisions.get((cell, layout.stopping_criterion))
        n = layout.sizes[count - 1]
        return None if decision is not None and decision.n == n else n

    def _reach_in_format_2(self, layout: Layout, cell: CellKey) -> tuple[int, bool]:
        certain = self.notes.get(cell.cell.integrand, {}).get("certain", False)
        names, found = self.means(layout, cell, layout.sizes)
        left_out = self.quantities_of_other_studies([layout]) | {
            k for k, v in layout.roles.items() if v == "control"
        }
        judged = [name not in left_out for name in names]
        for count, means in enumerate(found, 1):
            if np.isnan(means).any():
                return count, False
            if format_2_stopping.was_met(layout.stop or {}, means.T[judged], certain):
                return count, True
        return len(found), False

    def roles(self, layout: Layout, cell: CellKey) -> dict[str, str]:
        """The quantities that a study states for a cell. In a suite, they are its problem's."""
        problems = layout.identity["problems"]
        member = "" if "" in problems else cell.cell.setting.swept[self.swept.index(SUITE_AXIS)]
        return dict(problems[member]["roles"])

    def quantities_of_other_studies(self, layouts: list[Layout]) -> set[str]:
        """The Greeks and built-in controls that only other studies than these have asked for."""
        added = {k for each in self.history for k, role in each.roles.items() if role != "value"}
        added -= {name for layout in layouts for name in layout.roles}
        return {k for k in added if not any(k in x.outputs for x in self.pilots.values())}

    def _join(self) -> None:
        for heaps in self.sums.values():
            for heap in heaps.values():
                heap.join(self._cuts)
