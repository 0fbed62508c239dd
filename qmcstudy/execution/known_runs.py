"""The kept runs of a store, as a study's cells see them."""

from collections.abc import Callable, Iterable

from qmcstudy.cells import Cell, Method
from qmcstudy.errors import InputError
from qmcstudy.problems.protocols import MayBeSlow
from qmcstudy.runs import Runs
from qmcstudy.storage.contents.layout import CellKey
from qmcstudy.storage.contents.ledger_state import LedgerState
from qmcstudy.study.spans import Span
from qmcstudy.study.study import Study

#: The most numbers that a study may keep, which is 4 GiB, since a store's runs are held in memory.
MOST_KEPT_NUMBERS = 2**29
#: Beside its inputs, a run has a replicate, an index, its seconds and at least one output.
NUMBERS_BESIDE_INPUTS = 4


class KnownRuns:
    """It follows the state as that grows."""

    def __init__(self, state: LedgerState, key: Callable[[Cell], CellKey]) -> None:
        self._state, self._key = state, key
        self._methods: dict[Method, None] = {}
        self._walks_seen = 0

    def gaps(self, cell: Cell, series: int, replicates: int, n: int) -> tuple[Span, ...]:
        """The points below n that have no run of this cell, or one that failed."""
        kept = self._state.runs.get((self._key(cell), series))
        if kept is None:
            return (Span(range(replicates), 0, n),)
        return tuple(Span(*gap) for gap in kept.gaps(replicates, n))

    def at(self, cells: Iterable[Cell], series: int, span: Span) -> dict[Cell, list[Runs]]:
        """The runs at some points, of these cells and of those that differ only in their method.

        Another method may have called the function on the same inputs, as antithetic sampling
        does with half of its own.
        """
        if len(self._state.runs) != self._walks_seen:
            self._methods = dict.fromkeys(key.cell.method for key, _ in self._state.runs)
            self._walks_seen = len(self._state.runs)
        alike = (cell._replace(method=method) for cell in cells for method in self._methods)
        found = {}
        for cell in dict.fromkeys(alike):
            kept = self._state.runs.get((self._key(cell), series))
            if kept and (runs := kept.within(span.replicates, span.start, span.stop)):
                found[cell] = runs
        return found


def check_room_for_runs(study: Study) -> None:
    """Refuses a study whose runs could not be kept in memory. Under [stop] that is not known."""
    if not study.definitions.calls.keep or study.stop:
        return
    runs = numbers = 0
    for cell in study.cells():
        if study.definitions.problem(cell.setting).offers(MayBeSlow):
            own = study.replicates_of(cell) * study.sizes[-1]
            runs += own
            numbers += own * (cell.dimension + NUMBERS_BESIDE_INPUTS)
    if numbers > MOST_KEPT_NUMBERS:
        raise InputError(
            f"[calls] keep: {runs:,} runs would take over {8 * numbers // 2**30:,} GiB of memory, "
            "and the limit is 4 GiB. Lower n or the replicates, or leave keep out."
        )
