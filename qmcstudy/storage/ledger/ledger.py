"""The ledger, from which all else in a store is derived: numbered entries, each written once.

An entry holds some sums and the fact that they are done, and names the store that it belongs to.
Reading one twice changes nothing. So compaction appends a snapshot and only then deletes what that
replaces, and a kill or a reader at any moment finds all the work.
"""

import hashlib
import uuid
import warnings
from dataclasses import replace
from enum import StrEnum
from typing import Any, Self

from qmcstudy.errors import InputError, StudyWarning
from qmcstudy.storage.contents.entry import Entry
from qmcstudy.storage.contents.layout import AxisWidening
from qmcstudy.storage.contents.ledger_state import LedgerState
from qmcstudy.storage.contents.older_identities import from_format_1
from qmcstudy.storage.contents.study_identity import Identity
from qmcstudy.storage.files.durable import DRAFT_SUFFIX
from qmcstudy.storage.files.lock import taken_over_error
from qmcstudy.storage.files.place import Place
from qmcstudy.storage.ledger.encoding import decode, encode, seal, unseal
from qmcstudy.storage.ledger.marker import (
    CHUNKS,
    FORMAT_VERSION,
    MARKER,
    attributes,
    entry_numbers,
    is_array_whole,
    read_marker,
    write_marker,
)

#: The ledger is compacted when it has this many entries beyond its last snapshot, and no fewer
#: than the snapshot has. So a large store, as of kept runs, is not written again and again.
COMPACT_AT = 256
_SET_ASIDE = "ledger/set-aside"
#: A reader lists the entries again while a run is compacting them, but not for ever.
_MOST_LISTINGS = 100
#: The search for missing entries is bounded, in case a damaged marker states a vast count.
_MOST_ENTRIES_SOUGHT = 2**20
_NUMBERS_SHOWN = 8


class LedgerFault(StrEnum):
    """Why an entry is not counted."""

    DAMAGED = "damaged"
    MISSING = "missing"
    #: It belongs to another store.
    FOREIGN = "foreign"


