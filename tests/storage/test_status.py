import os

import pytest

import qmcstudy as qs
from qmcstudy.storage.status import status_lines
from qmcstudy.storage.writer import Writer
from tests.support import asian, wait_until


def test_status_tells_a_live_run_from_one_that_has_ended(tmp_path, monkeypatch):
    """The run is held after it first reports its speed, until `status` has shown that."""
    report, while_running = Writer.report, []

    def status():
        return "\n".join(status_lines(tmp_path))

    def report_and_wait(writer, pace):
        report(writer, pace)
        if not while_running:
            wait_until(lambda: "time left" in status())
            while_running.append(status())

    monkeypatch.setattr("qmcstudy.storage.files.lock._FOLDER_RENEWAL_SECONDS", 0.01)
    monkeypatch.setattr("qmcstudy.execution.progress.Progress.update", lambda *arguments: 90.0)
    monkeypatch.setattr(Writer, "report", report_and_wait)
    qs.run(asian(), tmp_path)
    (live,) = while_running
    assert f"running, as process {os.getpid()}" in live
    assert "evaluations a second" in live
    assert "state       complete" in status()


def test_status_counts_what_each_cell_lacks(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    qs.run(asian(strike=[90]), tmp_path)
    monkeypatch.setattr("qmcstudy.execution.job.Job.compute", interrupt)
    with pytest.raises(KeyboardInterrupt):
        qs.run(asian(strike=[90, 100], replicates=5), tmp_path)
    lines = list(status_lines(tmp_path))
    assert "estimates   8 of 20 (40%)" in lines
    assert [line.rpartition(": ")[2] for line in lines if line.startswith("unfinished")] == [
        "8 of 10 estimates",
        "0 of 10 estimates",
    ]

    with pytest.raises(KeyboardInterrupt):
        qs.run(asian(strike=[90], problem={"greeks": ["delta"]}, n=64), tmp_path)
    assert "estimates   4 of 20 (20%)" in list(status_lines(tmp_path))
