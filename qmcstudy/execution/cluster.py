"""Running on dask.distributed: local processes, a scheduler's address, or the user's client.

Every wait happens on the client's event loop, never in the run's own thread, so a scheduler that
has frozen cannot hang the run.
"""

import asyncio
import hashlib
import logging
import multiprocessing
import pickle
import signal
import time
import uuid
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import spawn
from typing import Any

from distributed import Client, KilledWorker, LocalCluster, rejoin, secede
from distributed.client import FutureCancelledError

from qmcstudy.errors import RunError
from qmcstudy.execution.pool import Pool, WorkersDied
from qmcstudy.execution.remote import release
from qmcstudy.inputs.names import printable
from qmcstudy.study.definitions import Definitions
from qmcstudy.study.identity import shipped
from qmcstudy.worker.task import Outcome, Task

CONNECT_SECONDS = 10
SILENCE_SECONDS = 30
#: A study up to this size goes with every task; a larger one only to a worker that asks for it.
_SMALL_STUDY_BYTES = 2**16
_TASKS_A_GRAPH = 128
_MOST_TRIES = 10
_ASLEEP_SECONDS = 5
_SAME_EVERYWHERE = "Install the same qmcstudy, Python and packages on every worker"


class Cluster(Pool):
    elastic = True

    def __init__(self, client: Any, wait: float, owned: ExitStack) -> None:
        super().__init__()
        self._client, self._wait, self._owned = client, wait, owned
        self._address = printable(getattr(client.scheduler, "address", "the scheduler"))
        self._running: set[Future[None]] = set()
        self._paused = False
        self._loaded: Definitions | None = None
        self._heard_at = self._staffed_at = self._checked_at = time.monotonic()
        with suppress(ValueError, AttributeError):  # unless in a task, whose slot the work may need
            secede()
            owned.callback(rejoin)
        self._spawn(self._watch())

    def load(self, definitions: Definitions) -> None:
        if definitions is not self._loaded:
            self._loaded, self._study = definitions, shipped(definitions)
            self._token = hashlib.sha256(self._study).hexdigest()

    def submit(self, tasks: list[Task]) -> None:
        for at in range(0, len(tasks), _TASKS_A_GRAPH):
            self._spawn(self._run_all(tasks[at : at + _TASKS_A_GRAPH]))

    def check(self) -> str | None:
        now = time.monotonic()
        if now - self._checked_at > _ASLEEP_SECONDS:  # the client was away, not the scheduler
            self._heard_at = self._staffed_at = now
        self._checked_at = now
        if self._client.status in ("closing", "closed") or now - self._heard_at > SILENCE_SECONDS:
            raise self._lost()
        if self.slots:
            self._staffed_at = now
            return None
        state = "has only workers that are paused for memory" if self._paused else "has none"
        if now - self._staffed_at <= self._wait:
            return (
                f"waiting for workers: {self._address} {state} (giving up after {self._wait:g} s)"
            )
        if self._paused:
            raise RunError(f"{self._address} {state}, after {self._wait:g} s. Give them more.")
        raise RunError(
            f"no workers joined {self._address} in {self._wait:g} s. Start some with "
            "`dask worker`, or wait longer if they are in a queue."
        )

    def close(self) -> None:
        for running in list(self._running):
            running.cancel()
        self._owned.close()

    def _spawn(self, coroutine: Coroutine[Any, Any, None]) -> None:
        try:
            running = asyncio.run_coroutine_threadsafe(coroutine, self._client.loop.asyncio_loop)
        except (RuntimeError, AttributeError):
            coroutine.close()
            raise self._lost() from None
        self._running.add(running)
        running.add_done_callback(self._running.discard)

    def _lost(self) -> RunError:
        return RunError(f"lost contact with the scheduler at {self._address}. Restart it.")

    async def _watch(self) -> None:
        while True:
            with suppress(Exception):  # silence is what `check` looks for
                self.slots = sum((await self._client.scheduler.ncores_running()).values())
                self._paused = not self.slots and bool(await self._client.scheduler.ncores())
                self._heard_at = time.monotonic()
            await asyncio.sleep(0.5)

    async def _run_all(self, tasks: list[Task]) -> None:
        try:
            small = len(self._study) <= _SMALL_STUDY_BYTES
            futures = self._send(tasks, self._study if small else None)
        except Exception as error:
            for task in tasks:
                self._replies.put((task, self._explain(error)))
        else:
            await asyncio.gather(*map(self._run, tasks, futures))

    def _send(self, tasks: list[Task], study: bytes | None) -> list[Any]:
        """In one graph, since each costs the client and the scheduler more than a task does."""
        keys = [f"qmcstudy-{uuid.uuid4().hex}" for _ in tasks]  # a live key would not run again
        call = _call(release(), self._token, study)
        return list(self._client.map(call, [pickle.dumps(task) for task in tasks], key=keys))

    async def _run(self, task: Task, future: Any) -> None:
        reply: Outcome | BaseException
        try:
            reply = await self._outcome(task, future)
        except (Exception, asyncio.CancelledError) as error:
            reply = self._explain(error)
        self._replies.put((task, reply))

    async def _outcome(self, task: Task, future: Any) -> Outcome:
        for _ in range(_MOST_TRIES):
            try:
                status, data = await future
            except FutureCancelledError as error:
                if error.reason == "scheduler-connection-lost" or self._client.status != "running":
                    raise
                status = "cancelled"  # as by a restart
                await asyncio.sleep(1)
            finally:
                future.release()
            if status == "done":
                outcome: Outcome = pickle.loads(data)
                return outcome
            if status == "refused":
                raise RunError(f"a worker {printable(data.decode())}. {_SAME_EVERYWHERE}.")
            (future,) = self._send([task], self._study)
        raise RunError(f"{self._address} keeps cancelling tasks. Is something restarting it?")

    def _explain(self, error: BaseException) -> Exception:
        if isinstance(error, KilledWorker | RunError):
            return error if isinstance(error, RunError) else WorkersDied()
        if self._client.status != "running" or "scheduler-connection-lost" in str(error):
            return self._lost()
        cause = printable(f"{type(error).__name__}: {error}"[:500])
        return RunError(f"the cluster could not run a task ({cause}). {_SAME_EVERYWHERE}.")


