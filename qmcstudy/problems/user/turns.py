"""Keeping threads apart where a user's function cannot be entered by two at once.

Numba's fallback for `parallel=True` aborts the process if that happens. Whether a function uses it
shows only once the function has been called, so its first call is made alone.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from numba.core.compiler_lock import global_compiler_lock

#: Other threads wait this long for a first call, and for any compilation that it has begun. By then
#: it has shown what it uses, and one that is slow or hangs must not hold them up.
_PATIENCE_SECONDS = 0.5

_one_at_a_time = threading.RLock()
#: The ids of the functions that have shown what they use.
_known: set[int] = set()


@contextmanager
def turn_to_call(function: object) -> Iterator[None]:
    while not _may_overlap(function):
        if _one_at_a_time.acquire(timeout=_PATIENCE_SECONDS):
            try:
                if not _may_overlap(function):  # The call that this one waited for may have shown.
                    yield
                    _known.add(id(function))
                    return
            finally:
                _one_at_a_time.release()
        else:
            with global_compiler_lock:
                _known.add(id(function))
    yield


def _may_overlap(function: object) -> bool:
    parallel = sys.modules.get("numba.np.ufunc.parallel")
    return id(function) in _known and getattr(parallel, "_threading_layer", None) != "workqueue"
