import errno
import itertools
import json
import shutil
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
import xarray as xr
from fsspec.implementations.local import LocalFileSystem
from zarr.storage import LocalStore

import qmcstudy as qs
from qmcstudy.kernels.stages import tile_points
from qmcstudy.storage.files import place
from qmcstudy.storage.ledger.ledger import Ledger
from tests.storage.formats.studies import FOLDER
from tests.support import ASIAN, asian, assert_same_bits, snapshot, stored_estimates

TILE = tile_points(256)


def study(**changes):
    grid = {"construction": "pca", "dimension": 256, "n": [64, 2 * TILE], "strike": [90, 100]}
    return asian(**{"replicates": 2} | grid | changes)


class Faults:
    """Counts the operations on stores, and spoils the chosen one, or all from it on."""

    def __init__(self, patch, at, kind):
        self.count, self.at, self.kind = 0, at, kind
        patch.setattr("qmcstudy.storage.files.place.FOLDER_RETRY_SECONDS", 0)
        patch.setattr("qmcstudy.storage.files.lock._FOLDER_RENEWAL_SECONDS", 999)
        self.wrap(patch, place, "write_durably", writes=True)
        for name in ("cat_file", "ls", "rm_file"):
            self.wrap(patch, LocalFileSystem, name, writes=False)
        original = LocalStore.set

        async def write(*arguments):
            if self.goes_ahead(writes=True):
                await original(*arguments)

        patch.setattr(LocalStore, "set", write)

    def wrap(self, patch, owner, name, writes):
        original = getattr(owner, name)

        def operation(*arguments, **keywords):
            return original(*arguments, **keywords) if self.goes_ahead(writes) else None

        patch.setattr(owner, name, operation)

    def goes_ahead(self, writes):
        self.count += 1
        chosen, after = self.count == self.at + 1, self.count > self.at
        if self.kind == "full" and after and writes:
            raise OSError(errno.ENOSPC, "No space left on device")
        if (self.kind == "down" and after) or (self.kind == "blip" and chosen):
            raise RuntimeError("could not connect")  # like botocore's, it is no OSError
        if self.kind == "stall" and chosen:
            time.sleep(0.2)
        return not (self.kind == "lose" and chosen and writes)


def assert_never_wrong(store, truth):
    """Whatever can be read after a crash, by us or by plain xarray, is right."""
    for read in (qs.open_results, lambda path: xr.open_zarr(path, consolidated=True)):
        try:
            found = read(store).get("estimate")
        except (qs.InputError, ValueError, FileNotFoundError):
            continue
        if found is not None:
            expected = truth["estimate"].sel({axis: found[axis].values for axis in found.dims})
            assert (found.isnull() | (found == expected)).all()


def old_study(replicates):
    problem = {key: value for key, value in ASIAN.items() if key != "strike"}
    grid = {"dimension": 2, "n": 2**15, "strike": [80], "randomisation": "owen"}
    return qs.Study(problem | {"controls": ["geometric"]}, grid, replicates, seed=7)


@pytest.mark.filterwarnings("ignore:.*missing entries")
@pytest.mark.parametrize("kind", ["full", "down", "blip", "stall", "lose"])
@pytest.mark.parametrize(
    ("during", "stride"),
    [
        ("compaction", 37),
        *(pytest.param(x, 1, marks=pytest.mark.slow) for x in ("run", "compaction", "migration")),
    ],
)
def test_a_fault_at_each_operation_in_turn_changes_no_bit(
    tmp_path, tiny_tasks, monkeypatch, kind, during, stride
):
    """The compaction falls within a resume."""
    start, wanted = tmp_path / "start", study()
    if during == "compaction":
        qs.run(study(strike=[100], replicates=1), start)
        monkeypatch.setattr("qmcstudy.storage.ledger.ledger.COMPACT_AT", 5)
    elif during == "migration":
        shutil.copytree(FOLDER / "format-1.zarr", start)
        wanted = old_study(3)
    start.mkdir(exist_ok=True)
    before = stored_estimates(start)
    truth = qs.run(wanted, shutil.copytree(start, tmp_path / "calm"))
    whole = qs.open_results(tmp_path / "calm")
    for at in itertools.count(0, stride):
        store = shutil.copytree(start, tmp_path / "store")
        with pytest.MonkeyPatch.context() as patch:
            faults, message = Faults(patch, at, kind), ""
            try:
                assert_same_bits(qs.run(wanted, store, "synchronous"), truth)
            except (qs.RunError, qs.InputError) as error:
                message = str(error)
        assert (
            not message or {"full": "disk is full", "down": "not connect"}.get(kind, "?") in message
        )
        assert stored_estimates(store) >= before
        assert_never_wrong(store, whole)
        assert_same_bits(qs.run(wanted, store), truth)
        assert_same_bits(xr.open_zarr(store), whole)
        assert not (store / "ledger/set-aside").exists()
        shutil.rmtree(store)
        if faults.count <= at:
            break
    assert at > 60


def flip(data):
    middle = len(data) // 2
    return data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]