def _call(client_release: str, token: str, study: bytes | None) -> Callable[..., tuple[str, bytes]]:
    """`remote.serve`, behind a local function, which is pickled by value.

    A worker that cannot unpickle a task shuts down without saying why. This one it always can.
    """

    def call(task: bytes) -> tuple[str, bytes]:
        try:
            from qmcstudy.execution.remote import serve
        except Exception as error:
            return "refused", f"cannot import qmcstudy ({error})".encode()
        return serve(client_release, token, study, task)

    return call


def on_client(client: Any, wait: float) -> Pool:
    return Cluster(client, wait, ExitStack())


def connect(name: str, wait: float, **target: Any) -> Pool:
    """Through a client of our own, to an `address`, a cluster there, or a `scheduler_file`."""
    owned = ExitStack()
    try:
        client = Client(**target, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise RunError(
            f"cannot reach a Dask scheduler at {printable(name)} ({printable(error)}). "
            "Check the address, and that `dask scheduler` is running."
        ) from None
    owned.callback(_close, client)
    return Cluster(client, wait, owned)


def in_processes(workers: int, wait: float) -> Pool:
    if multiprocessing.current_process().daemon:
        raise RunError('a Dask worker cannot start processes of its own. Use "threads" here.')
    with ExitStack() as owned:
        owned.enter_context(_without_the_script())
        with _deaf_to_interrupts():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        owned.callback(_close, cluster)
        owned.callback(_end_workers, cluster)
        client = Client(cluster, set_as_default=False)
        owned.callback(_close, client)
        pool = Cluster(client, wait, owned.pop_all())
        pool.slots, pool.elastic = workers, False
        return pool


@contextmanager
def _without_the_script() -> Iterator[None]:
    """A new process would run the user's script again. Workers get its functions by value."""
    original = spawn.get_preparation_data

    def preparation(name: str) -> dict[str, Any]:
        ours = name.startswith("Dask Worker")
        return {k: v for k, v in original(name).items() if not (ours and "init_main" in k)}

    spawn.get_preparation_data = preparation
    try:
        yield
    finally:
        spawn.get_preparation_data = original


def _end_workers(cluster: LocalCluster) -> None:
    """One whose function hangs is killed after a second, where Dask would wait for over ten."""

    async def end() -> None:
        await asyncio.gather(*(nanny.close(timeout=1) for nanny in cluster.workers.values()))

    with suppress(Exception):
        cluster.sync(end, callback_timeout=3)


def _close(resource: Any) -> None:
    with suppress(Exception):  # it may be the very thing that has failed
        resource.close(timeout=2)


@contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """A terminal's Ctrl-C reaches workers too. They inherit this mask; the client stops them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it later would lift the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
