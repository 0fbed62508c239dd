"""Costly functions: how their calls are shared out, and what kept runs and many outputs cost.

The costly function sleeps, so its figures do not depend on the number of cores.
"""

import subprocess
import sys
import tempfile
import time

import numpy as np

import qmcstudy as qs

HEADER = ("Case", "Result")
SECONDS_PER_POINT = 0.02
#: This runs in a process of its own, whose memory is then that of opening the runs. It needs Linux.
OPENING = """
import re, sys, time
from qmcstudy import open_runs

def memory(key):
    return 1024 * int(re.search(key + r":\\s*(\\d+)", open("/proc/self/status").read())[1])

before, began = memory("VmRSS"), time.process_time()
runs = open_runs(sys.argv[1])
seconds, ratio = time.process_time() - began, (memory("VmHWM") - before) / runs.memory_usage().sum()
print(f"{seconds:.1f} s of CPU time, and {ratio:.1f} times the table's memory")
"""


def sleeper(x):
    time.sleep(SECONDS_PER_POINT * len(x))
    return x.sum(axis=1)


def series(x, outputs):
    return x[:, :1] * np.arange(1.0, outputs + 1)


def seconds_to_run(n, workers):
    study = qs.Study({"function": sleeper}, {"dimension": 4, "n": n}, replicates=8)
    with tempfile.TemporaryDirectory() as store:
        began = time.perf_counter()
        qs.run(study, store, workers=workers, progress=False)
        return time.perf_counter() - began


def sharing():
    seconds_to_run(1, workers=1)  # This compiles.
    gain = seconds_to_run(128, workers=1) / seconds_to_run(128, workers=4)
    yield "1,024 runs of 20 ms, on 4 threads", f"{gain:.2f} times as fast as on one"
    busy = 8 * 8192 * SECONDS_PER_POINT / (64 * seconds_to_run(8192, workers=64))
    yield "65,536 runs of 20 ms, on 64 threads", f"{busy:.0%} busy"


def outputs():
    for count in (2, 64, 128, 1024, 16384):  # The first of these compiles.
        n = 2**27 // count if count > 2 else 1
        study = qs.Study({"function": series, "outputs": count}, {"dimension": 2, "n": n}, 4)
        began = time.process_time()
        qs.run(study, scheduler="synchronous", progress=False)
        each = (time.process_time() - began) / (4 * n * count)
        if count > 2:
            yield f"{count:,} outputs", f"{1e9 * each:.1f} ns of CPU time for each value"


def kept():
    problem = {"function": series, "outputs": 10}
    study = qs.Study(problem, {"dimension": 4, "n": 2**17}, 8, calls={"keep": True})
    with tempfile.TemporaryDirectory() as store:
        qs.run(study, store, progress=False)
        result = subprocess.check_output([sys.executable, "-c", OPENING, store], text=True)
    yield "Opening 1,048,576 runs of 4 inputs and 10 outputs", result.strip()


def rows():
    yield from sharing()
    yield from outputs()
    yield from kept()
