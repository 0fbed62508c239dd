"""`qmcstudy quality` with its plot, and `qmcstudy lattice`."""

import json

import pytest
from click.testing import CliRunner

from qmcstudy.cli.quality_command import quality
from qmcstudy.errors import InputError
from qmcstudy.quality import supremum
from qmcstudy.quality.discrepancy import discrepancy, expected_discrepancy
from qmcstudy.sequences.catalogue import points


def run(command, *arguments):
    return CliRunner().invoke(command, arguments, catch_exceptions=False).stdout


def findings(*arguments):
    return {f["measure"]: f for f in json.loads(run(quality, *arguments, "--format", "json"))}


def test_a_net_gets_discrepancies_t_values_and_properties():
    found = findings("sobol", "-d", "3", "-n", "2^3")
    x = points("sobol", 3, 8, randomisation="none")
    for kind in ("l2-star", "l2", "centred", "wrap-around", "star", "extreme"):
        assert found[kind]["value"] == discrepancy(x, kind)
    assert found["l2"]["random"] == expected_discrepancy(3, 8, "l2")
    assert found["t-value"]["value"] == found["t-value, worst pair"]["value"] == 1
    assert found["property A"]["value"] is True
    assert "P_2" not in found


def test_options_projections_and_randomisations_reach_the_points():
    found = findings(
        *('{ kind = "faure", base = 5 }', "-d", "4", "-n", "25", "--coordinates", "4,2"),
        *("--randomisation", "Owen", "--seed", "3", "--measure", "t_value", "--measure", "centred"),
    )
    x = points({"kind": "faure", "base": 5}, 4, 25, seed=3)[:, [3, 1]]
    values = {name: finding["value"] for name, finding in found.items()}
    assert values == {"t-value": 0, "centred": discrepancy(x, "centred")}


def test_the_table_shows_merits_bounds_and_why_a_measure_is_missing(monkeypatch):
    assert "8.9745e-02" in run(quality, "fibonacci", "-d", "2", "-n", "34", "--measure", "p-alpha")
    monkeypatch.setattr(supremum, "MAX_STEPS", 2**10)
    rows = {
        line.split(" ")[0]: line
        for line in run(quality, "sobol", "-d", "9", "-n", "100").splitlines()
    }
    assert " to 1.00e+00" in rows["star"]
    assert "Use n = 64 or 128" in rows["t-value"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["{ kind = sobol }"], "is no inline table"),
        (["sobol", "--coordinates", "1,3"], "coordinates: must be from 1 to 2"),
        (["sobol", "--coordinates", "1,1"], "each only once"),
        (["sobol", "--measure", "stars"], "Did you mean 'star'"),
        (["sobol", "--measure", "p-alpha"], "measures lattices"),
        (["sobol", "--plot", "plot.txt"], r"or \.png"),
        (["sobol", "--plot", f"{__file__}/plot.png"], "cannot write"),
        (["sobol", "--plot", "plot.png", "--coordinates", "1"], "coordinates to plot"),
    ],
)
def test_bad_input_is_refused(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        run(quality, *arguments, "-d", "2", "-n", "1")


def test_the_plot_is_written(tmp_path):
    run(
        quality, "sobol", "-d", "3", "-n", "4", "--measure", "l2", "--plot", str(tmp_path / "p.png")
    )
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
