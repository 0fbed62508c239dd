"""All that the ledger holds, in memory."""

from collections.abc import Iterator, Mapping
from itertools import chain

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
    StoredRuns,
    StoredSums,
)
from qmcstudy.storage.contents.kept_runs import KeptRuns
from qmcstudy.storage.contents.layout import (
    AxisWidening,
    CellKey,
    Label,
    Layout,
    roles_given_outputs,
)
from qmcstudy.sums import Records


class LedgerState:
    """The sum of the entries that have been added. A run without a store has one too."""

    def __init__(self, swept: tuple[str, ...] = ()) -> None:
        #: The swept parameters, in alphabetical order. Their values end every key.
        self.swept = swept
        #: For each parameter that became an axis later, the value at which it had been fixed.
        self.gained: dict[str, Label] = {}
        #: The studies, the oldest first, without those that a later one covers.
        self.layouts: list[Layout] = []
        #: Every study, covered or not.
        self.history: list[Layout] = []
        #: By integrand and version.
        self.pilots: dict[tuple[IntegrandKey, str], StoredPilot] = {}
        #: What each integrand's function returns, which is the same in all its pilots.
        self._outputs: dict[IntegrandKey, tuple[str, ...]] = {}
        self.notes: dict[IntegrandKey, Note] = {}
        #: By cell and series.
        self.sums: dict[CellKey, dict[int, CompressedSums]] = {}
        self.runs: dict[tuple[CellKey, int], KeptRuns] = {}
        #: By cell and name.
        self.measurements: dict[tuple[CellKey, str], StoredMeasurement] = {}
        #: The decision at the largest n, by cell and criterion.
        self.decisions: dict[tuple[CellKey, str], StoppingDecision] = {}
        self.failures: dict[CellKey, str] = {}
        #: Every n that a study has asked for. Sums are never joined across one.
        self._cuts: list[int] = []

    def add(self, entry: Entry) -> None:
        """Of a pilot, a measurement or a node that comes twice, the first counts."""
        for layout in entry.layouts:
            self._add_layout(layout)
        for pilot in entry.pilots:
            self.pilots.setdefault((pilot.integrand, pilot.version), pilot)
            self._outputs.setdefault(pilot.integrand, pilot.outputs)
        for item in entry.measurements:
            self.measurements.setdefault((item.key, item.name), item)
        for decision in entry.decisions:
            earlier = self.decisions.get((decision.key, decision.criterion))
            if earlier is None or earlier.n < decision.n:
                self.decisions[decision.key, decision.criterion] = decision
        self.notes.update(entry.notes)
        self.failures.update(entry.failures)
        for stored in entry.sums:
            self._add_sums(stored)
        for key, series, runs in entry.runs:
            self.runs.setdefault((key, series), KeptRuns()).add(runs)

    def _add_layout(self, layout: Layout) -> None:
        if layout in self.history:
            return
        self.layouts = [*(old for old in self.layouts if not layout.covers(old)), layout]
        self.history.append(layout)
        if not set(layout.sizes) <= set(self._cuts):
            # All that came before is joined under the old cuts. What is joined then depends on the
            # entries alone, so a run sees the same gaps as every reader.
            self._join()
            self._cuts = sorted({*self._cuts, *layout.sizes})

    def _add_sums(self, item: StoredSums) -> None:
        """Sums from another version of the cell's method are left out."""
        if self.version(item.key) not in (None, item.sums.columns.version):
            return
        by_series = self.sums.setdefault(item.key, {})
        if item.series not in by_series:
            by_series[item.series] = CompressedSums()
        by_series[item.series].add(item.sums, self._cuts)

    def outputs(self) -> set[str]:
        """The quantities that users' functions have been seen to return."""
        return {name for pilot in self.pilots.values() for name in pilot.outputs}

    def version(self, cell: CellKey) -> str | None:
        """The version of the method that made the cell's sums, if it has any."""
        by_series = self.sums.get(cell)
        return next(iter(by_series.values())).version if by_series else None

    def widen(self, fixed: Mapping[str, Label]) -> None:
        """Makes axes of parameters that have been fixed at these values."""
        lacking = {name: value for name, value in fixed.items() if name not in self.swept}
        widen = AxisWidening(self.swept, lacking)
        self.gained |= fixed
        if not widen.fixed:
            return
        self.swept = tuple(sorted({*self.swept, *fixed}))
        self.layouts = [layout.widened(fixed) for layout in self.layouts]
        self.history = [layout.widened(fixed) for layout in self.history]
        self.sums = {widen.cell(key): by_series for key, by_series in self.sums.items()}
        self.runs = {(widen.cell(key), series): kept for (key, series), kept in self.runs.items()}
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
        yield from Entry().followed_by(chain(self._runs(), self._sums()))

    def _facts(self) -> Entry:
        """Everything but the layouts, the sums and the runs."""
        return Entry(
            pilots=list(self.pilots.values()),
            notes=dict(self.notes),
            measurements=list(self.measurements.values()),
            decisions=list(self.decisions.values()),
            failures=dict(self.failures),
        )

    def _runs(self) -> Iterator[StoredRuns]:
        for (key, series), kept in self.runs.items():
            for runs in kept.pieces():
                yield StoredRuns(key, series, runs)

    def _sums(self) -> Iterator[StoredSums]:
        for key, by_series in self.sums.items():
            for series, compressed in by_series.items():
                for sums in compressed:
                    yield StoredSums(key, series, sums)

    def means(
        self, layout: Layout, cell: CellKey, sizes: list[int]
    ) -> tuple[tuple[str, ...], Records]:
        """The quantities, and their estimates as (sizes, replicates, quantities), NaN if undone."""
        by_series = self.sums.get(cell, {})
        replicates, roles = layout.replicates_of(cell), self.roles(layout, cell)
        statistics = [name for name, role in roles.items() if role == "statistic"]
        undone = np.full((len(sizes), replicates), np.nan)
        found: dict[str, Records] = {}
        # Series 0 is that of an extensible sequence, and gives every n. Any other is its own n.
        for series in sorted(by_series.keys() & {0, *sizes}):
            own_sizes, rows = ([series], [sizes.index(series)]) if series else (sizes, slice(None))
            counts = np.array(own_sizes, float)[:, None, None]
            stored = by_series[series]
            for sums in (stored.for_quantities(roles), *map(stored.for_statistic, statistics)):
                if sums is None:
                    continue
                means = sums.columns.means(sums.totals(own_sizes, replicates), counts)
                for at, name in enumerate(sums.columns.quantities):
                    found.setdefault(name, undone.copy())[rows] = means[..., at]
        names = tuple(dict.fromkeys([*found, *statistics]))
        return names, np.stack([found.get(name, undone) for name in names] or [undone], axis=-1)

    def statistic_details(self, layout: Layout, cell: CellKey, name: str, n: int) -> Records:
        """Of a statistic that is complete at n, as (replicate, detail)."""
        sums = self.sums[cell][n].for_statistic(name)
        assert sums
        return sums.columns.details_of(sums.totals([n], layout.replicates_of(cell))[0])

    def sizes_needed(self, layout: Layout, cell: CellKey) -> list[int]:
        """All of a study's sizes, or under [stop] as many as the cell is known to need."""
        if not layout.stop:
            return layout.sizes
        count, _ = self.stopping_progress(layout, cell)
        return layout.sizes[:count]

    def stopping_progress(self, layout: Layout, cell: CellKey) -> tuple[int, bool]:
        """Under [stop]: how many of the sizes the cell is known to need, and if it stops there."""
        if not layout.stopping_rule:
            return self._stopping_progress_in_format_2(layout, cell)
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

    def _stopping_progress_in_format_2(self, layout: Layout, cell: CellKey) -> tuple[int, bool]:
        certain = self.notes.get(cell.cell.integrand, {}).get("certain", False)
        names, found = self.means(layout, cell, layout.sizes)
        controls = {name for name, role in layout.roles.items() if role == "control"}
        left_out = self.quantities_of_other_studies([layout]) | controls
        judged = [name not in left_out for name in names]
        for count, means in enumerate(found, 1):
            if np.isnan(means).any():
                return count, False
            if format_2_stopping.was_met(layout.stop or {}, means.T[judged], certain):
                return count, True
        return len(found), False

    def roles(self, layout: Layout, cell: CellKey) -> dict[str, str]:
        """The quantities that a study states for a cell. In a suite, they are its problem's."""
        member: Label = ""
        if layout.is_suite:
            member = cell.cell.setting.swept[self.swept.index(SUITE_AXIS)]
        outputs = self._outputs.get(cell.cell.integrand, ())
        return roles_given_outputs(layout.identity["problems"][member], outputs)

    def quantities_of_other_studies(self, layouts: list[Layout]) -> set[str]:
        """The added quantities, such as Greeks, that only other studies than these have asked for.

        One that a user's function returns is not among them, since every study computes it.
        """
        outputs = self.outputs()
        added = {
            name
            for layout in self.history
            for name, role in layout.roles_with(outputs).items()
            if role != "value"
        }
        added -= {name for layout in layouts for name in layout.roles_with(outputs)}
        return added - outputs

    def _join(self) -> None:
        for by_series in self.sums.values():
            for compressed in by_series.values():
                compressed.join(self._cuts)
