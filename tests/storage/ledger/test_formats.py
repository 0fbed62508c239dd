"""Stores that earlier releases wrote. Never regenerate one to make these pass."""

import shutil

import pytest
import xarray as xr

import qmcstudy as qs
from qmcstudy.storage.ledger.marker import FORMAT_VERSION
from tests.storage.formats.studies import FOLDER, run_all
from tests.support import snapshot


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def store(request, tmp_path):
    return shutil.copytree(FOLDER / f"format-{request.param}.zarr", tmp_path / "old.zarr")


def test_an_old_store_opens_whole_and_has_nothing_left_to_compute(store, evaluated):
    as_written = xr.open_zarr(store).load()
    assert (as_written["estimate"].count("replicate") == as_written["planned"]).all()
    xr.testing.assert_identical(qs.open_results(store), as_written)
    run_all(store)
    assert not evaluated


def test_an_old_store_is_not_written_to_unless_there_is_work(store):
    before = snapshot(store)
    qs.open_results(store)
    assert snapshot(store) == before
    run_all(store)
    assert {k: v for k, v in snapshot(store).items() if k.name != "writer.lock"} == {
        k: v for k, v in before.items() if k.name != "writer.lock"
    }


def test_migration_changes_no_stored_bit(store):
    before = qs.open_results(store)["estimate"]
    run_all(store, replicates=3)
    after = qs.open_results(store)
    assert after.attrs["format_version"] == FORMAT_VERSION
    xr.testing.assert_equal(after["estimate"].sel(replicate=[0, 1]), before)


def test_an_old_store_extends_with_the_very_points_that_it_was_made_from(store, tmp_path):
    run_all(store, replicates=3)
    run_all(tmp_path / "new.zarr", replicates=3)
    old, new = (
        qs.open_results(path).drop_vars("seconds") for path in (store, tmp_path / "new.zarr")
    )
    # Another CPU rounds differently, and a rotation's finite differences magnify that.
    xr.testing.assert_allclose(old, new, rtol=1e-7, atol=0)
