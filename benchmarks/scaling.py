"""Workers, stores, growth, memory and start-up. Each figure is a ratio of two runs made here."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from distributed import Client, LocalCluster
from scipy.special import ndtri

import qmcstudy as qs
from benchmarks.harness import check_agreement, timed
from benchmarks.studies import ASIAN, GRID, REPLICATES
from qmcstudy.worker.perform import perform

HEADER = ("Measure", "Figure", "From")
# Linux only. `ru_maxrss` will not do: a child inherits its parent's.
_PEAK = """
import json, sys, qmcstudy as qs
qs.{}(qs.Study(*json.load(sys.stdin)), sys.argv[1])
print(int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024)
"""
_SPIN = "import numpy as np; x = np.ones(4096)\nfor _ in range(10**6): np.exp(x)"
TINY = '[problem]\nkind = "product"\n[grid]\ndimension = 2\nn = "2^4..2^8"'
VAST = {"dimension": 64, "n": "2^8..2^40", "strike": np.linspace(50, 150, 10_000).tolist()}
_VAST = "10,000 cells, 256 replicates, n to 2^40"


def asian(replicates=REPLICATES, **grid):
    return qs.Study(ASIAN, GRID | grid, replicates)


def seconds(study, rounds=1, **options):
    times = []
    for _ in range(rounds):
        with tempfile.TemporaryDirectory() as folder:
            times.append(timed(partial(qs.run, study, folder, progress=False, **options))[0])
    return min(times)


def row(name, figure, source, unit=""):
    return name, f"{figure:,.{2 if figure < 100 else 0}f}{unit}", source


def against(name, first, second, unit="s"):
    return row(name, first / second, f"{first:.3g} {unit} / {second:.3g} {unit}")


def spin(copies):
    """Processes that share nothing: what the machine itself gives for a second worker."""
    start = time.perf_counter()
    for process in [subprocess.Popen([sys.executable, "-c", _SPIN]) for _ in range(copies)]:
        process.wait()
    return (time.perf_counter() - start) / copies


def taking_turns(*runs):
    """The best of two times for each run, so that a slow spell of the machine hits all alike."""
    return np.min([[run() for run in runs] for _ in range(2)], axis=0).tolist()


def overhead(study):
    """The share of a stored run in which its one worker has no task."""
    spans = []

    def timed_perform(*arguments):
        span, outcome = timed(lambda: perform(*arguments))
        spans.append(span)
        return outcome

    with mock.patch("qmcstudy.execution.pool.perform", timed_perform):
        wall = seconds(study, workers=1)
    source = f"{wall:.1f} s, of which {sum(spans):.1f} s in tasks"
    return row("Store and scheduler", 100 * (1 - sum(spans) / wall), source, unit="%")


def workers():
    seconds(asian(2))
    long = asian(int(REPLICATES * 36 / seconds(asian(), workers=1, rounds=2)))
    yield overhead(long)

    def local(**options):
        return taking_turns(*(partial(seconds, long, workers=k, **options) for k in (1, 2)))

    def running(count):
        with _cluster(count) as cluster, Client(cluster, set_as_default=False) as client:
            seconds(asian(8), scheduler=client)
            return seconds(long, scheduler=client)

    yield against("Two threads against one", *local())
    times = local(scheduler="processes")
    yield against("Two processes against one, with start-up", *times)
    times = taking_turns(partial(running, 1), partial(running, 2))
    yield against("Two running workers against one", *times)
    times = taking_turns(partial(spin, 1), partial(spin, 2))
    yield against("Two unrelated NumPy processes against one", *times)


def _cluster(count):
    loopback = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=count, threads_per_worker=1, host="127.0.0.1", **loopback)


def numpy_asian(log):
    """An Asian call as a user writes it, with a temporary array at each step.

    Each call adds a line to the file `log`: its wall time, its CPU time and its page faults.
    """

    def usage():
        faults = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
        return np.array([time.perf_counter(), time.thread_time(), faults])

    def payoff(x):
        before = usage()
        step = 1 / x.shape[1]
        returns = (0.05 - 0.3**2 / 2) * step + 0.3 * np.sqrt(step) * ndtri(x)
        prices = 100 * np.exp(np.cumsum(returns, axis=1))
        values = np.exp(-0.05) * np.maximum(prices.mean(axis=1) - 100, 0)
        with Path(log).open("a") as file:
            print(*(usage() - before), file=file)
        return values

    return payoff


def user_function():
    """A user's NumPy function on one worker process, against the same on one thread."""
    estimates = []

    def cost(**options):
        """The run's wall time, then the function's own wall time, CPU time and faults a call."""
        with tempfile.TemporaryDirectory() as folder:
            log = str(Path(folder, "calls.txt"))
            study = qs.Study({"function": numpy_asian(log)}, {"dimension": 64, "n": 2**17}, 16)
            wall, results = timed(partial(qs.run, study, progress=False, **options))
            estimates.append((results["estimate"].mean().item(), 0.0))
            check_agreement("a worker", estimates[0], estimates[-1])
            calls = np.loadtxt(log)
        return wall, calls[:, 0].sum(), calls[:, 1].sum(), calls[:, 2].mean()

    # A LocalCluster's worker runs under a nanny, as that of `dask worker` does.
    with _cluster(1) as cluster, Client(cluster, set_as_default=False) as client:
        thread, ours, theirs = taking_turns(
            partial(cost, scheduler="threads", workers=1),
            partial(cost, scheduler="processes", workers=1),
            partial(cost, scheduler=client),
        )
    for name, worker in {"`processes`": ours, "a running worker": theirs}.items():
        yield against(f"Time in calls, {name} against a thread", worker[1], thread[1])
        yield against(f"CPU time in calls, {name} against a thread", worker[2], thread[2])
    yield against("The whole run, a running worker against a thread", theirs[0], thread[0])
    source = f"{ours[3]:.1f} on `processes`, {thread[3]:.1f} on a thread"
    yield row("Page faults a call, on a running worker", theirs[3], source)


