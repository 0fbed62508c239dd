import os
import platform
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numba
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import qmcstudy as qs
from tests.execution.cluster import RealCluster
from tests.support import asian, assert_same_bits, of_function, stored_estimates, wait_until

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with closing(RealCluster(tmp_path_factory.mktemp("cluster"))) as cluster:
        cluster.add_worker()
        cluster.add_worker()
        with Client(cluster.address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield cluster


@pytest.fixture
def bare(tmp_path):
    (tmp_path / "cluster").mkdir()
    with closing(RealCluster(tmp_path / "cluster")) as cluster:
        yield cluster


def test_threads_processes_and_a_real_cluster_give_the_same_bits(cluster, tmp_path):
    study = asian(
        replicates=6,
        sequence=["random", "sobol"],
        construction=["bridge", "pca"],
        variance_reduction=["none", "importance"],
        dimension=[3, 100],
        n="2^6..2^13",
        strike=[90, 110],
    )
    threads = qs.run(study, scheduler="threads")
    assert_same_bits(qs.run(study, scheduler="processes", workers=2), threads)
    qs.run(study, tmp_path / "s", cluster.address)
    assert_same_bits(xr.open_zarr(tmp_path / "s"), threads)


def test_a_client_is_used_when_given_or_active_and_is_left_open(cluster):
    study = of_function(lambda x: np.full(len(x), os.getpid()))
    workers = [process.pid for process in cluster.processes]
    with Client(cluster.address) as client:
        for scheduler in (client, None):
            assert np.isin(qs.run(study, scheduler=scheduler)["estimate"], workers).all()
        assert client.status == "running"
    with pytest.raises(qs.InputError, match="closed"):
        qs.run(study, scheduler=client)


WEIGHTS = np.linspace(1, 2, 20_000)  # too large to go with every task


def helper(x):
    return x @ WEIGHTS[: x.shape[1]]


def in_a_module_that_workers_lack(x):
    return helper(x) ** 2


def as_in_a_notebook():
    namespace = {"__name__": "__main__"}
    exec("import numpy as np\nscale = 3\ndef f(x): return np.sin(scale * x[:, 0])", namespace)
    return namespace["f"]


@pytest.mark.parametrize(
    "function",
    [
        in_a_module_that_workers_lack,
        lambda x: x[:, 0],
        lambda x: x[:, 1],  # the same name as the one before
        as_in_a_notebook(),
        numba.njit(lambda x: x[:, 0] * x[:, 1]),
    ],
    ids=["module", "lambda", "another", "notebook", "numba"],
)
def test_any_function_reaches_workers_that_cannot_import_it(cluster, function):
    study = of_function(function)
    assert_same_bits(qs.run(study, scheduler=cluster.address), qs.run(study))


def test_files_beside_the_study_reach_workers_that_cannot_see_them(cluster, tmp_path):
    files = {
        "curve.py": "import numba\n@numba.njit(cache=True)\ndef bend(x):\n    return x**3",
        "model.py": "import curve\ndef payoff(x):\n    return curve.bend(x[:, 0]) * x[:, 2]",
        "table.txt": "d s a m_i\n2 1 0 1\n3 2 1 1 1\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    grid = {"sequence": {"kind": "sobol", "table": "table.txt"}, "dimension": 3, "n": 256}
    study = qs.Study({"function": "model.py:payoff"}, grid, folder=tmp_path)
    local = qs.run(study)
    for name in files:
        (tmp_path / name).unlink()
    assert_same_bits(qs.run(study, scheduler=cluster.address), local)


def test_a_fault_on_a_worker_fails_its_cell(cluster):
    with pytest.raises(qs.RunError, match=r"(?s)1 of 2 cells.*a=0: raised ZeroDivisionError"):
        qs.run(of_function(lambda x, a: x[:, 0] * (1 / a), a=[0, 1]), scheduler=cluster.address)


@pytest.mark.slow
@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the page faults are glibc's")
@pytest.mark.parametrize("ours", [True, False], ids=["processes", "dask worker"])
def test_temporary_arrays_cost_no_page_faults_under_a_nanny(bare, ours):
    import resource

    def faults():
        return resource.getrusage(resource.RUSAGE_THREAD).ru_minflt

    def faults_of_a_repeated_temporary(x):
        for _ in range(3):
            before = faults()
            np.ones(2**17).sum()  # 256 pages of 4 KiB
        return np.full(len(x), float(faults() - before > 25))

    study = of_function(faults_of_a_repeated_temporary)
    if ours:
        results = qs.run(study, scheduler="processes", workers=1)
    else:
        bare.add_worker(nanny=True)
        results = qs.run(study, scheduler=bare.address)
    assert (results["estimate"] == 0).all()


def slow_study(pause):
    def slow(x):
        time.sleep(pause)
        return np.exp(x[:, 0] * x[:, 1])

    return of_function(slow, replicates=30, n=[2**10, 2**15])


@pytest.mark.slow
def test_late_and_killed_workers_change_nothing(bare, tmp_path, capsys):
    with ThreadPoolExecutor() as background:
        running = background.submit(qs.run, slow_study(0.1), tmp_path / "s", bare.address)
        wait_until(lambda: "waiting for workers" in capsys.readouterr().err)
        first = bare.add_worker()
        wait_until(lambda: stored_estimates(tmp_path / "s") or running.done())
        first.kill()
        assert not running.done()
        bare.add_worker()
        bare.add_worker()
        assert_same_bits(running.result(200), qs.run(slow_study(0)))


@pytest.mark.slow
def test_no_workers_is_an_error_after_the_wait(bare):
    with pytest.raises(qs.RunError, match="no workers joined"):
        qs.run(asian(), scheduler=bare.address, wait=1)


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP], ids=["dead", "frozen"])
def test_a_lost_scheduler_is_an_error_and_the_work_is_kept(bare, tmp_path, monkeypatch, number):
    monkeypatch.setattr("qmcstudy.execution.cluster.SILENCE_SECONDS", 8)
    bare.add_worker()
    with ThreadPoolExecutor() as background:
        running = background.submit(qs.run, slow_study(0.1), tmp_path / "s", bare.address)
        done = wait_until(lambda: stored_estimates(tmp_path / "s") or running.done())
        bare.scheduler.send_signal(number)
        with pytest.raises(qs.RunError, match="lost contact"):
            running.result(120)
    assert stored_estimates(tmp_path / "s") >= done
    assert_same_bits(qs.run(slow_study(0.1), tmp_path / "s", workers=8), qs.run(slow_study(0)))


