"""On a Dask worker, a call with a timeout runs in a process that can be ended."""

import os
import subprocess
import sys

import pytest

import qmcstudy as qs
from qmcstudy.problems.user.call_errors import CallFailed, TimedOut
from qmcstudy.problems.user.call_policy import CallPolicy
from qmcstudy.problems.user.caller import Caller
from tests.support import wait_until

psutil = pytest.importorskip("psutil")


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_process_serves_calls_until_one_times_out_and_then_ends_with_its_children():
    def function(what):
        print("noise on the standard output")
        if what == "start":
            return os.getpid(), subprocess.Popen(["sleep", "600"]).pid
        if what == "raise":
            raise KeyError("mesh")
        return os.getpid() if what == "pid" else os.wait()

    patient, hasty = (Caller(CallPolicy(timeout=t), uses_processes=True) for t in (600, 0.05))
    process, program = patient.call(function, "start")
    with pytest.raises(CallFailed, match="raised KeyError: 'mesh'"):
        patient.call(function, what="raise")
    assert patient.call(function, "pid") == process != os.getpid()
    with pytest.raises(TimedOut):
        hasty.call(function, "wait")
    wait_until(lambda: has_ended(process) and has_ended(program))


def test_a_function_that_cannot_be_sent_is_called_in_a_thread():
    unpicklable = (each for each in [7])
    assert Caller(CallPolicy(timeout=600), uses_processes=True).call(lambda: next(unpicklable)) == 7


@pytest.mark.slow
def test_a_program_that_hangs_or_crashes_fails_only_its_point(tmp_path):
    pid_file = str(tmp_path / "pid")
    hangs, crashes = qs.points("sobol", 1, 8)[[3, 5], 0]

    @qs.pointwise
    def wrapper(x):
        if x[0] == hangs:
            program = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
            with open(pid_file, "w") as file:  # noqa: PTH123
                file.write(str(program.pid))
            program.wait()
        if x[0] == crashes:
            os._exit(9)
        return x[0]

    calls = {"timeout": 5, "keep": True}
    study = qs.Study({"function": wrapper}, {"dimension": 1, "n": 8}, 1, calls=calls)
    with pytest.raises(qs.RunError):
        qs.run(study, tmp_path / "s", "processes", workers=1)
    assert qs.open_runs(tmp_path / "s")["error"].dropna().to_dict() == {
        3: "timed out after 5 s",
        5: "crashed its process (exit status 9)",
    }
    wait_until(lambda: has_ended(int((tmp_path / "pid").read_text())))
