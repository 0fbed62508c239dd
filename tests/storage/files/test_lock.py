"""One writer at a time, whatever the file system's own locks do."""

import errno
import json
import os
import socket
import subprocess
import sys
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

import qmcstudy as qs
from qmcstudy.storage.files import lock
from qmcstudy.storage.files.lock import LEASE_SECONDS, live_writer, writer_lock
from qmcstudy.storage.files.place import Place
from tests.support import ROOT, asian, assert_same_bits, wait_until

#: What Cray's DVS answers to flock.
ENOTSUPP = 524
FLOCK_ERRNOS = {"ENOLCK": errno.ENOLCK, "ENOSYS": errno.ENOSYS, "ENOTSUPP": ENOTSUPP}


@pytest.fixture(params=["flock works", "flock is local to a node", *FLOCK_ERRNOS, "URL"])
def store(request, tmp_path, monkeypatch):
    def flock(descriptor, operation):
        if request.param in FLOCK_ERRNOS:
            raise OSError(FLOCK_ERRNOS[request.param], "No locks here")

    if request.param == "URL":
        return f"memory://studies/{uuid.uuid4().hex}.zarr"
    if request.param != "flock works":
        monkeypatch.setattr("fcntl.flock", flock)
    return tmp_path / "study.zarr"


@pytest.fixture
def quick_renewals(monkeypatch):
    monkeypatch.setattr(lock, "_FOLDER_RENEWAL_SECONDS", 0.01)
    monkeypatch.setattr(lock, "_URL_RENEWAL_SECONDS", 0.01)


@pytest.fixture
def no_renewals(monkeypatch):
    """A run that is suspended renews nothing."""
    monkeypatch.setattr(lock.Lease, "_keep_renewing", lambda lease: lease._released.wait())


def leave_lease(place, key="ledger/writer.other.json", **changes):
    lease = {"host": "elsewhere", "pid": os.getpid(), "time": time.time()} | changes
    place.write(key, json.dumps(lease).encode())


def leases(place):
    return [name for name in place.names("ledger") if name.startswith("writer.") and "json" in name]


def can_write(place):
    try:
        with writer_lock(place):
            return True
    except qs.InputError:
        return False


def test_a_second_writer_is_refused_but_a_reader_is_not(store):
    first = qs.run(asian(), store)
    with writer_lock(Place(store)):
        with pytest.raises(qs.InputError, match="another run is writing"):
            qs.run(asian(replicates=5), store)
        assert_same_bits(qs.open_results(store), first)
    assert can_write(Place(store))
    assert not leases(Place(store))


def test_exactly_one_of_the_runs_that_start_together_gets_in(store, monkeypatch):
    """Each has found the store free before any of them writes its lease."""
    runs = 4
    start, end = threading.Barrier(runs, timeout=120), threading.Barrier(runs, timeout=120)
    has_looked, look = threading.local(), lock._remove_dead_leases

    def look_and_wait_for_the_others(place):
        look(place)
        wait_once()

    def wait_once():
        if not vars(has_looked):
            has_looked.done = True
            start.wait()

    def gets_in(_):
        try:
            with writer_lock(Place(store)):
                end.wait()
                return True
        except qs.InputError:
            wait_once()
            end.wait()
            return False

    monkeypatch.setattr(lock, "_remove_dead_leases", look_and_wait_for_the_others)
    with ThreadPoolExecutor(runs) as pool:
        assert sum(pool.map(gets_in, range(runs))) == 1


def test_a_run_on_another_node_holds_the_store_until_its_lease_lapses(store, quick_renewals):
    place = Place(store)
    leave_lease(place)
    with pytest.raises(qs.InputError, match=r"on elsewhere.*lapses within 60 s"):
        qs.run(asian(), store)
    for wrong_by in (-LEASE_SECONDS, 1e9):
        leave_lease(place, time=time.time() + wrong_by)
        assert live_writer(place) is None
        assert can_write(place)
        assert not leases(place)


def test_a_live_run_whose_clock_is_slow_keeps_the_store(tmp_path, monkeypatch):
    place, an_hour_ago = Place(tmp_path), time.time() - 3600
    leave_lease(place, time=an_hour_ago)
    monkeypatch.setattr(lock.time, "sleep", lambda _: leave_lease(place, time=an_hour_ago + 1))
    assert not can_write(place)


