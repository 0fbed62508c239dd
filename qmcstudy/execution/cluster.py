"""Runs tasks on a dask.distributed cluster, through the user's client or one of our own.

Every wait happens on the client's event loop, never in the run's own thread, so a scheduler that
has frozen cannot hang the run.
"""

import asyncio
import hashlib
import pickle
import time
import uuid
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from typing import Any

from distributed import Client, KilledWorker, rejoin, secede
from distributed.client import FutureCancelledError

from qmcstudy.errors import RunError
from qmcstudy.execution.local_cluster import close_quietly, local_cluster
from qmcstudy.execution.pool import Pool, WorkersDied
from qmcstudy.execution.remote import DONE, REFUSED, release
from qmcstudy.inputs.names import printable
from qmcstudy.study.definitions import Definitions
from qmcstudy.study.identity import shipped
from qmcstudy.worker.task import Outcome, Task

#: A scheduler that is running answers well within this, and a wrong address is reported soon.
CONNECT_SECONDS = 10
#: A scheduler that has been silent for this long is taken to be lost. It is Dask's own timeout.
SILENCE_SECONDS = 30
#: The scheduler is asked for its workers this often, which also shows that it is alive.
_POLL_SECONDS = 0.5
#: The run calls `check` far more often than this, so a longer gap means that it was suspended.
_SUSPENDED_SECONDS = 5
#: A study up to this size goes with every task; a larger one only to a worker that asks for it.
_SMALL_STUDY_BYTES = 2**16
#: Tasks share a graph, since a graph costs the client and the scheduler more than a task does.
#: The limit lets workers start on the first graph while the next is being sent.
_TASKS_PER_GRAPH = 128
#: A task is sent this many times at most, with a pause that lets a restart of the cluster end.
_MOST_TRIES = 10
_RETRY_SECONDS = 1
#: Dask's errors can hold whole tracebacks, of which a message shows only the start.
_LONGEST_CAUSE = 500
_SAME_EVERYWHERE = "Install the same qmcstudy, Python and packages on every worker"


