import subprocess
import sys
import time
import warnings

import dask
import numpy as np
import pytest
import xarray as xr
from scipy.special import erf, ndtri
from threadpoolctl import threadpool_info, threadpool_limits

import qmcstudy as qs
from tests.support import asian, assert_same_bits, of_function


def plain_asian(u, strike):
    times = np.arange(1, u.shape[1] + 1) / u.shape[1]
    path = np.cumsum(ndtri(u), axis=1) / np.sqrt(u.shape[1])
    average = (100 * np.exp((0.05 - 0.045) * times + 0.3 * path)).mean(axis=1)
    return np.exp(-0.05) * np.maximum(average - strike, 0)


@pytest.mark.parametrize("sizes", [[1, 7, 64], [1000, 4096, 20_001]], ids=["short", "long"])
def test_every_estimate_is_the_plain_mean_over_its_labelled_points(sizes):
    study = asian(
        replicates=3,
        sequence=["random", "sobol", "latin-hypercube"],
        randomisation=["none", "linear", "owen"],
        construction="incremental",
        dimension=[3, 20],
        strike=[110, 90],
        n=sizes,
    )
    with pytest.warns(qs.StudyWarning, match="unbalanced"):
        estimate = qs.run(study)["estimate"].squeeze()
    checked = 0
    for (sequence, randomisation), _, (dimension, (strike,)) in study.cells():
        deterministic = (sequence, randomisation) == ("sobol", "none")
        for replicate, n in [(r, n) for r in range(1 if deterministic else 3) for n in sizes]:
            which = {"randomisation": randomisation, "replicate": replicate}
            u = qs.points(sequence, dimension, n, seed=1, start=int(deterministic), **which)
            ours = estimate.sel(sequence=sequence, dimension=dimension, strike=strike, n=n, **which)
            assert ours.item() == pytest.approx(plain_asian(u, strike).mean(), rel=1e-11, abs=1e-11)
            checked += 1
    assert estimate.count() == checked  # everything else is NaN


def test_the_dataset_has_the_promised_shape():
    results = qs.run(asian(strike=[90, 100], problem={"average": "geometric"}))
    cell = (
        "sequence",
        "randomisation",
        "construction",
        "variance_reduction",
        "dimension",
        "strike",
    )
    assert results["estimate"].dims == (*cell, "quantity", "n", "replicate")
    assert results["exact"].dims == ("dimension", "strike", "quantity")
    assert results["exact"].notnull().all()
    assert (results["seconds"].diff("n") > 0).all()
    assert results.attrs.keys() >= {"study", "seed", "format_version", "versions"}


def busy_study():
    return asian(
        replicates=5,
        sequence=["random", "sobol"],
        construction=["bridge", "pca"],
        variance_reduction=["none", "antithetic"],
        dimension=[5, 200],
        n=[16, 2048],
        strike=[90, 100],
        problem={"controls": ["geometric"]},
    )


def test_task_size_and_thread_count_change_no_bit(request):
    whole = qs.run(busy_study(), scheduler="synchronous")
    assert_same_bits(qs.run(busy_study(), workers=3), whole)
    request.getfixturevalue("tiny_tasks")
    assert_same_bits(qs.run(busy_study(), workers=3), whole)


def test_a_task_that_runs_out_of_time_hands_back_the_rest(monkeypatch):
    from qmcstudy.execution import task_queue

    whole = qs.run(busy_study())
    make = task_queue.TaskQueue._task
    monkeypatch.setattr(
        task_queue.TaskQueue, "_task", lambda self, blocks, _: make(self, blocks, 3e-4)
    )
    assert_same_bits(qs.run(busy_study()), whole)


def test_sharing_work_with_other_cells_changes_no_bit():
    together = qs.run(busy_study())
    grid = {"construction": "pca", "dimension": 200, "n": [16, 2048], "strike": 100}
    alone = qs.run(asian(replicates=5, problem={"controls": ["geometric"]}, **grid))
    assert_same_bits(together.sel({axis: alone[axis].values for axis in alone.dims}), alone)


