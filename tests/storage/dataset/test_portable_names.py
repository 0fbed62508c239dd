import pytest
import xarray as xr

import qmcstudy as qs
from qmcstudy.storage.dataset.portable_names import portable_names
from tests.support import assert_same_bits, of_function, snapshot


@pytest.mark.parametrize(
    ("names", "renamed"),
    [
        (["strike", "Spot", "auxiliary"], {}),
        (["A", "a"], {"A": "A_"}),
        (["A", "a", "a_"], {"A": "A__"}),
        (["\u00e9", "e\u0301"], {"\u00e9": "\u00e9_"}),
        (["NUL", "com1", "k "], {"NUL": "NUL_", "com1": "com1_", "k ": "k _"}),
        (["k" * 300, "k" * 301], {"k" * 300: "k" * 200 + "_", "k" * 301: "k" * 200 + "__"}),
    ],
)
def test_only_names_that_cannot_be_folders_of_their_own_are_changed(names, renamed):
    assert portable_names(names) == portable_names(names[::-1]) == renamed


def line(x, a=1, A=10):
    return a + A * x[:, 0]


def test_a_store_that_comes_to_sweep_both_a_and_capital_a_keeps_them_apart(tmp_path):
    qs.run(of_function(line, A=[10, 20]), tmp_path)
    study = of_function(line, a=[1, 2], A=[10, 20])
    results = qs.run(study, tmp_path)
    folders = [path.name.lower() for path in tmp_path.iterdir()]
    assert len(set(folders)) == len(folders)
    assert results["estimate"].sel(a=2, A=20).mean() == pytest.approx(12, abs=0.1)
    assert_same_bits(qs.open_results(tmp_path), results)
    assert_same_bits(xr.open_zarr(tmp_path).rename(A_="A"), results)
    before = snapshot(tmp_path)
    qs.run(study, tmp_path)
    assert snapshot(tmp_path) == before