def test_a_process_id_means_nothing_in_another_container(tmp_path):
    place, no_such_process = Place(tmp_path), 2**30
    leave_lease(place, host=socket.gethostname(), pid=no_such_process, pid_namespace="another")
    assert not can_write(place)
    leave_lease(place, host=socket.gethostname(), pid=no_such_process)
    assert can_write(place)


def test_a_damaged_lease_does_not_hold_the_store(tmp_path, quick_renewals):
    for text in (b"", b"[1]", b'{"time": "now"}', b"\xff"):
        Place(tmp_path).write("ledger/writer.other.json", text)
        assert can_write(Place(tmp_path))


def test_the_lease_of_an_earlier_release_is_respected(tmp_path):
    url = f"memory://studies/{uuid.uuid4().hex}.zarr"
    for store, key in ((tmp_path, "ledger/writer.json"), (url, "ledger/writer.lock")):
        leave_lease(Place(store), key, token="0f")
        assert not can_write(Place(store))


HOLD_WITHOUT_FLOCK = """
import fcntl, sys
from qmcstudy.storage.files.lock import writer_lock
from qmcstudy.storage.files.place import Place

fcntl.flock = lambda descriptor, operation: None
with writer_lock(Place(sys.argv[1])):
    print("holding", flush=True)
    sys.stdin.read()
"""


def test_a_run_that_is_killed_on_this_machine_frees_the_store_at_once(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "LEASE_SECONDS", float("inf"))
    command = [sys.executable, "-c", HOLD_WITHOUT_FLOCK, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=ROOT) as run:
        assert run.stdout.readline().strip() == b"holding"
        assert not can_write(Place(tmp_path))
        run.kill()
    assert leases(Place(tmp_path))
    assert can_write(Place(tmp_path))


def test_the_operating_systems_lock_holds_a_store_for_a_suspended_run(
    tmp_path, monkeypatch, no_renewals
):
    with writer_lock(Place(tmp_path)) as lease:
        monkeypatch.setattr(lock, "LEASE_SECONDS", 0)
        assert not can_write(Place(tmp_path))
        lease.check()


@pytest.mark.parametrize("lease_is_put_back", [False, True])
def test_a_suspended_run_that_was_taken_for_dead_writes_no_more(
    monkeypatch, quick_renewals, no_renewals, lease_is_put_back
):
    """A renewal that was under way when the run was suspended puts its lease back."""
    place = Place(f"memory://studies/{uuid.uuid4().hex}.zarr")
    with writer_lock(place) as suspended:
        (name,) = leases(place)
        monkeypatch.setattr(lock, "LEASE_SECONDS", 0)
        with writer_lock(place):
            if lease_is_put_back:
                leave_lease(place, f"ledger/{name}")
            with pytest.raises(qs.RunError, match="taken over"):
                suspended.check()


def fail_on_leases(patch, operation, error):
    """Makes one operation of every place fail for leases. Returns the keys that it failed for."""
    original, failed = getattr(Place, operation), []

    def failing(place, key, *arguments, **keywords):
        if lock.WRITER_PREFIX in key:
            failed.append(key)
            raise error
        return original(place, key, *arguments, **keywords)

    patch.setattr(Place, operation, failing)
    return failed


def test_a_run_that_cannot_write_its_lease_does_not_start(store, evaluated):
    with pytest.MonkeyPatch.context() as patch:
        fail_on_leases(patch, "write", OSError(errno.EROFS, "Read-only file system"))
        with pytest.raises(qs.InputError, match="Read-only file system"):
            qs.run(asian(), store)
    assert not evaluated
    assert can_write(Place(store))


def test_renewals_go_on_after_some_have_failed(tmp_path, quick_renewals):
    place = Place(tmp_path)
    with writer_lock(place) as lease:
        with pytest.MonkeyPatch.context() as patch:
            failed = fail_on_leases(patch, "read", OSError(errno.ESTALE, "Stale file handle"))
            wait_until(lambda: len(failed) > 1)
        lease.pace = {"left": 7}
        wait_until(lambda: getattr(live_writer(place), "pace", None) == {"left": 7})
        lease.check()


def test_a_lease_that_cannot_be_removed_neither_fails_its_run_nor_blocks_the_next(store):
    with pytest.MonkeyPatch.context() as patch:
        fail_on_leases(patch, "remove", OSError(errno.EIO, "Input/output error"))
        results = qs.run(asian(), store)
    assert leases(Place(store))
    assert_same_bits(qs.run(asian(), store), results)
    assert not leases(Place(store))