def test_the_covariance_is_that_of_the_points_values():
    def pair(x):
        return {"h": x[:, 0], "value": 1e8 + x[:, 0] * x[:, 1]}

    study = of_function(pair, problem={"controls": {"h": 0.5}}, sequence="random", n=[100, 20_000])
    results = qs.run(study).squeeze().sel(n=20_000, replicate=2)
    values = pair(qs.points("random", 2, 20_000, seed=1, replicate=2))
    assert results["quantity"].values.tolist() == ["value", "h"]
    expected = np.cov([values["value"], values["h"]], bias=True)
    np.testing.assert_allclose(results["covariance"], expected, rtol=1e-9)


def test_seconds_count_a_function_that_waits():
    def waits(x):
        time.sleep(0.01)
        return x[:, 0]

    assert qs.run(of_function(waits, replicates=1, n=256))["seconds"].item() >= 0.01


def test_an_unbalanced_n_runs_with_one_warning_that_names_the_power_of_two():
    with pytest.warns(qs.StudyWarning, match="1024") as caught:
        results = qs.run(asian(n=1000, dimension=[2, 3], randomisation=["owen", "linear"]))
    assert len(caught) == 1
    assert results["estimate"].notnull().all()


def test_plain_xarray_opens_the_store_without_a_warning_or_qmcstudy(tmp_path):
    results = qs.run(busy_study(), tmp_path / "s.zarr")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        plain = xr.open_zarr(tmp_path / "s.zarr").load()
    xr.testing.assert_identical(plain, results)
    xr.testing.assert_identical(qs.open_results(tmp_path / "s.zarr"), results)
    xr.testing.assert_identical(qs.summarise(plain), qs.summarise(results))


def test_blas_has_one_thread_during_each_run_and_gets_its_own_back():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    study = of_function(lambda x: np.full(len(x), max(threads())), dimension=[1, 2, 3])
    qs.run(study)
    with threadpool_limits(2, "blas"):
        for scheduler in ("threads", "synchronous", "threads"):
            assert (qs.run(study, scheduler=scheduler)["estimate"] == 1).all()
            assert threads() == {2}


def test_dasks_configured_scheduler_is_followed():
    import threading

    def on_main_thread(x):
        return np.full(len(x), threading.current_thread() is threading.main_thread())

    with dask.config.set(scheduler="synchronous"):
        assert (qs.run(of_function(on_main_thread))["estimate"] == 1).all()
    assert (qs.run(of_function(on_main_thread))["estimate"] == 0).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scheduler": "thread"}, "Did you mean 'threads'"),
        ({"scheduler": 3}, "unknown scheduler"),
        ({"workers": 0}, "workers: must be from 1"),
        ({"scheduler": "127.0.0.1:1", "workers": 2}, "local threads and processes only"),
    ],
)
def test_a_wrong_argument_is_refused_before_the_store_is_made(tmp_path, arguments, message):
    with pytest.raises(qs.InputError, match=message):
        qs.run(asian(), tmp_path / "s.zarr", **arguments)
    assert not list(tmp_path.iterdir())


def test_a_parameter_that_is_a_name_can_be_swept(tmp_path):
    grid = {"dimension": 2, "n": "2^8..2^10", "family": ["gaussian", "Product peak"]}
    results = qs.run(qs.Study({"kind": "genz"}, grid, 8), tmp_path / "s.zarr")
    assert results["family"].values.tolist() == ["gaussian", "product-peak"]
    one_dimension = np.array([np.sqrt(np.pi) * erf(0.5), 2 * np.arctan(0.5)])
    np.testing.assert_allclose(results["exact"].squeeze(), one_dimension**2)
    summary = qs.summarise(results).squeeze()
    assert (abs(summary["estimate"] - results["exact"].squeeze()) < 6 * summary["stderr"]).all()


def test_workers_and_help_import_nothing_heavy():
    code = """if True:
        import sys, qmcstudy.cli
        assert "numpy" not in sys.modules
        import qmcstudy.execution.remote, qmcstudy.study.study
        assert not {"xarray", "zarr", "matplotlib", "scipy.stats", "pandas"} & set(sys.modules)
        assert qmcstudy.points("sobol", 1, 1).shape == (1, 1)
    """
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
