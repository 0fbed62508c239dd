"""Opens a store for a run: checks that the study belongs there, locks it, and writes batches."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

import xarray as xr

from qmcstudy.storage.admission import StudyRequest, admit
from qmcstudy.storage.contents.entry import Entry
from qmcstudy.storage.contents.layout import Layout
from qmcstudy.storage.contents.ledger_state import LedgerState
from qmcstudy.storage.dataset.build import build_dataset
from qmcstudy.storage.dataset.publish import is_published, publish
from qmcstudy.storage.files.lock import Lease, writer_lock
from qmcstudy.storage.files.place import Location, Place
from qmcstudy.storage.ledger.ledger import Ledger
from qmcstudy.storage.ledger.marker import FORMAT_VERSION

#: Results are written this often, so a crash loses no more than this many seconds of them.
FLUSH_SECONDS = 1.0
#: Urgent results wait only this many times as long as the last write took.
_PAUSE_PER_WRITING_SECOND = 4


class HeldStore(NamedTuple):
    ledger: Ledger
    lease: Lease


class Writer:
    """Keeps a run's results in memory and, if there is a store, in its ledger."""

    def __init__(self, state: LedgerState, store: HeldStore | None = None) -> None:
        self.state = state
        self._store = store
        self._pending = Entry()
        self._flushed_at = time.monotonic()
        self._writing_seconds = 0.0
        self._has_written = False

    def ask(self, layout: Layout) -> None:
        """Records that a study wants these results, unless that would tell the store nothing."""
        swept_before = {name for old in self.state.history for name in old.identity["swept"]}
        adds_an_axis = not swept_before.issuperset(layout.swept)
        is_covered = any(earlier.covers(layout) for earlier in self.state.layouts)
        if adds_an_axis or not is_covered:
            self.add(Entry(layouts=[layout]))
            self.flush()

    def add(self, entry: Entry) -> None:
        """Adds to the state at once, and to the ledger at the next `flush`."""
        self.state.add(entry)
        if self._store:
            self._pending.extend(entry)

    def report(self, pace: dict[str, float]) -> None:
        """Puts the run's pace in its lease, where `status` reads it."""
        if self._store:
            self._store.lease.pace = pace

    def flush(self, *, if_due: bool = False, is_urgent: bool = False) -> None:
        """Appends what is pending to the ledger. The results of costly calls are urgent."""
        if not self._store or not self._pending:
            return
        pause, began = FLUSH_SECONDS, time.monotonic()
        if is_urgent:
            pause = min(pause, _PAUSE_PER_WRITING_SECOND * self._writing_seconds)
        if if_due and began - self._flushed_at < pause:
            return
        ledger, lease = self._store
        lease.check()
        # This waits for the first write, so that a run with nothing to do migrates nothing.
        if not self._has_written:
            ledger.prepare()
        self._has_written = True
        # The runs go first, since sums can be made of them again.
        for entry in self._pending.followed_by([*self._pending.runs, *self._pending.sums]):
            ledger.append(entry)
        self._pending = Entry()
        self._flushed_at = time.monotonic()
        self._writing_seconds = self._flushed_at - began

    def save(self) -> xr.Dataset | None:
        """Writes what is pending and brings the root up to date. Returns the root, if any."""
        if not self._store or not self.state.layouts:
            return None
        self.flush()
        ledger, lease = self._store
        lease.check()
        if self._has_written:
            ledger.close()
        root = build_dataset(self.state, self.state.layouts, ledger.format)
        if self._has_written or not is_published(ledger.place, root):
            with ledger.place.writing():
                ledger.check_own()
            publish(ledger.place, root)
        return root

    def finish(self, layouts: list[Layout]) -> Callable[[], xr.Dataset]:
        """Saves, and returns what builds these studies' results, which not every caller needs."""
        root = self.save()
        if root is not None and self.state.layouts == layouts:
            return root.copy
        return partial(build_dataset, self.state, layouts, FORMAT_VERSION)


@contextmanager
def open_writer(store: Location | None, request: StudyRequest) -> Iterator[Writer]:
    """Holds the store while the context lasts. One that is refused is left exactly as it was."""
    if store is None:
        yield Writer(LedgerState(request.layout.swept))
        return
    place = Place(store)
    place.check_writable()
    # Taking the lock writes to the store, so the study is checked first.
    ledger = Ledger(place).read()
    admitted = admit(ledger, request)
    with writer_lock(place) as lease:
        if ledger.has_changed():  # Another run has ended meanwhile.
            ledger = Ledger(place).read()
            admitted = admit(ledger, request)
        ledger.warn()
        if not admitted:
            ledger.start(request.layout.swept)
        elif ledger.needs_mending:
            ledger.prepare()
        yield Writer(ledger.state, HeldStore(ledger, lease))
