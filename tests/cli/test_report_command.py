import pytest

from qmcstudy.cli.report_command import report
from qmcstudy.errors import InputError
from tests.cli.commands import invoke


def test_the_report_goes_beside_the_store_or_where_it_is_told(store, tmp_path):
    assert invoke(report, store).strip() == str(store.with_suffix(".html"))
    assert "significant lead" in store.with_suffix(".html").read_text(encoding="utf-8")
    page = tmp_path / "new" / "page.html"
    invoke(report, store, "-o", page, "--level", "0.9", "--control", "geometric")
    assert "90% interval" in page.read_text(encoding="utf-8")
    assert "Plain Monte Carlo with no controls has" in page.read_text(encoding="utf-8")


def test_the_report_never_overwrites_other_work(store, tmp_path):
    study = tmp_path / "study.toml"
    study.write_text("seed = 1")
    for output, message in [
        (study, "no HTML page"),
        (store / "page.html", "inside the store"),
        (tmp_path, "it is a folder"),
        (study / "page.html", "cannot write the report"),
    ]:
        with pytest.raises(InputError, match=message):
            invoke(report, store, "-o", output)
    assert study.read_text() == "seed = 1"
