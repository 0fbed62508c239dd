"""Timing stages, so that `seconds` measures the method and not the machine's other business."""

import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from numba.core import event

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


def compilations() -> int:
    """A count that grows whenever Numba compiles in this thread."""
    return _compilations.count


class Stopwatch:
    """Times stages that run back to back, with one reading each: CPU time takes a system call."""

    def __init__(self) -> None:
        self._last = _cpu_clock()

    def time(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> float:
        """Run a stage and return its seconds. If it had to compile or import, it is timed again."""
        for _ in range(2):
            earlier_compilations, modules = compilations(), len(sys.modules)
            function(*arguments)
            before, self._last = self._last, _cpu_clock()
            if earlier_compilations == compilations() and modules == len(sys.modules):
                break
        return self._last - before

    def restart(self) -> None:
        """Leave out the time since the last stage ended."""
        self._last = _cpu_clock()
