"""Calls a user's function in a process of its own, so that a call which hangs can be ended.

The process leads a group, so ending it also ends any program that the function has started. It
serves one call after another, and so keeps what the function has compiled or loaded.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any

import cloudpickle
import numpy as np

from qmcstudy.inputs.code import shipping
from qmcstudy.problems.user.call_errors import (
    FAULTS,
    CallFailed,
    CannotBeSent,
    TimedOut,
    in_words,
)

#: A process that has had no call for this long is ended, so that none outlives its study by much.
_IDLE_SECONDS = 30.0
#: Starting Python and importing the function's libraries is no part of a call, and may be slow.
_START_SECONDS = 600.0
#: Each reply is one of these, and then what was returned or why nothing was.
_RETURNED, _FAILED, _ENDED = "returned", "failed", "ended"

_idle: dict["_Process", threading.Timer] = {}
_idle_lock = threading.Lock()


def call(
    function: Callable[..., Any],
    arguments: tuple[Any, ...],
    keywords: dict[str, Any],
    timeout: float,
) -> Any:
    """Raises CallFailed if the function raises, crashes or times out, or else CannotBeSent."""
    process = _take_idle(function) or _Process(function)
    try:
        return process.call(arguments, keywords, timeout)
    finally:
        if process.is_running:
            _leave_idle(process)


def _take_idle(function: Callable[..., Any]) -> "_Process | None":
    with _idle_lock:
        for process in _idle:
            if process.function is function and process.is_running:
                _idle.pop(process).cancel()
                return process
    return None


def _leave_idle(process: "_Process") -> None:
    def end_if_still_idle() -> None:
        with _idle_lock:
            if _idle.get(process) is timer:
                del _idle[process]
                process.end()

    timer = threading.Timer(_IDLE_SECONDS, end_if_still_idle)
    timer.daemon = True
    with _idle_lock:
        _idle[process] = timer
    timer.start()


class _Process:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._replies: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
        try:
            pickled = cloudpickle.dumps(function)
            self._process = subprocess.Popen(
                [sys.executable, "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                start_new_session=True,
            )
        except Exception as error:
            raise CannotBeSent from error
        threading.Thread(target=self._receive, name="qmcstudy-replies", daemon=True).start()
        try:
            self._ask(pickled, _START_SECONDS)
        except CallFailed as error:
            self.end()
            raise CannotBeSent from error

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def call(self, arguments: tuple[Any, ...], keywords: dict[str, Any], timeout: float) -> Any:
        return pickle.loads(self._ask(cloudpickle.dumps((arguments, keywords)), timeout))

    def end(self) -> None:
        if self._process.returncode is None:  # Until it is waited for, no other can have its id.
            _end_group(self._process.pid)
        self._process.wait()
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()

    def _ask(self, request: bytes, timeout: float) -> Any:
        assert self._process.stdin
        with suppress(OSError):  # If the process has ended, the reply says so.
            _send(self._process.stdin, request)
        try:
            status, content = self._replies.get(timeout=timeout)
        except queue.Empty:
            self.end()
            raise TimedOut(timeout) from None
        if status == _ENDED:
            self.end()
            raise CallFailed(f"crashed its process (exit status {self._process.returncode})")
        if status == _FAILED:
            raise CallFailed(content)
        return content

    def _receive(self) -> None:
        assert self._process.stdout
        with self._process.stdout as replies, suppress(EOFError, OSError, pickle.PickleError):
            while True:
                self._replies.put(pickle.load(replies))
        self._replies.put((_ENDED, None))


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _end_group(leader: int) -> None:
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)


def _serve() -> None:
    """The process's own side. The first request is the function, and each later one a call."""
    # The pipes move out of the way of whatever the function reads or prints.
    incoming, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def receive() -> None:
        with suppress(EOFError, OSError, pickle.PickleError):
            while True:
                requests.put(pickle.load(incoming))
        _end_group(os.getpid())  # The worker has gone, so nobody wants the call's result.

    threading.Thread(target=receive, daemon=True).start()
    function = shipping.loads(requests.get())
    _send(replies, (_RETURNED, None))
    while True:
        try:
            arguments, keywords = pickle.loads(requests.get())
            with np.errstate(all="ignore"):
                reply: tuple[str, Any] = (
                    _RETURNED,
                    cloudpickle.dumps(function(*arguments, **keywords)),
                )
        except FAULTS as error:
            reply = (_FAILED, in_words(error))
        sys.stdout.flush()
        _send(replies, reply)


if __name__ == "__main__":
    _serve()
