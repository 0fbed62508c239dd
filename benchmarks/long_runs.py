"""One client feeding thousands of slots, and the store that a long run leaves."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import dask
import numpy as np
from distributed import Client, LocalCluster

import qmcstudy as qs
from benchmarks.harness import timed
from qmcstudy.execution.task_queue import TaskQueue

HEADER = ("Measure", "Figure", "From")
TILE, PAUSE = 2**13, 4.0
RAMP_SECONDS = 15
_OPEN = """
import sys, qmcstudy as qs
def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024
qs.open_results(sys.argv[1])
before = peak()
print(qs.open_results(sys.argv[2])["estimate"].size, peak() - before)
"""


def feeding(slots, seconds=45):
    """Real workers whose threads sleep. Each call logs itself, so the rate is the workers' own."""
    loopback = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        tempfile.TemporaryDirectory() as folder,
        # Dask's profiler would spend these few cores on reading the stacks of all the threads.
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(n_workers=4, threads_per_worker=slots // 4, host="127.0.0.1", **loopback) as c,
        Client(c, set_as_default=False) as client,
    ):
        log = f"{folder}/calls"

        def sleeps(x, pause):
            if len(x) == TILE and pause:
                began = time.time()
                time.sleep(pause)
                with open(log, "a") as file:  # noqa: PTH123
                    file.write(f"{began}\n")
            return x[:, 0]

        def study(pause, tiles):
            grid = {"dimension": 1, "n": TILE * 64, "randomisation": "digital-shift"}
            return qs.Study({"function": sleeps, "pause": pause}, grid, int(tiles) // 64)

        qs.run(study(0, 4096), scheduler=client)  # so that every worker has loaded its kernels
        with mock.patch.object(
            TaskQueue, "accept", autospec=True, side_effect=TaskQueue.accept
        ) as accept:
            began, spent = time.time(), time.process_time()
            qs.run(study(PAUSE, slots * seconds / PAUSE), f"{folder}/store", client)
            wall, spent = time.time() - began, time.process_time() - spent
        starts = np.loadtxt(log) - began
    low, high = RAMP_SECONDS, RAMP_SECONDS + seconds * 0.6
    busy = (np.clip(starts + PAUSE, low, high) - np.clip(starts, low, high)).sum()
    yield (
        f"Share of the ideal rate at {slots:,} slots",
        f"{busy / slots / (high - low):.0%}",
        f"from {low} s to {high:.0f} s; {seconds / wall:.0%} over the whole {wall:.0f} s",
    )
    yield (
        f"CPU time a task at {slots:,} slots, client and scheduler together",
        f"{1000 * spent / accept.call_count:.1f} ms",
        f"{accept.call_count:,} tasks",
    )


def long_history(entries=5120):
    """Compaction keeps no trace of older entries, so three days' 259,000 leave the same store."""
    study = qs.Study({"kind": "product"}, {"dimension": 1, "n": "2^8..2^22"}, entries // 512)
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch("qmcstudy.execution.task_queue._TASK_SECONDS", (1e-9, 1e-9)),
        mock.patch("qmcstudy.storage.writer.FLUSH_SECONDS", 0),
    ):
        qs.run(study, folder, "synchronous")
        numbers = [int(path.name) for path in Path(folder).glob("ledger/entries/c/*")]
        seconds = timed(lambda: qs.open_results(folder))[0]
    yield (
        "Opening a store",
        f"{seconds:.2f} s",
        f"{max(numbers):,} writes left {len(numbers)} files",
    )


def memory():
    def study(count):
        problem = {"kind": "european", "spot": 100, "interest_rate": 0.05, "volatility": 0.3}
        grid = {"dimension": 1, "n": "2^1..2^10", "strike": np.linspace(80, 120, count)}
        return qs.Study(problem, grid, 256)

    with tempfile.TemporaryDirectory() as folder:
        stores = [f"{folder}/{name}" for name in ("small", "large")]
        for count, store in zip((1, 2000), stores, strict=True):
            qs.run(study(count), store)
        size, peak = map(
            int, subprocess.check_output([sys.executable, "-c", _OPEN, *stores]).split()
        )
    yield "Peak memory an entry of the results", f"{peak / size:.0f} bytes", f"{size:,} entries"


def rows():
    for group in (feeding(2000), long_history(), memory()):
        yield from group
