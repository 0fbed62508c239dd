"""Keeps glibc from handing the memory of NumPy's temporary arrays back to the kernel.

glibc maps each block above its *mmap threshold* afresh, and shrinks a heap whose free top exceeds
its *trim threshold*. Either way, the next array pays a page fault for each of its pages. glibc
raises both thresholds as it sees large blocks freed, but not in a process that was started with
MALLOC_TRIM_THRESHOLD_, as every worker under a Dask nanny is.
"""

import ctypes
import os
from functools import cache

#: The numbers of the two parameters of `mallopt`, from glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
#: The highest values to which glibc itself raises the thresholds on 64 bits: see mallopt(3).
_MMAP_THRESHOLD_BYTES = 32 * 2**20
_TRIM_THRESHOLD_BYTES = 2 * _MMAP_THRESHOLD_BYTES


@cache
def keep_freed_memory() -> None:
    """Raise glibc's thresholds for the rest of this process. Other C libraries are left alone."""
    if not _has_glibc():
        return
    mallopt = ctypes.CDLL(None).mallopt
    # Setting either threshold stops both from growing, so the second is set only with the first.
    if mallopt(_M_MMAP_THRESHOLD, _MMAP_THRESHOLD_BYTES):
        mallopt(_M_TRIM_THRESHOLD, _TRIM_THRESHOLD_BYTES)


def _has_glibc() -> bool:
    try:
        return bool(os.confstr("CS_GNU_LIBC_VERSION"))
    except (AttributeError, ValueError, OSError):  # as on Windows, macOS and musl
        return False
