"""Turns the `scheduler` and `workers` arguments of a run into a pool."""

import json
import os
import re
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import dask
from dask.system import CPU_COUNT

from qmcstudy.errors import InputError
from qmcstudy.execution.pool import Pool, SynchronousPool, ThreadPool
from qmcstudy.inputs.names import find, quote, suggest
from qmcstudy.inputs.numbers import whole_between
from qmcstudy.inputs.parameters import where
from qmcstudy.study.definitions import Definitions
from qmcstudy.study.identity import shipped

#: More local workers than this are taken for a slip, since few machines have so many cores.
MAX_WORKERS = 1024
_LOCAL_SCHEDULERS = ("threads", "processes", "synchronous")
#: Dask's other names for the local schedulers.
_SYNONYMS = {
    "threading": "threads",
    "multiprocessing": "processes",
    "sync": "synchronous",
    "single-threaded": "synchronous",
}
_ADDRESS = re.compile(r"((tcp|tls|ucx|ucxx|wss?)://)?[^\s/]+:\d{1,5}|inproc://\S+")
#: A scheduler's file is far smaller than this, so a large file named by mistake is not read whole.
_MOST_SCHEDULER_FILE_BYTES = 2**24

#: Starts a pool. It takes the event that tells local tasks to halt.
PoolStarter = Callable[[threading.Event], Pool]


def prepare(
    definitions: Definitions, scheduler: Any, workers: int | None, wait: float
) -> PoolStarter:
    """Check the arguments now, and return what starts the pool if there turns out to be work."""
    if scheduler is None:
        scheduler = _default_scheduler()
    name = _local_name(scheduler)
    if name == "synchronous":
        _worker_count(workers)  # It has no use for the count, but a bad one is still an error.
        return SynchronousPool
    if name == "threads":
        return partial(ThreadPool, workers=_worker_count(workers))

    from qmcstudy.execution import cluster  # `distributed` is slow to import.

    if name == "processes":
        open_pool = partial(cluster.in_processes, _worker_count(workers), wait)
    else:
        open_pool = _on_existing_cluster(scheduler, wait)
        if workers is not None:
            raise InputError("workers applies to local threads and processes only. Leave it out.")
    shipped(definitions)  # A study that cannot be sent is refused before any work.
    return lambda halt: open_pool()


def _on_existing_cluster(scheduler: Any, wait: float) -> partial[Pool]:
    """Return what opens a pool on a client, a cluster object, an address or a scheduler's file."""
    from qmcstudy.execution import cluster

    if _is_client(scheduler):
        if scheduler.status != "running" or scheduler.asynchronous:
            raise InputError(
                "the Dask client is closed or asynchronous. Pass a plain, running Client."
            )
        return partial(cluster.on_client, scheduler, wait)
    if hasattr(scheduler, "scheduler_address"):
        return partial(cluster.connect, scheduler.scheduler_address, wait, address=scheduler)
    if isinstance(scheduler, str | os.PathLike):
        text = os.fspath(scheduler).strip()
        if isinstance(scheduler, str) and _ADDRESS.fullmatch(text):
            return partial(cluster.connect, text, wait, address=text)
        if _is_scheduler_file(text):
            return partial(cluster.connect, text, wait, scheduler_file=text)
    raise InputError(
        f"unknown scheduler {quote(scheduler)}. {suggest(scheduler, _LOCAL_SCHEDULERS)} Or give "
        "an address, such as tcp://127.0.0.1:8786, or the file that a scheduler has written."
    )


def _local_name(scheduler: object) -> str | None:
    """Return the local scheduler that the argument names, or None."""
    name = find(scheduler, [*_LOCAL_SCHEDULERS, *_SYNONYMS])
    return None if name is None else _SYNONYMS.get(name, name)


def _worker_count(workers: int | None) -> int:
    if workers is None:
        workers = dask.config.get("num_workers", None) or CPU_COUNT
    with where("workers"):
        return whole_between(workers, 1, MAX_WORKERS)


def _is_client(scheduler: object) -> bool:
    return hasattr(scheduler, "submit") and hasattr(scheduler, "scheduler_info")


def _is_scheduler_file(path: str) -> bool:
    with suppress(OSError, ValueError, TypeError), Path(path).open("rb") as file:
        return "address" in json.loads(file.read(_MOST_SCHEDULER_FILE_BYTES))
    return False


def _default_scheduler() -> Any:
    """Follow Dask's convention: its configured scheduler, else the active client, else threads."""
    configured = dask.config.get("scheduler", None)
    if _local_name(configured) or _is_client(configured):
        return configured
    if "distributed" in sys.modules:  # Otherwise there can be no client.
        with suppress(ValueError):
            return sys.modules["distributed"].default_client()
    return "threads"