def growth():
    def volatilities(count):
        problem = {key: value for key, value in ASIAN.items() if key != "volatility"}
        grid = {"dimension": 4, "n": 256, "strike": 100, "volatility": np.linspace(0.1, 0.5, count)}
        return qs.Study(problem, grid)

    pairs = {
        "cells (1,000 to 10,000 tiny ones)": (volatilities(1000), volatilities(10_000)),
        "replicates": (asian(8), asian(80)),
        "n": (asian(8, sequence="random", n=2**16), asian(8, sequence="random", n=10 * 2**16)),
    }
    for name, (small, large) in pairs.items():
        times = [seconds(study, workers=1, rounds=2) for study in (large, small)]
        yield against(f"Ten times the {name}", *times)


def memory():
    def peak(function, replicates=2, **grid):
        study = json.dumps([ASIAN, {"dimension": 16, "strike": 100} | grid, replicates])
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-c", _PEAK.format(function), folder]
            return float(subprocess.check_output(command, input=study, text=True))

    peak("run", n=2**16)  # compiling takes memory too
    peaks = peak("run", n=2**26), peak("run", n=2**16)
    yield against("Peak memory, 2^26 points against 2^16", *peaks, "MB")
    planning = peak("plan", 256, **VAST)
    yield row("Peak memory of `plan`", planning, _VAST, unit=" MB")


def command_line():
    def wall(*arguments, rounds=3):
        command = [sys.executable, *map(str, arguments)]
        options = {"cwd": folder, "check": True, "capture_output": True}
        return min(timed(lambda: subprocess.run(command, **options))[0] for _ in range(rounds))

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "tiny.toml").write_text(TINY)
        source = f"importing NumPy takes {wall('-c', 'import numpy'):.2f} s"
        yield row("`qmcstudy --help`", wall("-m", "qmcstudy", "--help"), source, unit=" s")
        imports = wall("-c", "import numba, xarray, zarr, dask.array, matplotlib.figure")
        runs = [wall("-m", "qmcstudy", "run", "tiny.toml", "--store", k, rounds=1) for k in "abcd"]
        source = f"importing its libraries takes {imports:.2f} s"
        yield row("A tiny study, with its table and plot", min(runs), source, unit=" s")

        problem, grid = (
            "\n".join(f"{key} = {json.dumps(value)}" for key, value in table.items())
            for table in (ASIAN, VAST)
        )
        text = f"replicates = 256\n[problem]\n{problem}\n[grid]\n{grid}"
        Path(folder, "vast.toml").write_text(text)
        planning = wall("-m", "qmcstudy", "plan", "vast.toml")
        yield row("`qmcstudy plan`", planning, _VAST, unit=" s")


def rows():
    for group in (workers, user_function, growth, memory, command_line):
        yield from group()
