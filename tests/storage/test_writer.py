import itertools

import pytest
import xarray as xr

import qmcstudy as qs
from tests.support import asian, assert_same_bits, snapshot

SMALL = {"replicates": 3, "n": [256], "strike": [100], "construction": ["pca"], "dimension": 40}
GROWTH = {
    "n": [64, 256, 4096],
    "replicates": 5,
    "strike": [110, 100, 90],
    "construction": ["bridge", "pca"],
}


@pytest.mark.parametrize("order", list(itertools.permutations(GROWTH))[::5], ids="-".join)
def test_growing_in_any_order_computes_each_point_once(tmp_path, evaluated, order):
    grid = dict(SMALL)
    qs.run(asian(**grid), tmp_path / "s")
    for key in order:
        grid[key] = GROWTH[key]
        results = qs.run(asian(**grid), tmp_path / "s")
    assert sum(evaluated) == 4096 * 5 * 3 * 2
    fresh = qs.run(asian(**grid))
    for found in (results, qs.open_results(tmp_path / "s"), xr.open_zarr(tmp_path / "s")):
        xr.testing.assert_allclose(found["estimate"], fresh["estimate"], rtol=1e-13, atol=0)


def test_an_n_between_stored_ones_costs_only_the_way_from_a_power_of_two(tmp_path, evaluated):
    qs.run(asian(sequence="random", n=5000), tmp_path / "s")
    evaluated.clear()
    grown = asian(sequence="random", n=[1100, 5000, 5001])
    results = qs.run(grown, tmp_path / "s")
    assert sum(evaluated) == 4 * (1100 - 1024 + 1)
    assert_same_bits(results, qs.run(grown))


def test_a_new_n_at_the_edge_of_an_earlier_task_is_there_for_readers(tmp_path, tiny_tasks):
    qs.run(asian(1, sequence="random", n=2**15), tmp_path / "s", "synchronous")
    grown = asian(1, sequence="random", n=[3 * 2**13, 2**15])
    results = qs.run(grown, tmp_path / "s", "synchronous")
    assert results["estimate"].notnull().all()
    assert_same_bits(qs.open_results(tmp_path / "s"), results)


def test_a_smaller_study_computes_nothing_and_changes_no_file(tmp_path, evaluated):
    large = qs.run(asian(**SMALL | GROWTH), tmp_path / "s")
    before = snapshot(tmp_path)
    evaluated.clear()
    small = qs.run(asian(**SMALL), tmp_path / "s")
    assert not evaluated
    after = snapshot(tmp_path)
    assert {f: v for f, v in after.items() if f.name != "writer.lock"}.items() <= before.items()
    assert_same_bits(small, large.sel({axis: small[axis].values for axis in small.dims}))
    assert_same_bits(qs.open_results(tmp_path / "s"), large)


def test_studies_side_by_side_keep_their_labels_whatever_the_order_of_keys(tmp_path):
    first = asian(strike=[90, 100], volatility=[0.2], sequence="random")
    second = asian(volatility=[0.4, 0.2], strike=[80], n=[128], replicates=2)
    own = [qs.run(study, tmp_path / "s") for study in (first, second)]
    union = xr.open_zarr(tmp_path / "s")["estimate"].load()
    assert union.count() == sum(each["estimate"].count() for each in own)
    for each in (results["estimate"] for results in own):
        part = union.sel({axis: each[axis].values for axis in each.dims}).transpose(*each.dims)
        xr.testing.assert_equal(part, each)
