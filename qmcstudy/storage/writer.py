"""Taking a store for a run: check that the study belongs there, lock it, and append in batches."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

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

#: The most finished work that a crash can lose.
FLUSH_SECONDS = 1.0


class Writer:
    """Keeps a run's results in memory and, if there is a ledger, on it."""

    def __init__(self, state: LedgerState, held: tuple[Ledger, Lease] | None = None) -> None:
        self.state = state
        self._held = held
        self._pending = Entry()
        self._flushed_at = time.monotonic()
        self._changed = False

    def ask(self, layout: Layout) -> None:
        """Record that a study wants these results."""
        widens = {*layout.swept} - {k for old in self.state.history for k in old.identity["swept"]}
        if widens or not any(earlier.covers(layout) for earlier in self.state.layouts):
            self.add(Entry(layouts=[layout]))
            self.flush()

    def add(self, entry: Entry) -> None:
        self.state.add(entry)
        if self._held:
            self._pending.extend(entry)

    def report(self, pace: dict[str, float]) -> None:
        """For `status`."""
        if self._held:
            self._held[1].pace = pace

    def flush(self, *, if_due: bool = False) -> None:
        due = time.monotonic() - self._flushed_at >= FLUSH_SECONDS
        if self._held and self._pending and (due or not if_due):
            ledger, lease = self._held
            lease.check()
            if not self._changed:  # so a run with nothing to do leaves an old format as it is
                ledger.prepare()
            self._changed = True
            for entry in self._pending.followed_by(self._pending.sums):
                ledger.append(entry)
            self._pending, self._flushed_at = Entry(), time.monotonic()

    def save(self) -> xr.Dataset | None:
        """Write what is pending and bring the root up to date. Returns the root, if any."""
        if not self._held or not self.state.layouts:
            return None
        self.flush()
        ledger, lease = self._held
        lease.check()
        if self._changed:
            ledger.close()
        root = build_dataset(self.state, self.state.layouts, ledger.format)
        if self._changed or not is_published(ledger.place, root):
            with ledger.place.writing():
                ledger.check_own()
            publish(ledger.place, root)
        return root

    def finish(self, layouts: list[Layout]) -> xr.Dataset:
        """Save, and return these studies' results."""
        root = self.save()
        if root is not None and self.state.layouts == layouts:
            return root
        del root
        return build_dataset(self.state, layouts, FORMAT_VERSION)


@contextmanager
def open_writer(store: Location | None, request: StudyRequest) -> Iterator[Writer]:
    """A store that is refused is left exactly as it was."""
    if store is None:
        yield Writer(LedgerState(request.layout.swept))
        return
    place = Place(store)
    place.check_writable()
    ledger = Ledger(place).read()
    admitted = admit(ledger, request)
    with writer_lock(place) as lease:
        if ledger.has_changed():  # another run has ended meanwhile
            ledger = Ledger(place).read()
            admitted = admit(ledger, request)
        ledger.warn()
        if not admitted:
            ledger.start(request.layout.swept)
        elif ledger.needs_mending:
            ledger.prepare()
        yield Writer(ledger.state, (ledger, lease))
