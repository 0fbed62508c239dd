"""Starts and ends the worker processes of `scheduler="processes"`, on loopback."""

import asyncio
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker, spawn
from typing import Any

from distributed import LocalCluster, Nanny

from qmcstudy.errors import RunError

#: A worker whose function hangs is killed after this long, where Dask would wait for over ten
#: seconds. The other two limits keep the end of a run short if Dask itself has hung.
_KILL_SECONDS = 1
_END_WORKERS_SECONDS = 3
_CLOSE_SECONDS = 2
#: A nanny sets this variable too, besides those of its configuration.
_PARENT_VARIABLE = "__DASK_PARENT_PID"

_environment_lock = threading.Lock()
_starting_workers = 0
#: The caller's values of the variables that nannies have set, with None for one that was not set.
_callers_variables: dict[str, str | None] = {}


@contextmanager
def local_cluster(workers: int) -> Iterator[LocalCluster]:
    """Run a cluster of that many processes, of one thread each."""
    if multiprocessing.current_process().daemon:
        raise RunError('a Dask worker cannot start processes of its own. Use "threads" here.')
    with _workers_skip_the_main_script():
        with _interrupts_blocked():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                worker_class=_TidyNanny,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        try:
            yield cluster
        finally:
            _end_workers(cluster)
            close_quietly(cluster)


def close_quietly(client_or_cluster: Any) -> None:
    """Close it and raise nothing, since it may be the very thing that has failed."""
    with suppress(Exception):
        client_or_cluster.close(timeout=_CLOSE_SECONDS)


def _end_workers(cluster: LocalCluster) -> None:
    async def close_nannies() -> None:
        nannies = cluster.workers.values()
        await asyncio.gather(*(nanny.close(timeout=_KILL_SECONDS) for nanny in nannies))

    with suppress(Exception):
        cluster.sync(close_nannies, callback_timeout=_END_WORKERS_SECONDS)


class _TidyNanny(Nanny):
    """Dask's nanny passes variables to a worker by setting them here. This one undoes that."""

    async def instantiate(self) -> Any:
        with _variables_restored([*self.pre_spawn_env, _PARENT_VARIABLE]):
            return await super().instantiate()


@contextmanager
def _variables_restored(names: Iterable[str]) -> Iterator[None]:
    """Put environment variables back, once the last of the workers that are starting has them."""
    global _starting_workers
    with _environment_lock:
        _starting_workers += 1
        for name in names:
            _callers_variables.setdefault(name, os.environ.get(name))
    try:
        yield
    finally:
        with _environment_lock:
            _starting_workers -= 1
            if _starting_workers == 0:
                for name, value in _callers_variables.items():
                    if value is None:
                        os.environ.pop(name, None)
                    else:
                        os.environ[name] = value
                _callers_variables.clear()


@contextmanager
def _workers_skip_the_main_script() -> Iterator[None]:
    """A spawned process runs the user's script again. Workers get its functions by value."""
    original = spawn.get_preparation_data

    def preparation_data(name: str) -> dict[str, Any]:
        data = original(name)
        if name.startswith("Dask Worker"):
            data.pop("init_main_from_name", None)
            data.pop("init_main_from_path", None)
        return data

    spawn.get_preparation_data = preparation_data
    try:
        yield
    finally:
        spawn.get_preparation_data = original


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Block SIGINT, so that the workers which start meanwhile inherit the block.

    A terminal sends Ctrl-C to them too, but it is for the client to save their work and stop them.
    """
    if not hasattr(signal, "pthread_sigmask"):  # Windows has no signal masks.
        yield
        return
    resource_tracker.ensure_running()  # Starting it later would lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
