import json

import pytest
import xarray as xr

import qmcstudy as qs
from tests.support import asian, snapshot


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
