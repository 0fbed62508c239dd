import qmcstudy as qs
from tests.support import asian, assert_same_bits


def test_a_large_write_is_cut_into_entries_of_bounded_size(tmp_path, monkeypatch):
    monkeypatch.setattr("qmcstudy.storage.contents.entry._ENTRY_BYTES", 0)
    study = asian(strike=list(range(90, 110)))
    qs.run(study, tmp_path)
    assert len(list(tmp_path.glob("ledger/entries/c/*"))) >= 20
    assert_same_bits(qs.open_results(tmp_path), qs.run(study))