@pytest.mark.parametrize(
    "damage", [flip, lambda data: data[:-9], lambda data: b"", None], ids=["flip", "cut", "0", "rm"]
)
def test_a_damaged_chunk_is_never_read_and_is_recomputed(tmp_path, tiny_tasks, evaluated, damage):
    truth = qs.run(study(), tmp_path / "sound", "synchronous")
    chunks = ["ledger/entries/c/0", "ledger/entries/c/2", "estimate/c" + "/0" * 9, "strike/c/0"]
    for number, chunk in enumerate(chunks):
        store = shutil.copytree(tmp_path / "sound", tmp_path / str(number))
        if damage:
            (store / chunk).write_bytes(damage((store / chunk).read_bytes()))
        else:
            (store / chunk).unlink()
        evaluated.clear()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            if chunk == chunks[1]:
                assert qs.open_results(store)["estimate"].count() == truth["estimate"].count() - 2
            assert_same_bits(qs.run(study(), store), truth)
        word = "damaged" if damage else "missing"
        assert any(word in str(w.message) for w in caught) == (number < 2)
        assert len(list(store.glob("ledger/set-aside/*"))) == bool(damage and number < 2)
        assert sum(evaluated) == (2 * TILE if chunk == chunks[1] else 0)
        assert_same_bits(xr.open_zarr(store), truth)
        assert_same_bits(qs.open_results(store), truth)


@pytest.mark.parametrize("key", ["ledger/zarr.json", "ledger/entries/zarr.json", "zarr.json"])
def test_metadata_is_rebuilt_from_the_entries(tmp_path, evaluated, key):
    truth = qs.run(asian(), tmp_path)
    (tmp_path / key).write_text('{"attr')
    evaluated.clear()
    assert_same_bits(qs.open_results(tmp_path), truth)
    with pytest.raises(qs.InputError, match="seed"):
        qs.run(asian(seed=2), tmp_path)
    assert_same_bits(qs.run(asian(), tmp_path), truth)
    assert json.loads((tmp_path / key).read_text())["zarr_format"] == 3
    assert not evaluated


def test_entries_left_by_a_longer_store_are_named_and_not_counted(tmp_path, tiny_tasks):
    qs.run(study(seed=2, replicates=4), tmp_path / "long", "synchronous")
    truth = qs.run(study(replicates=1), tmp_path / "short", "synchronous")
    shutil.copytree(tmp_path / "short", tmp_path / "long", dirs_exist_ok=True)
    with pytest.warns(qs.StudyWarning, match="foreign"):
        assert_same_bits(qs.open_results(tmp_path / "long"), truth)
    with pytest.warns(qs.StudyWarning, match="foreign"):
        assert_same_bits(qs.run(study(), tmp_path / "long"), qs.run(study()))
    assert list(tmp_path.glob("long/ledger/set-aside/*"))


def test_a_run_stops_if_its_store_is_replaced(tmp_path, tiny_tasks, monkeypatch):
    qs.run(study(seed=2), tmp_path / "other")
    before, append = snapshot(tmp_path / "other"), Ledger.append

    def swap_after(self, entry):
        append(self, entry)
        if entry.sums and (tmp_path / "other").exists():
            (tmp_path / "s").rename(tmp_path / "moved")
            (tmp_path / "other").rename(tmp_path / "s")

    monkeypatch.setattr(Ledger, "append", swap_after)
    with pytest.raises(qs.RunError, match="replaced"):
        qs.run(study(), tmp_path / "s", "synchronous")
    (tmp_path / "s").rename(tmp_path / "back")
    assert list(snapshot(tmp_path / "back").values()) == list(before.values())
    assert_same_bits(qs.run(study(), tmp_path / "moved"), qs.run(study()))


def test_readers_never_lose_sight_of_work_while_the_ledger_is_compacted(
    tmp_path, tiny_tasks, monkeypatch
):
    monkeypatch.setattr("qmcstudy.storage.ledger.ledger.COMPACT_AT", 4)
    seen = [0]
    has_read = threading.Semaphore(0)
    compact = Ledger.compact

    def compact_after_a_reading(ledger):
        """However the threads are scheduled, the reader then sees several stages of the run."""
        while has_read.acquire(blocking=False):
            pass
        assert has_read.acquire(timeout=120)
        compact(ledger)

    monkeypatch.setattr(Ledger, "compact", compact_after_a_reading)
    with ThreadPoolExecutor() as background:
        running = background.submit(qs.run, study(replicates=40), tmp_path, "synchronous")
        while not running.done():
            seen.append(stored_estimates(tmp_path))
            has_read.release()
    assert seen == sorted(seen)
    assert len(set(seen)) > 2
    assert len(list(tmp_path.glob("ledger/entries/c/*"))) < 10
    assert_same_bits(qs.open_results(tmp_path), running.result())


def test_an_archive_can_be_read_but_not_written(tmp_path):
    truth = qs.run(asian(), tmp_path / "s")
    archive = shutil.make_archive(tmp_path / "s", "zip", tmp_path / "s")
    for url in (f"zip://::{archive}", f"simplecache::{(tmp_path / 's').as_uri()}"):
        assert_same_bits(qs.open_results(url), truth)
        with pytest.raises(qs.InputError, match="read but not written"):
            qs.run(asian(replicates=5), url)
