"""Real processes, really killed."""

import contextlib
import os
import signal
import subprocess
import time

import psutil
import pytest
import xarray as xr

import qmcstudy as qs
from tests.support import COMMAND, assert_same_bits, command, stored_estimates, wait_until

MODEL = """
import os, time
import numpy as np

def payoff(x):
    if log := os.environ.get("CALLS"):
        time.sleep(float(os.environ["PAUSE"]) * len(x) / 2**13)  # the pause is for a whole tile
        with open(log, "a") as file:
            print(len(x), file=file)
    return np.exp(x @ np.linspace(0, 0.1, x.shape[1]))
"""
STUDY = """
replicates = 24
[problem]
function = "model.py:payoff"
input = "brownian"
[grid]
dimension = 16
construction = "pca"
n = "2^10..2^15"
"""
POINTS, TILE, PAUSE = 24 * 2**15, 2**13, 0.25


@pytest.fixture
def start(tmp_path):
    (tmp_path / "model.py").write_text(MODEL)
    (tmp_path / "study.toml").write_text(STUDY)
    started = []

    def start(*options, pause=PAUSE):
        started.append(
            subprocess.Popen(
                [*COMMAND, "run", "study.toml", "--store", "s", "--workers", "2", *options],
                cwd=tmp_path,
                env=os.environ | {"CALLS": str(tmp_path / "calls"), "PAUSE": str(pause)},
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                text=True,
                start_new_session=True,
            )
        )
        return started[-1]

    yield start
    for process in started:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        process.stderr.close()


def finish_and_compare(start, folder):
    """Returns how many tiles were evaluated more than once."""
    assert start(pause=0).wait(120) == 0
    assert_same_bits(xr.open_zarr(folder / "s"), qs.run(qs.load_study(folder / "study.toml")))
    return (sum(map(int, (folder / "calls").read_text().split())) - POINTS) // TILE


@pytest.mark.parametrize("kills", [1, pytest.param(4, marks=pytest.mark.slow)])
def test_after_sigkill_the_same_command_finishes_with_the_same_bits(start, tmp_path, kills):
    for kill in range(kills):
        before = stored_estimates(tmp_path / "s")
        process = start()
        wait_until(lambda before=before: stored_estimates(tmp_path / "s") > before)
        time.sleep(0.23 * kill)
        process.kill()
        process.wait()
    assert 0 < stored_estimates(tmp_path / "s") < 24 * 6
    assert "incomplete" in command("status", tmp_path / "s").stdout
    # Each of two workers loses at most a task (1.25 s) and the wait for a write (1.1 s).
    assert finish_and_compare(start, tmp_path) <= kills * 2 * (2.5 / PAUSE)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheduler", "number"),
    [("threads", signal.SIGINT), ("threads", signal.SIGTERM), ("processes", signal.SIGINT)],
)
def test_an_interrupt_saves_the_work_and_says_how_to_resume(start, tmp_path, scheduler, number):
    process = start("--scheduler", scheduler, pause=0.5)
    wait_until(lambda: stored_estimates(tmp_path / "s"))
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    listening = [c for p in family for c in p.net_connections() if c.status == "LISTEN"]
    assert {c.laddr.ip for c in listening} == ({"127.0.0.1"} if scheduler == "processes" else set())
    os.killpg(process.pid, number)  # as a terminal does
    assert process.wait(30) == 130
    errors = process.stderr.read()
    assert "same command" in errors
    assert "Traceback" not in errors
    assert xr.open_zarr(tmp_path / "s")["estimate"].count() == stored_estimates(tmp_path / "s")
    assert finish_and_compare(start, tmp_path) <= (0 if scheduler == "threads" else 10)


@pytest.mark.slow
def test_an_interrupt_does_not_wait_for_a_function_that_hangs(start, tmp_path):
    process = start(pause=3600)
    wait_until(lambda: (tmp_path / "calls").exists())
    time.sleep(5)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 130


@pytest.mark.slow
def test_during_a_run_readers_work_and_a_second_writer_is_refused(start, tmp_path):
    process = start(pause=2)
    wait_until(lambda: stored_estimates(tmp_path / "s") >= 12)
    second = command("run", "study.toml", "--store", "s", cwd=tmp_path)
    assert (second.returncode, "another run" in second.stderr) == (2, True)
    assert "sobol" in command("rates", tmp_path / "s").stdout
    assert process.poll() is None
