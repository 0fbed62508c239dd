import json

import zarr

import qmcstudy as qs
from tests.support import asian


def test_zarr_itself_reads_an_entry_as_json_text(tmp_path):
    qs.run(asian(), tmp_path)
    (text,) = zarr.open_array(tmp_path / "ledger/entries", mode="r")[:1]
    assert json.loads(text)["layouts"][0]["sizes"] == [64, 256]
