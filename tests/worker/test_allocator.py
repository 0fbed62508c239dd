import os
import platform
import subprocess
import sys

import pytest

from qmcstudy.worker.allocator import keep_freed_memory
from tests.support import ROOT, environment

# Prints the share of its temporary arrays' pages for which a thread takes a fault, by their size.
FAULTS = """
import resource, sys, threading
import numpy as np
from qmcstudy.worker.allocator import keep_freed_memory

def measure():
    for size in (2**18, 2**20, 2**22, 3 * 2**23):
        for _ in range(3):
            before = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
            np.ones(size // 8) + np.ones(size // 8)
        faults = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - before
        print(faults * resource.getpagesize() / (2 * size))

if sys.argv[1] == "keep":
    keep_freed_memory()
threading.Thread(target=measure).start()
"""


def faulted_shares(mode):
    as_under_a_nanny = environment(MALLOC_TRIM_THRESHOLD_="65536", NUMPY_MADVISE_HUGEPAGE="0")
    command = [sys.executable, "-c", FAULTS, mode]
    return list(
        map(float, subprocess.check_output(command, env=as_under_a_nanny, cwd=ROOT).split())
    )


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the thresholds are glibc's")
def test_temporaries_of_any_size_reuse_their_pages_under_a_nannys_settings():
    assert max(faulted_shares("leave")) > 0.9
    assert max(faulted_shares("keep")) < 0.02


@pytest.mark.parametrize("error", [AttributeError, ValueError, OSError])
def test_another_c_library_is_not_called(monkeypatch, error):
    def confstr(name):
        raise error

    loaded = []
    monkeypatch.setattr(os, "confstr", confstr, raising=False)
    monkeypatch.setattr("ctypes.CDLL", loaded.append)
    keep_freed_memory.__wrapped__()
    assert not loaded
