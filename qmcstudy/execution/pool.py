"""Where tasks run: what the client needs of it, and the two kinds that need no socket."""

import contextvars
import queue
import threading
from abc import ABC, abstractmethod
from contextlib import suppress

from qmcstudy.study.definitions import Definitions
from qmcstudy.worker.perform import perform
from qmcstudy.worker.task import Outcome, Task


class WorkersDied(Exception):
    """Several workers died while they ran one task. It may not be to blame."""


Reply = tuple[Task, Outcome | BaseException]


class Pool(ABC):
    #: How many tasks can run at once, as of now.
    slots = 1
    #: How many tasks to keep in flight for each slot.
    depth = 2
    #: Whether it may grow when it sees more work.
    elastic = False
    #: Whether a task is running in the caller's thread at this moment.
    blocks_caller = False

    def __init__(self) -> None:
        self._replies: queue.SimpleQueue[Reply] = queue.SimpleQueue()

    def load(self, definitions: Definitions) -> None:
        """What the tasks from now on refer to."""
        self._definitions = definitions

    @abstractmethod
    def submit(self, tasks: list[Task]) -> None: ...

    def collect(self, timeout: float) -> list[Reply]:
        """The replies so far, after waiting this long at most for the first."""
        replies = []
        with suppress(queue.Empty):
            replies.append(self._replies.get(timeout=timeout))
            while True:
                replies.append(self._replies.get_nowait())
        return replies

    def check(self) -> str | None:
        """What the run is waiting for, if anything. Raises RunError when there is no hope."""
        return None

    def close(self) -> None:
        return


class SynchronousPool(Pool):
    """In the caller's thread, for debuggers and profilers."""

    depth = 1

    def __init__(self, halt: threading.Event) -> None:
        super().__init__()
        self._halt = halt

    def submit(self, tasks: list[Task]) -> None:
        for task in tasks:
            self.blocks_caller = True
            outcome = perform(self._definitions, task, self._halt)
            self.blocks_caller = False
            self._replies.put((task, outcome))


class ThreadPool(Pool):
    """Daemon threads, so that an integrand that hangs cannot keep Python from ending."""

    def __init__(self, halt: threading.Event, workers: int) -> None:
        super().__init__()
        self.slots = workers
        self._halt = halt
        self._tasks: queue.SimpleQueue[Task | None] = queue.SimpleQueue()
        for _ in range(workers):
            serve = contextvars.copy_context().run
            threading.Thread(None, serve, "qmcstudy", (self._serve,), daemon=True).start()

    def submit(self, tasks: list[Task]) -> None:
        for task in tasks:
            self._tasks.put(task)

    def _serve(self) -> None:
        while (task := self._tasks.get()) is not None:
            try:
                idle = self._halt.is_set()
                outcome = Outcome() if idle else perform(self._definitions, task, self._halt)
                self._replies.put((task, outcome))
            except BaseException as error:
                self._replies.put((task, error))

    def close(self) -> None:
        self._halt.set()
        for _ in range(self.slots):
            self._tasks.put(None)