@pytest.mark.slow
def test_a_scheduler_that_is_not_there_is_an_error(bare, monkeypatch):
    monkeypatch.setattr("qmcstudy.execution.cluster.CONNECT_SECONDS", 1)
    bare.close()
    with pytest.raises(qs.RunError, match="cannot reach"):
        qs.run(asian(), scheduler=bare.address)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preload", "message"),
    [
        ("import qmcstudy; qmcstudy.__version__ = '0.0.1'", r"worker has qmcstudy 0\.0\.1"),
        ("import sys; sys.modules['qmcstudy'] = None", "worker cannot import qmcstudy"),
    ],
)
def test_a_worker_with_another_qmcstudy_or_none_is_an_error(bare, preload, message):
    (bare.folder / "preload.py").write_text(preload)
    bare.add_worker("--preload", "preload.py")
    with pytest.raises(qs.RunError, match=message):
        qs.run(asian(), scheduler=bare.address, wait=60)


@pytest.mark.slow
def test_a_function_that_crashes_its_workers_fails_only_its_cell():
    def crashes(x, fatal):
        return os._exit(1) if fatal else x[:, 0]

    with pytest.raises(qs.RunError, match=r"(?s)1 of 2.*fatal=True: its workers kept") as caught:
        qs.run(of_function(crashes, fatal=[False, True]), scheduler="processes", workers=2)
    assert caught.value.results["estimate"].sel(fatal=False).notnull().all()


