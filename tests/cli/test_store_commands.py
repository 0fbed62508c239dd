import pytest

import qmcstudy as qs
from qmcstudy.cli import execute
from tests.support import asian


@pytest.mark.parametrize("labels", ["strike=95", "strke=90", "strike", "sequence=sobol"])
def test_drop_refuses_what_names_no_cell_or_all(tmp_path, labels):
    qs.run(asian(strike=[90, 100]), tmp_path / "a")
    assert execute(["drop", str(tmp_path / "a"), labels, "-o", str(tmp_path / "b")]) == 2
    assert not (tmp_path / "b").exists()


def test_merge_joins_a_fixed_strike_with_a_swept_one(tmp_path, capsys):
    a, b, c = (str(tmp_path / name) for name in "abc")
    qs.run(asian(), a)
    qs.run(asian(strike=[90]), b)
    assert execute(["merge", a, b, "-o", c]) == 0
    assert "Merged 2 stores" in capsys.readouterr().out
    assert qs.open_results(c)["strike"].values.tolist() == [90, 100]
