"""A store of each feature, as an earlier release wrote it. Never regenerate one to pass."""

import shutil
import warnings
import zipfile

import numpy as np
import pytest
import xarray as xr

import qmcstudy as qs
from tests.storage.formats import features, format_3_features


@pytest.fixture
def unpack(tmp_path):
    """Gives the named store's folder, and the dataset that the release published at its root."""

    def unpacked(name):
        with zipfile.ZipFile(features.ARCHIVE) as archive:
            members = [each for each in archive.namelist() if each.startswith(f"{name}.zarr/")]
            archive.extractall(tmp_path, members)
        store = tmp_path / f"{name}.zarr"
        return store, xr.open_zarr(store, chunks=None).load()

    return unpacked


def assert_keeps_every_bit(results, published):
    before = published["estimate"]
    after = results["estimate"].sel({axis: before[axis] for axis in before.dims})
    stored = before.notnull().values
    assert stored.any()
    np.testing.assert_array_equal(
        after.transpose(*before.dims).values[stored], before.values[stored]
    )


def assert_same_estimates(extended, fresh):
    # Another CPU rounds differently. Gamma's second difference and a fitted pilot magnify that.
    assert fresh["estimate"].notnull().any()
    xr.testing.assert_allclose(extended["estimate"], fresh["estimate"], rtol=1e-6, atol=0)


@pytest.mark.parametrize("name", features.STUDIES)
def test_a_released_store_opens_whole_needs_no_work_and_extends(name, unpack, evaluated):
    store, published = unpack(name)
    assert (published["seconds"].count("replicate") == published["planned"]).all()
    xr.testing.assert_identical(qs.open_results(store), published)

    assert_keeps_every_bit(qs.run(features.study(name), store), published)
    assert bool(evaluated) == (name == "value-at-risk")  # which lacks what pooling needs

    larger = features.study(name, replicates=3, n=(128, 256, 512))
    extended = qs.run(larger, store)
    assert evaluated
    assert_keeps_every_bit(qs.open_results(store), published)
    assert_same_estimates(extended, qs.run(larger))


def test_a_released_value_at_risk_is_warned_of_until_its_study_runs_again(unpack):
    def is_warned_of(results):
        return qs.summarise(results)["warning"].str.contains("replicates not pooled")

    store, _ = unpack("value-at-risk")
    assert is_warned_of(qs.open_results(store)).any()
    assert not is_warned_of(qs.run(features.study("value-at-risk"), store)).any()


def test_a_released_store_keeps_where_its_cells_stopped(unpack):
    store, published = unpack("stop")
    stopped_at = published["stopped_at"].max("randomisation").squeeze()
    assert stopped_at.sel(sequence="sobol") < published["n"].max()
    assert stopped_at.sel(sequence="random").isnull()
    xr.testing.assert_identical(qs.open_results(store), published)


def test_a_released_store_continues_to_a_tighter_tolerance(unpack, evaluated):
    store, published = unpack("stop")
    tighter = features.stopping_study(rtol=1e-6)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qs.StudyWarning)  # the tolerance is out of reach
        extended = qs.run(tighter, store)
        work_on_old_store = sum(evaluated)
        evaluated.clear()
        fresh = qs.run(tighter)
    assert 0 < work_on_old_store < sum(evaluated)
    assert_keeps_every_bit(extended, published)
    assert_same_estimates(extended, fresh)


def test_what_a_released_integrate_stored_is_reused_and_extended(unpack, evaluated):
    store, published = unpack("integrate")
    xr.testing.assert_identical(qs.open_results(store), published)

    sizes = published["n"].values.tolist()
    same_work = features.keister_study(sizes, published.sizes["replicate"], sequence=["sobol"])
    assert_keeps_every_bit(qs.run(same_work, store), published)
    assert not evaluated

    answer = features.integrate(store, rtol=5e-4)
    assert answer.converged
    assert answer.estimate == pytest.approx(published["exact"].item(), rel=1e-3)
    assert_keeps_every_bit(qs.open_results(store), published)


@pytest.mark.filterwarnings("ignore::qmcstudy.StudyWarning")
def test_a_store_with_all_that_format_3_adds_opens_whole_and_extends(tmp_path, evaluated):
    shutil.unpack_archive(format_3_features.ARCHIVE, tmp_path)
    published = xr.open_zarr(tmp_path, chunks=None).load()
    xr.testing.assert_identical(qs.open_results(tmp_path), published)
    assert published["stopped_at"].notnull().all()
    # A derivative takes two further calls at each point of the four replicates.
    assert len(qs.open_runs(tmp_path)) == 3 * 4 * published["stopped_at"].item()

    assert_keeps_every_bit(qs.run(format_3_features.study(), tmp_path), published)
    assert not evaluated
    larger = format_3_features.study(replicates=6)
    assert_same_estimates(qs.run(larger, tmp_path), qs.run(larger))
