import csv

import pytest
from click.testing import CliRunner

from qmcstudy.cli.effective_dimension_command import effective_dimension

STUDY = """
[problem]
kind = "european"
spot = 100
strike = 100
interest_rate = 0.05
volatility = 0.3

[grid]
construction = ["incremental", "bridge"]
dimension = 8
n = 16
"""


@pytest.fixture
def output(tmp_path):
    def run(*options):
        (tmp_path / "study.toml").write_text(STUDY)
        arguments = [str(tmp_path / "study.toml"), "--n", "2^8", *options]
        return CliRunner().invoke(effective_dimension, arguments, catch_exceptions=False).stdout

    return run


def test_the_table_shows_that_the_bridge_makes_a_european_one_dimensional(output):
    _, incremental, bridge, *_ = (" ".join(line.split()) for line in output().splitlines())
    assert incremental.startswith("incremental 8 8 [8, 8]")
    assert bridge.startswith("bridge 8 1 [1, 1] 1.000 +/- 0.000 1.000 +/- 0.000")


def test_csv_has_a_record_for_each_integrand(output):
    records = list(csv.DictReader(output("--format", "csv").splitlines()))
    assert [record["construction"] for record in records] == ["incremental", "bridge"]
    assert float(records[0]["mean_dimension"]) > 1.2
    assert float(records[1]["mean_dimension"]) == pytest.approx(1)
