"""From the `scheduler` argument to a pool."""

import json
import os
import re
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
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

MAX_WORKERS = 1024
_LOCAL = ("threads", "processes", "synchronous")
_DASK_NAMES = {
    "threading": "threads",
    "multiprocessing": "processes",
    "sync": "synchronous",
    "single-threaded": "synchronous",
}
_ADDRESS = re.compile(r"((tcp|tls|ucx|ucxx|wss?)://)?[^\s/]+:\d{1,5}|inproc://\S+")


def prepare(
    definitions: Definitions, scheduler: Any, workers: int | None, wait: float
) -> Callable[[threading.Event], Pool]:
    """Check the arguments now, and return what starts the pool if there turns out to be work."""
    scheduler = _default() if scheduler is None else scheduler
    name = find(scheduler, [*_LOCAL, *_DASK_NAMES])
    name = _DASK_NAMES.get(name or "", name)
    is_address = isinstance(scheduler, str) and _ADDRESS.fullmatch(scheduler.strip())
    is_client = hasattr(scheduler, "submit") and hasattr(scheduler, "scheduler_info")
    is_cluster = hasattr(scheduler, "scheduler_address") and not is_client
    is_file = isinstance(scheduler, str | os.PathLike) and not (name or is_address)
    is_file = is_file and _is_scheduler_file(scheduler)
    if not (name or is_address or is_client or is_cluster or is_file):
        raise InputError(
            f"unknown scheduler {quote(scheduler)}. {suggest(scheduler, _LOCAL)} Or give an "
            "address, such as tcp://127.0.0.1:8786, or the file that a scheduler has written."
        )
    if is_client and (scheduler.status != "running" or scheduler.asynchronous):
        raise InputError("the Dask client is closed or asynchronous. Pass a plain, running Client.")
    if workers is not None and name is None:
        raise InputError("workers applies to local threads and processes only. Leave it out.")
    with where("workers"):
        default = dask.config.get("num_workers", None) or CPU_COUNT
        count = whole_between(default if workers is None else workers, 1, MAX_WORKERS)

    if name == "synchronous":
        return SynchronousPool
    if name == "threads":
        return lambda halt: ThreadPool(halt, count)
    from qmcstudy.execution import cluster  # distributed is slow to import

    shipped(definitions)  # which may be refused
    if name == "processes":
        return lambda _: cluster.in_processes(count, wait)
    if is_client:
        return lambda _: cluster.on_client(scheduler, wait)
    if is_cluster:
        return lambda _: cluster.connect(scheduler.scheduler_address, wait, address=scheduler)
    text = os.fspath(scheduler).strip()
    return lambda _: cluster.connect(
        text, wait, **{"scheduler_file" if is_file else "address": text}
    )


def _is_scheduler_file(path: Any) -> bool:
    with suppress(OSError, ValueError, TypeError), Path(path).open("rb") as file:
        return "address" in json.loads(file.read(2**24))
    return False


def _default() -> Any:
    """Dask's convention: its configured scheduler, or the active client, or threads."""
    configured = dask.config.get("scheduler", None)
    if find(configured, [*_LOCAL, *_DASK_NAMES]) or hasattr(configured, "scheduler_info"):
        return configured
    if "distributed" in sys.modules:
        with suppress(ValueError):
            return sys.modules["distributed"].default_client()
    return "threads"
