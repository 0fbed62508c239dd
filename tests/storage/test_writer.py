import itertools
import json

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


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "the seed was 1 and is now 2"),
        ({"problem": {"volatility": 0.2}}, "volatility was 0.3 and is now 0.2"),
        ({"problem": {"average": "geometric"}}, "average was not set and is now geometric"),
        ({"problem": {"kind": "european"}}, "kind was asian and is now european"),
        ({"strike": [90, 100], "problem": {"spot": 90}}, "spot was 100.0 and is now 90.0"),
        ({"sequence": {"kind": "sobol", "interlacing": 2}}, "interlacing of the sequence 'sobol'"),
    ],
)
def test_another_study_is_refused_with_the_difference_named(tmp_path, change, message):
    qs.run(asian(), tmp_path / "s")
    before = snapshot(tmp_path)
    with pytest.raises(qs.InputError, match=message):
        qs.run(asian(**change), tmp_path / "s")
    assert snapshot(tmp_path) == before


def test_stating_a_default_is_no_change(tmp_path, evaluated):
    qs.run(asian(), tmp_path / "s")
    evaluated.clear()
    qs.run(asian(problem={"option": "Call", "spot": "100.0"}), tmp_path / "s")
    assert not evaluated


def test_a_table_counts_by_its_numbers(tmp_path):
    table = tmp_path / "table.txt"

    def run(text):
        table.write_text(text)
        sequence = {"kind": "sobol", "table": str(table), "label": "mine"}
        return qs.run(asian(sequence=sequence, dimension=3), tmp_path / "s")

    first = run("d s a m_i\n2 1 0 1\n3 2 1 1 3\n")
    assert_same_bits(run("# mine\r\nd s a m_i\r\n2  1  0  1\r\n3  2  1  1 3"), first)
    with pytest.raises(qs.InputError, match="table of the sequence 'mine' has changed"):
        run("d s a m_i\n2 1 0 1\n3 2 1 1 1\n")


def test_what_is_not_our_store_is_refused_and_untouched(tmp_path):
    (tmp_path / "folder").mkdir()
    (tmp_path / "folder" / "thesis.tex").write_text("years of work")
    xr.Dataset({"a": ("x", [1])}).to_zarr(tmp_path / "other.zarr", consolidated=False)
    before = snapshot(tmp_path)
    for path in ("folder", "folder/thesis.tex", "other.zarr"):
        with pytest.raises(qs.InputError, match="not a qmcstudy store"):
            qs.run(asian(), tmp_path / path)
        with pytest.raises(qs.InputError, match="not a qmcstudy store"):
            qs.open_results(tmp_path / path)
    with pytest.raises(qs.InputError, match="cannot open the store"):
        qs.run(asian(), tmp_path / "folder" / "thesis.tex" / "s")
    with pytest.raises(qs.InputError, match="no store"):
        qs.open_results(tmp_path / "missing")
    assert snapshot(tmp_path) == before


@pytest.mark.parametrize("key", ["zarr.json", "ledger/zarr.json"])
def test_a_newer_format_is_refused_and_untouched(tmp_path, key):
    qs.run(asian(), tmp_path / "s")
    document = json.loads((tmp_path / "s" / key).read_text())
    document["attributes"]["format_version"] += 1
    (tmp_path / "s" / key).write_text(json.dumps(document))
    before = snapshot(tmp_path)
    for use in (lambda store: qs.run(asian(), store), qs.open_results):
        with pytest.raises(qs.InputError, match="Upgrade"):
            use(tmp_path / "s")
    assert snapshot(tmp_path) == before
