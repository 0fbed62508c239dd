"""Makes single calls of a user's function as the study's [calls] table asks, within its timeout."""

import contextvars
import ctypes
import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qmcstudy.problems.user import call_process
from qmcstudy.problems.user.call_errors import CannotBeSent, TimedOut
from qmcstudy.problems.user.call_policy import CallPolicy


@dataclass(frozen=True)
class Caller:
    policy: CallPolicy = field(default_factory=CallPolicy)
    #: Whether calls with a timeout run in a process of their own, which can be ended. On a Dask
    #: worker they do. Local threads promise to call the function in the user's own process.
    uses_processes: bool = False

    def call(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        timeout = self.policy.timeout
        if timeout is None:
            return function(*arguments, **keywords)
        if self.uses_processes:
            try:
                return call_process.call(function, arguments, keywords, timeout)
            except CannotBeSent:
                pass
        return _call_in_thread(lambda: function(*arguments, **keywords), timeout)


# Pilots, measurements and blocks all reach a function through stages, which know of no study.
_current: contextvars.ContextVar[Caller | None] = contextvars.ContextVar("caller", default=None)


def current_caller() -> Caller:
    return _current.get() or Caller()


@contextmanager
def calling_with(caller: Caller) -> Iterator[None]:
    """While this lasts, the thread calls every user's function through this caller."""
    token = _current.set(caller)
    try:
        yield
    finally:
        _current.reset(token)


def _call_in_thread(call: Callable[[], Any], timeout: float) -> Any:
    replies: queue.SimpleQueue[tuple[Any, BaseException | None]] = queue.SimpleQueue()

    def run() -> None:
        try:
            with np.errstate(all="ignore"):
                replies.put((call(), None))
        except BaseException as error:
            replies.put((None, error))

    context = contextvars.copy_context()
    thread = threading.Thread(target=context.run, args=(run,), name="qmcstudy-call", daemon=True)
    thread.start()
    try:
        returned, error = replies.get(timeout=timeout)
    except queue.Empty:
        _ask_to_end(thread)
        raise TimedOut(timeout) from None
    if error is not None:
        raise error
    return returned


def _ask_to_end(thread: threading.Thread) -> None:
    """Raises SystemExit in the thread when it next runs Python code. No more can be done to one."""
    if thread.ident is not None and thread.is_alive():
        raise_in_thread = ctypes.pythonapi.PyThreadState_SetAsyncExc
        raise_in_thread(ctypes.c_ulong(thread.ident), ctypes.py_object(SystemExit))