class Cluster(Pool):
    """The workers behind a Dask client.

    It waits `wait` seconds for workers when there are none. `owned` holds whatever was opened for
    this run, and is closed with the pool.
    """

    elastic = True

    def __init__(self, client: Any, wait: float, owned: ExitStack) -> None:
        super().__init__()
        self._client = client
        self._wait = wait
        self._owned = owned
        self._address = printable(getattr(client.scheduler, "address", "the scheduler"))
        self._coroutines: set[Future[None]] = set()
        self._all_workers_paused = False
        self._loaded: Definitions | None = None
        self._last_heard = self._last_had_workers = self._last_checked = time.monotonic()
        # A run inside a Dask task gives up that task's slot, which its own work may need.
        # Anywhere else, `secede` raises.
        with suppress(ValueError, AttributeError):
            secede()
            owned.callback(rejoin)
        self._start(self._poll_scheduler())

    def load(self, definitions: Definitions) -> None:
        if definitions is not self._loaded:
            self._study = shipped(definitions)
            self._token = hashlib.sha256(self._study).hexdigest()
            self._loaded = definitions

    def submit(self, tasks: list[Task]) -> None:
        for first in range(0, len(tasks), _TASKS_PER_GRAPH):
            self._start(self._run_graph(tasks[first : first + _TASKS_PER_GRAPH]))

    def check(self) -> str | None:
        now = time.monotonic()
        if now - self._last_checked > _SUSPENDED_SECONDS:
            self._last_heard = self._last_had_workers = now  # The silence was this process's own.
        self._last_checked = now
        closed = self._client.status in ("closing", "closed")
        if closed or now - self._last_heard > SILENCE_SECONDS:
            raise self._lost_contact()
        if self.slots:
            self._last_had_workers = now
            return None
        return self._waiting_for_workers(now - self._last_had_workers)

    def close(self) -> None:
        for coroutine in list(self._coroutines):
            coroutine.cancel()
        self._owned.close()

    def _waiting_for_workers(self, waited: float) -> str:
        """Say that the run is waiting, or raise if it has waited for long enough."""
        state = "has none"
        if self._all_workers_paused:
            state = "has only workers that are paused for memory"
        if waited <= self._wait:
            return (
                f"waiting for workers: {self._address} {state} (giving up after {self._wait:g} s)"
            )
        if self._all_workers_paused:
            raise RunError(f"{self._address} {state}, after {self._wait:g} s. Give them more.")
        raise RunError(
            f"no workers joined {self._address} in {self._wait:g} s. Start some with "
            "`dask worker`, or wait longer if they are in a queue."
        )

    def _start(self, coroutine: Coroutine[Any, Any, None]) -> None:
        """Start a coroutine on the client's event loop, without waiting for it."""
        try:
            running = asyncio.run_coroutine_threadsafe(coroutine, self._client.loop.asyncio_loop)
        except (RuntimeError, AttributeError):  # The client has closed its loop, or dropped it.
            coroutine.close()
            raise self._lost_contact() from None
        self._coroutines.add(running)
        running.add_done_callback(self._coroutines.discard)

    def _lost_contact(self) -> RunError:
        return RunError(f"lost contact with the scheduler at {self._address}. Restart it.")

    async def _poll_scheduler(self) -> None:
        while True:
            with suppress(Exception):  # `check` notices a silence, whatever its cause.
                self.slots = sum((await self._client.scheduler.ncores_running()).values())
                self._all_workers_paused = not self.slots and await self._has_workers()
                self._last_heard = time.monotonic()
            await asyncio.sleep(_POLL_SECONDS)

    async def _has_workers(self) -> bool:
        return bool(await self._client.scheduler.ncores())

    async def _run_graph(self, tasks: list[Task]) -> None:
        try:
            futures = self._send(tasks, with_study=len(self._study) <= _SMALL_STUDY_BYTES)
        except Exception as error:
            for task in tasks:
                self._replies.put((task, self._translate(error)))
        else:
            await asyncio.gather(*map(self._collect_reply, tasks, futures))

    def _send(self, tasks: list[Task], *, with_study: bool) -> list[Any]:
        """Send tasks as one graph, and return their Dask futures."""
        # Each key is new, since Dask answers a key that it still holds with the old result.
        keys = [f"qmcstudy-{uuid.uuid4().hex}" for _ in tasks]
        call = _remote_call(release(), self._token, self._study if with_study else None)
        return list(self._client.map(call, [pickle.dumps(task) for task in tasks], key=keys))

    async def _collect_reply(self, task: Task, future: Any) -> None:
        reply: Outcome | BaseException
        try:
            reply = await self._outcome(task, future)
        except (Exception, asyncio.CancelledError) as error:
            reply = self._translate(error)
        self._replies.put((task, reply))

    async def _outcome(self, task: Task, future: Any) -> Outcome:
        """Wait for a task. Send it again if it is cancelled, or if its worker lacks the study."""
        for _ in range(_MOST_TRIES):
            try:
                status, data = await future
            except FutureCancelledError as error:
                if self._is_lost_contact(error):
                    raise
                await asyncio.sleep(_RETRY_SECONDS)
            else:
                if status == DONE:
                    outcome: Outcome = pickle.loads(data)
                    return outcome
                if status == REFUSED:
                    raise RunError(f"a worker {printable(data.decode())}. {_SAME_EVERYWHERE}.")
            finally:
                future.release()
            (future,) = self._send([task], with_study=True)
        raise RunError(f"{self._address} keeps cancelling tasks. Is something restarting it?")

    def _is_lost_contact(self, error: BaseException) -> bool:
        if isinstance(error, FutureCancelledError) and error.reason == "scheduler-connection-lost":
            return True
        return bool(self._client.status != "running")

    def _translate(self, error: BaseException) -> Exception:
        """Return our own exception for one that Dask raised."""
        if isinstance(error, RunError):
            return error
        if isinstance(error, KilledWorker):
            return WorkersDied()
        if self._is_lost_contact(error):
            return self._lost_contact()
        cause = printable(f"{type(error).__name__}: {error}"[:_LONGEST_CAUSE])
        return RunError(f"the cluster could not run a task ({cause}). {_SAME_EVERYWHERE}.")


def _remote_call(
    client_release: str, token: str, study: bytes | None
) -> Callable[[bytes], tuple[str, bytes]]:
    """Return `remote.serve` behind a local function, which is pickled by value.

    A worker that cannot unpickle a task shuts down without saying why. It can always unpickle this
    function, even if it has no qmcstudy.
    """

    def call(task: bytes) -> tuple[str, bytes]:
        try:
            from qmcstudy.execution.remote import serve
        except Exception as error:
            return REFUSED, f"cannot import qmcstudy ({error})".encode()
        return serve(client_release, token, study, task)

    return call


def on_client(client: Any, wait: float) -> Pool:
    """Return a pool on the user's client, which stays open afterwards."""
    return Cluster(client, wait, ExitStack())


def connect(name: str, wait: float, **target: Any) -> Pool:
    """Return a pool on a client of our own. Messages call the scheduler by `name`.

    `target` is what `Client` takes: an `address`, which may be a cluster, or a `scheduler_file`.
    """
    try:
        client = Client(**target, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise RunError(
            f"cannot reach a Dask scheduler at {printable(name)} ({printable(error)}). "
            "Check the address, and that `dask scheduler` is running."
        ) from None
    owned = ExitStack()
    owned.callback(close_quietly, client)
    return Cluster(client, wait, owned)


def in_processes(workers: int, wait: float) -> Pool:
    """Return a pool on a new local cluster of that many processes."""
    with ExitStack() as owned:
        client = Client(owned.enter_context(local_cluster(workers)), set_as_default=False)
        owned.callback(close_quietly, client)
        pool = Cluster(client, wait, owned.pop_all())
        pool.slots = workers
        pool.elastic = False
        return pool
