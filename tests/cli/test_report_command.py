import pytest
from click.testing import CliRunner

import qmcstudy as qs
from qmcstudy.cli.report_command import report
from qmcstudy.errors import InputError

ASIAN = {
    "kind": "asian",
    "spot": 100,
    "strike": 100,
    "interest_rate": 0.05,
    "volatility": 0.3,
    "maturity": 1,
    "controls": ["geometric", "arithmetic-forward", "geometric-forward"],
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("results") / "asian.zarr"
    grid = {"sequence": ["random", "sobol"], "dimension": 4, "n": "2^5..2^9"}
    qs.run(qs.Study(problem=ASIAN, grid=grid, replicates=16, seed=1), store=path)
    return path


def invoke(command, *arguments):
    result = CliRunner().invoke(command, [str(a) for a in arguments], catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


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
