"""A real `dask scheduler` and `dask worker` processes, on loopback, in a folder of their own."""

import json
import os
import subprocess
import sys

from tests.support import ROOT, wait_until

_LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]


class RealCluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        # Workers can import the qmcstudy under test, but nothing that lies beside it.
        self._library = folder / "library"
        self._library.mkdir()
        (self._library / "qmcstudy").symlink_to(ROOT / "qmcstudy")
        file = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self, *options, nanny=False, **environment):
        supervision = "--nanny" if nanny else "--no-nanny"
        arguments = ["worker", self.address, "--nthreads", "1", supervision, *options]
        return self._start(*arguments, **environment)

    def _start(self, *arguments, **environment):
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *map(str, arguments), *_LOOPBACK],
            cwd=self.folder,
            env=os.environ | {"PYTHONPATH": str(self._library)} | environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self.processes.append(process)
        return process

    def close(self):
        for process in self.processes:
            process.kill()
            process.wait()
