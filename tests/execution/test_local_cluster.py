import os
import subprocess
import sys

import pytest
from distributed import Client

from qmcstudy.execution.local_cluster import local_cluster
from tests.support import ROOT

RUNS = """
import os
before = dict(os.environ)
import qmcstudy as qs
study = qs.Study({"function": lambda x: x[:, 0]}, {"dimension": 2, "n": 64}, 2)
for scheduler in ("threads", "processes"):
    qs.run(study, scheduler=scheduler, workers=2)
    print(sorted(before.items() ^ os.environ.items()))
"""


@pytest.mark.slow
def test_a_run_leaves_the_environment_as_it_was():
    # This process may have been given the very variables that a run could leak.
    kept = ("PATH", "HOME", "PYTHONPATH", "SYSTEMROOT")
    bare = {name: value for name, value in os.environ.items() if name in kept}
    changes = subprocess.check_output([sys.executable, "-c", RUNS], env=bare, cwd=ROOT, text=True)
    assert changes.split() == ["[]", "[]"]


@pytest.mark.slow
def test_workers_get_dasks_variables_and_the_caller_does_not_even_after_a_restart(monkeypatch):
    monkeypatch.delenv("MKL_NUM_THREADS", raising=False)
    monkeypatch.setenv("PYTHONHASHSEED", "0")  # which a nanny overwrites
    before = dict(os.environ)
    with local_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        assert dict(os.environ) == before
        client.restart()
        assert set(client.run(os.getenv, "MKL_NUM_THREADS").values()) == {"1"}
    assert dict(os.environ) == before
