"""Timing stages, so that `seconds` measures the method and not the machine's other business."""

import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from numba.core import event

from qmcstudy.problems.user.call import Call

# CPU time leaves out waits for the interpreter lock and for a core. Windows counts it too coarsely.
_cpu_clock = time.perf_counter if sys.platform == "win32" else time.thread_time


class _Compilations(threading.local):
    count = 0


_compilations = _Compilations()


class _Listener(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        _compilations.count += 1

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compiler_lock", _Listener())


class Stopwatch:
    """Times stages that run back to back, with one reading each: CPU time takes a system call."""

    def __init__(self) -> None:
        self._last = _cpu_clock()

    def time(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> float:
        """Run a stage and return its seconds. If it had to compile or import, it is timed again."""
        # A user's function may wait for other threads or processes, which CPU time would miss.
        is_users = type(function) is Call
        for _ in range(2):
            compilations, modules = _compilations.count, len(sys.modules)
            began = time.perf_counter()
            function(*arguments)
            before, self._last = self._last, _cpu_clock()
            if compilations == _compilations.count and (is_users or modules == len(sys.modules)):
                break
        return time.perf_counter() - began if is_users else self._last - before
