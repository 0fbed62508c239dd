"""The ledger, which is the truth of a store: numbered entries, each written once and whole.

An entry holds some sums and the fact that they are done, and names the store that it belongs to.
Reading one twice changes nothing. So compaction appends a snapshot and only then deletes what that
replaces, and a kill or a reader at any moment finds all the work.
"""

import hashlib
import uuid
import warnings
from dataclasses import replace
from typing import Any

from qmcstudy.errors import InputError, RunError, StudyWarning
from qmcstudy.storage.contents.entry import Entry
from qmcstudy.storage.contents.layout import Widening
from qmcstudy.storage.contents.ledger_state import LedgerState
from qmcstudy.storage.contents.study_identity import Identity, from_format_1
from qmcstudy.storage.files.place import Place
from qmcstudy.storage.ledger.encoding import decode, encode, seal, unseal
from qmcstudy.storage.ledger.marker import (
    ENTRIES,
    FORMAT_VERSION,
    MARKER,
    attributes,
    is_array_whole,
    read_marker,
    write_marker,
)

#: Entries beyond the last snapshot at which the ledger is compacted.
COMPACT_AT = 256
_ASIDE = "ledger/set-aside"


class Ledger:
    """Reads the entries of a store, and writes them if the caller holds the writer's lock."""

    def __init__(self, place: Place) -> None:
        self.place = place
        self.state = LedgerState()
        #: Of the studies that the store has, even if their own entries are lost.
        self.identities: list[Identity] = []
        self.format = FORMAT_VERSION
        self.exists = False
        #: The numbers of entries that are not counted, by the reason.
        self.faults: dict[str, list[int]] = {}
        self._marker: dict[str, Any] = {}
        self._store: str | None = None
        self._counted: list[int] = []
        self._listed: set[int] = set()
        self._next = self._floor = self._snapshot = 0
        self._unmarked = False

    def read(self) -> "Ledger":
        """Add every sound entry of this store to the state. Writes nothing."""
        with self.place.opening():
            marker = read_marker(self.place)
            if marker is None:
                return self
            self.exists, self._marker = True, marker
            self._store, self.format = (
                marker.get("qmcstudy_store"),
                marker.get("format_version", FORMAT_VERSION),
            )
            self._unmarked = self.format > 1 and not is_array_whole(self.place)
            self.identities = list(marker.get("identities", ()))
            # A run may be adding entries and compacting others, so list until none has vanished.
            for _ in range(100):
                numbers = self._numbers()
                unread = sorted(numbers - self._listed)
                self._listed |= numbers
                chunks = self.place.read_each([_key(number) for number in unread])
                vanished = sum(not self._take(*each) for each in zip(unread, chunks, strict=True))
                self._next = max(max(self._listed, default=-1) + 1, marker.get("entries", 0))
                if not unread or not (vanished or self._missing()):
                    break
        if missing := self._missing():
            self.faults["missing"] = missing
        if not self._store and self.format > 1:
            raise self._nameless()
        self._note_identities()
        if self.identities and not self._counted:
            self.state.swept = tuple(self.identities[0]["swept"])
        return self

    def warn(self) -> None:
        consequences = {
            "damaged": "whose work counts as not done. Running the study recomputes it",
            "missing": "whose work counts as not done. Running the study recomputes it",
            "foreign": "which another store has left here, and which are not counted",
        }
        for kind, numbers in self.faults.items():
            listed = ", ".join(map(str, numbers[:8])) + ", ..." * (len(numbers) > 8)
            warnings.warn(
                f"{self.place.name} has {len(numbers):,} {kind} entries in {ENTRIES}/c ({listed}), "
                f"{consequences[kind]}.",
                StudyWarning,
                stacklevel=3,
            )

    @property
    def needs_mending(self) -> bool:
        return bool(self.faults) or self._unmarked or not self._marker or "migrated" in self._marker

    def has_changed(self) -> bool:
        """Whether anyone has written since `read`."""
        with self.place.opening():
            return self._numbers() != self._listed or attributes(self.place, MARKER) != self._marker

    def _numbers(self) -> set[int]:
        return {int(name) for name in self.place.names(f"{ENTRIES}/c") if name.isdecimal()}

    def _missing(self) -> list[int]:
        found = {*self._counted, *(n for numbers in self.faults.values() for n in numbers)}
        ends = max(max(self._counted, default=-1) + 1, self._marker.get("entries", 0))
        first = max(self._floor, self._marker.get("floor", 0))
        return [number for number in range(first, min(ends, first + 2**20)) if number not in found]

    def _take(self, number: int, chunk: bytes | None) -> bool:
        """False if the entry has vanished."""
        if chunk is None:
            return False
        document = unseal(chunk)
        if document is None or not self._is_own(number, document):
            self.faults.setdefault("foreign" if document else "damaged", []).append(number)
            return True
        entry, state = decode(document), self.state
        if "store" not in document:
            stated = self._marker["qmcstudy_identity"]
            document["swept"] = stated["swept"]
            entry.layouts = [replace(x, identity=from_format_1(stated, x)) for x in entry.layouts]
        swept = tuple(document["swept"])
        if not self._counted:
            state.swept = swept
        state.widen(document.get("gained", {}))
        fixed = {name: state.gained[name] for name in state.swept if name not in swept}
        state.add(entry.widened(Widening(swept, fixed)))
        self._counted.append(number)
        if "replaces" in document:
            self._floor = max(self._floor, document["replaces"])
            self._snapshot = number + 1 - document["replaces"]
        return True

    def _is_own(self, number: int, document: dict[str, Any]) -> bool:
        if "store" not in document:  # written in format 1
            if not self._marker:
                raise self._nameless()
            return self.format == 1 or number < self._marker.get("migrated", 0)
        if not self._marker and self._store not in (None, document["store"]):
            raise self._nameless()
        self._store = self._store if self._marker else document["store"]
        return bool(document["store"] == self._store)

    def _nameless(self) -> InputError:
        return InputError(
            f"{self.place.name} is damaged: {MARKER} cannot be read, and its entries do not say "
            "whose results they are. Restore that file, or use another store."
        )

    def _note_identities(self) -> None:
        stated = [layout.identity for layout in self.state.history]
        if not stated and self._marker.get("qmcstudy_identity"):
            stated = [from_format_1(self._marker["qmcstudy_identity"], None)]
        for identity in stated:
            if identity not in self.identities:
                self.identities.append(identity)

    def start(self, swept: tuple[str, ...]) -> None:
        """Begin a store, in place of any that has no results."""
        with self.place.writing():
            for number in self._counted:
                self.place.remove(_key(number))
            for name in set(self.place.names()) - {"ledger"}:
                if self.place.read(f"{name}/zarr.json"):  # the arrays of a study with no results
                    self.place.remove(name, recursive=True)
            self._set_aside()
            self.state, self.identities, self._store = LedgerState(swept), [], uuid.uuid4().hex
            self._counted, self._marker, self.exists = [], {}, True
            self._floor, self._snapshot = self._next, 0
            self._mark()

    def prepare(self) -> None:
        """Before the first write: migrate format 1, and mend whatever was found wrong."""
        with self.place.writing():
            self.check_own(lost=not self._marker)
            if self.format == 1:
                self._store = uuid.uuid4().hex
                self._marker |= {"migrated": self._next}
            self._mark()
            if self.faults or "migrated" in self._marker:
                self._set_aside()
                self.compact()

    def check_own(self, *, lost: bool = False) -> None:
        found = attributes(self.place, MARKER)
        if (not found and not lost) or found.get("qmcstudy_store") not in (None, self._store):
            raise self._replaced()
        if found.get("format_version", self.format) != self.format:
            raise self._replaced()

    def _replaced(self) -> RunError:
        return RunError(
            f"{self.place.name} was removed, replaced or taken over during the run, so the run "
            "has stopped and written nothing more there. Run it again on the store that it began."
        )

    def append(self, entry: Entry) -> None:
        """The state must have the entry already."""
        with self.place.writing():
            self._write(entry)
            if entry.layouts:
                self._mark()
            if len(self._counted) >= self._snapshot + COMPACT_AT:
                self.compact()

    def compact(self) -> None:
        replaced, first = list(self._counted), self._next
        for entry in self.state.entries():
            self._write(entry, verify=True)
        self._write(Entry(), verify=True, replaces=first)
        self._floor, self._snapshot = first, self._next - first
        self._counted = self._counted[len(replaced) :]
        drafts = [name for name in self.place.names(f"{ENTRIES}/c") if name.endswith(".partial")]
        self.check_own()
        for name in (*map(str, replaced[::-1]), *drafts):  # what a kill leaves keeps its order
            self.place.remove(_key(name))
        self._marker.pop("migrated", None)
        self._mark()

    def close(self) -> None:
        """Say how many entries there are, so that the loss of the last one shows too."""
        with self.place.writing():
            self.check_own()
            self._mark()

    def _write(self, entry: Entry, *, verify: bool = False, **more: int) -> None:
        self.check_own()
        header = {"store": self._store, "swept": self.state.swept, "gained": self.state.gained}
        chunk = seal(header | more | encode(entry))
        number, self._next = self._next, self._next + 1  # a write that fails may yet have landed
        try:
            self.place.write(_key(number), chunk, new=True, verify=verify)
        except FileExistsError:
            raise self._replaced() from None
        except Exception:
            self._next -= self.place.folder is not None and not self.place.read(_key(number))
            raise
        self._counted.append(number)

    def _mark(self) -> None:
        self._note_identities()
        kept = ("migrated", "qmcstudy_identity") if "migrated" in self._marker else ()
        self.format = FORMAT_VERSION
        self._marker = {name: self._marker[name] for name in kept} | {
            "format_version": FORMAT_VERSION,
            "qmcstudy_store": self._store,
            "qmcstudy_identity": self._marker["qmcstudy_identity"] if kept else {},
            "identities": self.identities,
            "floor": self._floor,
            "entries": max(self._counted, default=self._floor - 1) + 1,
        }
        write_marker(self.place, self._marker)

    def _set_aside(self) -> None:
        """Nothing that might be sound, for this store or another, is deleted."""
        for number in (*self.faults.get("damaged", ()), *self.faults.get("foreign", ())):
            if (chunk := self.place.read(_key(number))) is not None:
                name = f"{number}-{hashlib.sha256(chunk).hexdigest()[:12]}"
                self.place.write(f"{_ASIDE}/{name}", chunk, verify=True)
                self.place.remove(_key(number))
        self.faults = {}


def _key(number: int | str) -> str:
    return f"{ENTRIES}/c/{number}"