class Ledger:
    """Reads the entries of a store, and writes them if the caller holds the writer's lock."""

    def __init__(self, place: Place) -> None:
        self.place = place
        self.state = LedgerState()
        #: The identities of the studies that the store has, even if their own entries are lost.
        self.identities: list[Identity] = []
        self.format = FORMAT_VERSION
        self.exists = False
        #: The numbers of the entries that are not counted, by the reason.
        self.faults: dict[LedgerFault, list[int]] = {}
        #: As `storage.ledger.marker` describes it. It is empty if it has been lost.
        self._marker: dict[str, Any] = {}
        #: The random name that tells this store's entries from another's. Format 1 has none.
        self._store_id: str | None = None
        #: The numbers of the entries that the state holds, and of all that `read` saw.
        self._counted: list[int] = []
        self._listed: set[int] = set()
        self._next_number = 0
        #: The last snapshot replaces every entry below its first number.
        self._snapshot_start = 0
        self._snapshot_length = 0
        self._is_array_metadata_damaged = False

    def read(self) -> Self:
        """Adds every sound entry of this store to the state. Writes nothing."""
        with self.place.opening():
            marker = read_marker(self.place)
            if marker is None:
                return self
            self.exists = True
            self._marker = marker
            self._store_id = marker.get("qmcstudy_store")
            self.format = marker.get("format_version", FORMAT_VERSION)
            self.identities = list(marker.get("identities", ()))
            self._is_array_metadata_damaged = self.format > 1 and not is_array_whole(self.place)
            self._read_entries()
        if missing := self._missing():
            self.faults[LedgerFault.MISSING] = missing
        if not self._store_id and self.format > 1:
            raise self._lost_marker_error()
        self._collect_identities()
        if self.identities and not self._counted:
            self.state.swept = tuple(self.identities[0]["swept"])
        return self

    def warn(self) -> None:
        """Warns of the entries that are not counted."""
        for fault, numbers in self.faults.items():
            listed = ", ".join(map(str, numbers[:_NUMBERS_SHOWN]))
            if len(numbers) > _NUMBERS_SHOWN:
                listed += ", ..."
            if fault is LedgerFault.FOREIGN:
                consequence = "which another store has left here, and which are not counted"
            else:
                consequence = "whose work counts as not done. Running the study recomputes it"
            warnings.warn(
                f"{self.place.name} has {len(numbers):,} {fault} entries in {CHUNKS} ({listed}), "
                f"{consequence}.",
                StudyWarning,
                stacklevel=3,
            )

    @property
    def needs_mending(self) -> bool:
        """Whether `prepare` has something to put right, even if the run adds nothing."""
        has_lost_metadata = self._is_array_metadata_damaged or not self._marker
        return bool(self.faults) or has_lost_metadata or self._is_migrating

    @property
    def _is_migrating(self) -> bool:
        """Whether the marker is of this format, while entries of format 1 still count."""
        return "migrated" in self._marker

    def has_changed(self) -> bool:
        """Whether anyone has written since `read`."""
        with self.place.opening():
            if entry_numbers(self.place) != self._listed:
                return True
            return attributes(self.place, MARKER) != self._marker

    def _read_entries(self) -> None:
        """A run may be adding entries and compacting others, so lists until none has vanished."""
        for _ in range(_MOST_LISTINGS):
            unread = sorted(entry_numbers(self.place) - self._listed)
            self._listed.update(unread)
            chunks = self.place.read_each([_key(number) for number in unread])
            any_vanished = False
            for number, chunk in zip(unread, chunks, strict=True):
                if chunk is None:
                    any_vanished = True
                else:
                    self._read_entry(number, chunk)
            after_listed = max(self._listed, default=-1) + 1
            self._next_number = max(after_listed, self._marker.get("entries", 0))
            if not unread or not (any_vanished or self._missing()):
                return

    def _missing(self) -> list[int]:
        """The numbers that the marker or later entries imply, and that were not found."""
        found = set(self._counted).union(*self.faults.values())
        start = max(self._snapshot_start, self._marker.get("floor", 0))
        stop = max(max(self._counted, default=-1) + 1, self._marker.get("entries", 0))
        stop = min(stop, start + _MOST_ENTRIES_SOUGHT)
        return [number for number in range(start, stop) if number not in found]

    def _read_entry(self, number: int, chunk: bytes) -> None:
        document = unseal(chunk)
        if document is None:
            self.faults.setdefault(LedgerFault.DAMAGED, []).append(number)
            return
        if not self._is_own(number, document):
            self.faults.setdefault(LedgerFault.FOREIGN, []).append(number)
            return
        entry = decode(document)
        if _is_of_format_1(document):
            stated = self._marker["qmcstudy_identity"]
            document["swept"] = stated["swept"]
            entry.layouts = [
                replace(layout, identity=from_format_1(stated, layout)) for layout in entry.layouts
            ]

        # The store may have gained axes since this entry was written, or gain them with it.
        state, swept = self.state, tuple(document["swept"])
        if not self._counted:
            state.swept = swept
        state.widen(document.get("gained", {}))
        fixed = {name: state.gained[name] for name in state.swept if name not in swept}
        state.add(entry.widened(AxisWidening(swept, fixed)))

        self._counted.append(number)
        if "replaces" in document:  # It is the last entry of a snapshot.
            self._snapshot_start = max(self._snapshot_start, document["replaces"])
            self._snapshot_length = number + 1 - document["replaces"]

    def _is_own(self, number: int, document: dict[str, Any]) -> bool:
        """If the marker is lost, the entries name the store, and they must all agree."""
        if not self._marker:
            if _is_of_format_1(document) or self._store_id not in (None, document["store"]):
                raise self._lost_marker_error()
            self._store_id = document["store"]
            return True
        if _is_of_format_1(document):
            return self.format == 1 or number < self._marker.get("migrated", 0)
        return bool(document["store"] == self._store_id)

    def _lost_marker_error(self) -> InputError:
        return InputError(
            f"{self.place.name} is damaged: {MARKER} cannot be read, and its entries do not say "
            "whose results they are. Restore that file, or use another store."
        )

    def _collect_identities(self) -> None:
        stated = [layout.identity for layout in self.state.history]
        if not stated and self._marker.get("qmcstudy_identity"):
            stated = [from_format_1(self._marker["qmcstudy_identity"], None)]
        for identity in stated:
            if identity not in self.identities:
                self.identities.append(identity)

    def start(self, swept: tuple[str, ...]) -> None:
        """Begins a store, in place of any that has no results."""
        with self.place.writing():
            for number in self._counted:
                self.place.remove(_key(number))
            for name in set(self.place.names()) - {"ledger"}:
                if self.place.read(f"{name}/zarr.json"):  # It is an array of the old study.
                    self.place.remove(name, recursive=True)
            self._set_aside()
            self.exists = True
            self.state = LedgerState(swept)
            self.identities = []
            self._store_id = uuid.uuid4().hex
            self._marker = {}
            self._counted = []
            self._snapshot_start = self._next_number
            self._snapshot_length = 0
            self._write_marker()

    def prepare(self) -> None:
        """Migrates an older format, and mends what `read` found wrong. Call it before writing."""
        with self.place.writing():
            self.check_own(marker_is_lost=not self._marker)
            if self.format == 1:
                self._store_id = uuid.uuid4().hex
                self._marker |= {"migrated": self._next_number}
            self._write_marker()
            if self.faults or self._is_migrating:
                self._set_aside()
                self.compact()

    def check_own(self, *, marker_is_lost: bool = False) -> None:
        """Raises RunError if the store has been removed, replaced or migrated by another run."""
        found = attributes(self.place, MARKER)
        is_removed = not found and not marker_is_lost
        is_replaced = found.get("qmcstudy_store") not in (None, self._store_id)
        has_other_format = found.get("format_version", self.format) != self.format
        if is_removed or is_replaced or has_other_format:
            raise taken_over_error(self.place)

    def append(self, entry: Entry) -> None:
        """Writes an entry. The state must have it already, since a compaction may follow."""
        with self.place.writing():
            self._write_entry(entry)
            if entry.layouts:
                self._write_marker()
            beyond_snapshot = len(self._counted) - self._snapshot_length
            if beyond_snapshot >= max(COMPACT_AT, self._snapshot_length):
                self.compact()

    def compact(self) -> None:
        """Appends a snapshot of the state, reads it back, and then removes the older entries."""
        replaced = list(self._counted)
        start = self._next_number
        for entry in self.state.entries():
            self._write_entry(entry, verify=True)
        self._write_entry(Entry(), verify=True, replaces=start)
        self._snapshot_start = start
        self._snapshot_length = self._next_number - start
        self._counted = self._counted[len(replaced) :]

        drafts = [name for name in self.place.names(CHUNKS) if name.endswith(DRAFT_SUFFIX)]
        self.check_own()
        # The newest go first, so that a kill leaves no entry without those that came before it.
        for name in (*map(str, reversed(replaced)), *drafts):
            self.place.remove(_key(name))
        self._marker.pop("migrated", None)
        self._write_marker()

    def close(self) -> None:
        """Records how many entries there are, so that the loss of the last one shows too."""
        with self.place.writing():
            self.check_own()
            self._write_marker()

    def _write_entry(
        self, entry: Entry, *, verify: bool = False, replaces: int | None = None
    ) -> None:
        self.check_own()
        header: dict[str, Any] = {
            "store": self._store_id,
            "swept": self.state.swept,
            "gained": self.state.gained,
        }
        if replaces is not None:
            header["replaces"] = replaces
        chunk = seal(header | encode(entry))
        number = self._next_number
        self._next_number += 1
        try:
            self.place.write(_key(number), chunk, new=True, verify=verify)
        except FileExistsError:
            raise taken_over_error(self.place) from None
        except Exception:
            # At a URL a failed write may yet land, so only in a folder is its number used again.
            if self.place.folder is not None and not self.place.read(_key(number)):
                self._next_number = number
            raise
        self._counted.append(number)

    def _write_marker(self) -> None:
        self._collect_identities()
        self.format = FORMAT_VERSION
        marker: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "qmcstudy_store": self._store_id,
            "qmcstudy_identity": {},
            "identities": self.identities,
            "floor": self._snapshot_start,
            "entries": max(self._counted, default=self._snapshot_start - 1) + 1,
        }
        if self._is_migrating:
            marker |= {key: self._marker[key] for key in ("migrated", "qmcstudy_identity")}
        self._marker = marker
        write_marker(self.place, marker)

    def _set_aside(self) -> None:
        """Moves the faulty entries away. They are kept, since they may be sound for some store."""
        for fault in (LedgerFault.DAMAGED, LedgerFault.FOREIGN):
            for number in self.faults.get(fault, ()):
                chunk = self.place.read(_key(number))
                if chunk is not None:
                    name = f"{number}-{hashlib.sha256(chunk).hexdigest()[:12]}"
                    self.place.write(f"{_SET_ASIDE}/{name}", chunk, verify=True)
                    self.place.remove(_key(number))
        self.faults = {}


def _is_of_format_1(document: dict[str, Any]) -> bool:
    return "store" not in document


def _key(number: int | str) -> str:
    return f"{CHUNKS}/{number}"
