"""`qmcstudy quality` with its plot, and `qmcstudy lattice`."""

import io
import json

import pytest
from click.testing import CliRunner

from qmcstudy.cli.lattice_command import lattice
from qmcstudy.cli.quality_command import quality
from qmcstudy.errors import InputError
from qmcstudy.presentation.plots.point_plots import plot_projections
from qmcstudy.quality import supremum
from qmcstudy.quality.discrepancy import discrepancy, expected_discrepancy
from qmcstudy.quality.lattices import search_lattice
from qmcstudy.sequences.catalogue import points, read_sequence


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


def test_the_plot_counts_the_uneven_boxes_of_each_shape_and_keeps_labels_as_text():
    x = points("faure", 2, 4, randomisation="none")[:, [0, 0]]
    figure = plot_projections(x, labels=["$^$", 2])
    titles = [axes.get_title().split(", ")[1] for axes in figure.axes]
    assert titles == ["0 uneven", "4 uneven", "0 uneven"]
    figure.savefig(io.BytesIO())


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        ([], {}),
        (["--fixed", "--alpha", "4"], {"embedded": False, "alpha": 4}),
        (["--scale", "2", "--decay", "2"], {"weights": [2, 2 / 4, 2 / 9, 2 / 16]}),
        (["--weights", "1, 0.5 0.5, 0.1"], {"weights": [1, 0.5, 0.5, 0.1]}),
        (["--weights", "0.5"], {"weights": 0.5}),
    ],
)
def test_a_searched_vector_loads_as_a_table(arguments, options, tmp_path):
    (tmp_path / "z.txt").write_text(run(lattice, "-d", "4", "-n", "2^9", *arguments))
    family = read_sequence({"kind": "lattice", "table": "z.txt"}, tmp_path)
    assert family.capacity == 512
    assert family.rule.vectors[0].tolist() == search_lattice(4, 512, **options)


def test_two_ways_to_give_weights_are_refused_together():
    with pytest.raises(InputError, match="one or the other"):
        run(lattice, "-d", "1", "-n", "8", "--weights", "1", "--decay", "2")
