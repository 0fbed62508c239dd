"""Limits BLAS to one thread while any task runs.

The tasks fill the cores already, and the way in which BLAS splits a product alters its rounding.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

#: Importing threadpoolctl sets this variable, which the caller's child processes would inherit.
_SET_BY_THREADPOOLCTL = "KMP_DUPLICATE_LIB_OK"

_lock = threading.Lock()
_running_tasks = 0
_original_counts: list[int] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold the limit for one task. The last task to end puts the original thread counts back."""
    global _running_tasks, _original_counts
    with _lock:
        if _running_tasks == 0:
            _original_counts = [library.get_num_threads() for library in _libraries()]
        # Every task sets the limit, because some libraries keep one for each calling thread.
        for library in _libraries():
            _set_thread_count(library, 1)
        _running_tasks += 1
    try:
        yield
    finally:
        with _lock:
            _running_tasks -= 1
            if _running_tasks == 0:
                for library, count in zip(_libraries(), _original_counts, strict=True):
                    _set_thread_count(library, count)


def _set_thread_count(library: Any, count: int) -> None:
    if library.get_num_threads() != count:
        _let_any_thread_control(library)
        library.set_num_threads(count)
        _let_any_thread_control(library)


def _let_any_thread_control(library: Any) -> None:
    """threadpoolctl 3.8 ignores every thread but the first that set OpenBLAS's limit."""
    if hasattr(library, "clear_controlling_thread"):
        library.clear_controlling_thread(force=True)


@cache
def _libraries() -> list[Any]:
    """Return threadpoolctl's controller of each BLAS, and leave the environment as it was."""
    was_set = _SET_BY_THREADPOOLCTL in os.environ
    # SciPy has a BLAS of its own, which can be limited only once it is loaded.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    if not was_set:
        os.environ.pop(_SET_BY_THREADPOOLCTL, None)
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)