@pytest.mark.slow
def test_several_workers_can_start_on_one_cold_cache(bare, tmp_path):
    study = asian(replicates=64, dimension=64, n=2**14)
    for _ in range(3):
        bare.add_worker(NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    with Client(bare.address, set_as_default=False) as client:
        client.wait_for_workers(3, timeout=120)
        assert_same_bits(qs.run(study, scheduler=client), qs.run(study))
    assert list((tmp_path / "cache").rglob("*.nbi"))


def test_a_scheduler_file_names_the_cluster(cluster):
    file = cluster.folder / "scheduler.json"
    assert_same_bits(qs.run(asian(), scheduler=file), qs.run(asian()))
    with pytest.raises(qs.InputError, match="unknown scheduler"):
        qs.run(asian(), scheduler=cluster.folder / "missing.json")


@pytest.mark.slow
def test_a_run_inside_a_task_lends_its_slot(bare):
    bare.add_worker()

    def inner(address):
        import qmcstudy

        study = qmcstudy.Study({"kind": "product"}, {"dimension": 2, "n": 64}, 4)
        return [int(qmcstudy.run(study, scheduler=s).estimate.count()) for s in (None, address)]

    with Client(bare.address, set_as_default=False) as client:
        assert client.submit(inner, bare.address).result(120) == [4, 4]


@pytest.mark.slow
def test_a_restart_of_the_cluster_changes_nothing(tmp_path):
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as local,
        Client(local, set_as_default=False) as client,
        ThreadPoolExecutor() as background,
    ):
        running = background.submit(qs.run, slow_study(0.1), tmp_path, client)
        wait_until(lambda: stored_estimates(tmp_path) or running.done())
        client.restart()
        assert_same_bits(running.result(200), qs.run(slow_study(0)))


@pytest.mark.slow
def test_an_adaptive_cluster_of_jobs_grows_from_zero_and_shrinks_again(tmp_path):
    from dask_jobqueue.local import LocalCluster as Jobs

    flags = ["--host 127.0.0.1", "--dashboard-address 127.0.0.1:0"]
    options = {"worker_extra_args": flags, "scheduler_options": LOOPBACK, "nanny": False}
    sizes = set()
    with (
        Jobs(cores=1, memory="2GB", local_directory=str(tmp_path), **options) as jobs,
        ThreadPoolExecutor() as background,
    ):
        jobs.adapt(minimum=0, maximum=3)
        running = background.submit(qs.run, slow_study(0.5), None, jobs)
        wait_until(lambda: sizes.add(len(jobs.scheduler.workers)) or running.done(), 300)
        assert_same_bits(running.result(), qs.run(slow_study(0)))
        wait_until(lambda: not jobs.scheduler.workers)
    assert max(sizes) == 3


@pytest.mark.slow
def test_workers_that_are_all_paused_are_reported(bare, capsys):
    calm = {"DASK_DISTRIBUTED__WORKER__MEMORY__TERMINATE": "False"}
    bare.add_worker("--memory-limit", "10MB", **calm)
    with pytest.raises(qs.RunError, match="paused for memory"):
        qs.run(slow_study(0.5), scheduler=bare.address, wait=20)
    assert "paused for memory" in capsys.readouterr().err


SCRIPT = """
import sys, time
import qmcstudy as qs, qmcstudy.execution.cluster
qmcstudy.execution.cluster.SILENCE_SECONDS = 6
def slow(x):
    time.sleep(0.1)
    return x[:, 0]
study = qs.Study({"function": slow}, {"dimension": 2, "n": [2**10, 2**15]}, 20)
print(int(qs.run(study, sys.argv[1], sys.argv[2]).estimate.count()))
"""


@pytest.mark.slow
@pytest.mark.parametrize("local", [False, True], ids=["cluster", "processes"])
def test_a_script_with_no_main_guard_goes_on_after_it_is_suspended(cluster, tmp_path, local):
    (tmp_path / "script.py").write_text(SCRIPT)
    arguments = [tmp_path / "script.py", tmp_path / "s", "processes" if local else cluster.address]
    with subprocess.Popen(
        [sys.executable, *arguments], stdout=subprocess.PIPE, text=True
    ) as script:
        wait_until(lambda: stored_estimates(tmp_path / "s") or script.poll() is not None)
        script.send_signal(signal.SIGSTOP)
        time.sleep(9)
        script.send_signal(signal.SIGCONT)
        assert script.communicate(timeout=200)[0] == "40\n"
