"""Taking a store for a run: check that the study belongs there, lock it, and append in batches."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import xarray as xr

from qmcstudy.errors import InputError
from qmcstudy.storage.contents.entry import Entry
from qmcstudy.storage.contents.layout import Label, Layout
from qmcstudy.storage.contents.ledger_state import Tally
from qmcstudy.storage.contents.study_identity import Identity, differences, in_brief, redefined
from qmcstudy.storage.dataset.build import build_dataset, union_axes
from qmcstudy.storage.dataset.publish import is_published, publish
from qmcstudy.storage.files.lock import Lease, writer_lock
from qmcstudy.storage.files.place import Location, Place
from qmcstudy.storage.ledger.ledger import Ledger
from qmcstudy.storage.ledger.marker import FORMAT_VERSION

#: The most finished work that a crash can lose.
FLUSH_SECONDS = 1.0


@dataclass(frozen=True)
class Claim:
    """A study, as a store sees it."""

    layout: Layout
    #: The value at which an identity fixes a parameter, if that could label an axis.
    value_in: Callable[[Identity, str], Label | None]
    #: What only the study itself can tell of how it differs from a store that otherwise fits.
    changes: Callable[[Tally], list[str]]


def admit(ledger: Ledger, claim: Claim) -> bool:
    """Whether the study goes on with the ledger's tally, or must start afresh. Writes nothing.

    The tally gains an axis for each parameter that only the study sweeps.
    """
    tally, layout = ledger.tally, claim.layout
    if not ledger.identities:
        return False
    swept = {*tally.swept, *layout.swept}
    found = [x for old in ledger.identities for x in differences(old, layout.identity, swept)]
    found += redefined(tally.history, layout)
    gained = {}
    for name in sorted(swept.difference(tally.swept)) if not found else ():
        if (value := claim.value_in(ledger.identities[0], name)) is None:
            found.append(f"{name} is swept now, but had no single value that could label it")
        else:
            gained[name] = value
    fixed = {}
    for name in sorted(swept.difference(layout.swept)) if not found else ():
        if (value := claim.value_in(layout.identity, name)) is None:
            found.append(f"{name} was swept, and now has no single value that could label it")
        else:
            fixed[name] = value
    if not found:
        tally.widen(gained)
        found = claim.changes(tally)
    if not found:
        union_axes([*tally.layouts, layout.widened(fixed)])
        return True
    if not tally.heaps and not ledger.faults:
        return False  # nothing to lose: its function failed, say, and has been put right
    raise InputError(
        f"{ledger.place.name} holds the results of a different study: {in_brief(found)}. "
        "Undo the change, or choose another store."
    )


class Writer:
    """Keeps a run's results in memory and, if there is a ledger, on it."""

    def __init__(self, tally: Tally, held: tuple[Ledger, Lease] | None = None) -> None:
        self.tally = tally
        self._held = held
        self._pending = Entry()
        self._flushed_at = time.monotonic()
        self._changed = False

    def ask(self, layout: Layout) -> None:
        """Record that a study wants these results."""
        widens = {*layout.swept} - {k for old in self.tally.history for k in old.identity["swept"]}
        if widens or not any(earlier.covers(layout) for earlier in self.tally.layouts):
            self.add(Entry(layouts=[layout]))
            self.flush()

    def add(self, entry: Entry) -> None:
        self.tally.add(entry)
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
        if not self._held or not self.tally.layouts:
            return None
        self.flush()
        ledger, lease = self._held
        lease.check()
        if self._changed:
            ledger.close()
        root = build_dataset(self.tally, self.tally.layouts, ledger.format)
        if self._changed or not is_published(ledger.place, root):
            with ledger.place.writing():
                ledger.check_own()
            publish(ledger.place, root)
        return root

    def finish(self, layouts: list[Layout]) -> xr.Dataset:
        """Save, and return these studies' results."""
        root = self.save()
        if root is not None and self.tally.layouts == layouts:
            return root
        del root
        return build_dataset(self.tally, layouts, FORMAT_VERSION)


@contextmanager
def open_writer(store: Location | None, claim: Claim) -> Iterator[Writer]:
    """A store that is refused is left exactly as it was."""
    if store is None:
        yield Writer(Tally(claim.layout.swept))
        return
    place = Place(store)
    place.check_writable()
    ledger = Ledger(place).read()
    admitted = admit(ledger, claim)
    with writer_lock(place) as lease:
        if ledger.has_changed():  # another run has ended meanwhile
            ledger = Ledger(place).read()
            admitted = admit(ledger, claim)
        ledger.warn()
        if not admitted:
            ledger.start(claim.layout.swept)
        elif ledger.needs_mending:
            ledger.prepare()
        yield Writer(ledger.tally, (ledger, lease))
