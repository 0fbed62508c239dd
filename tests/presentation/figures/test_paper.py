"""Figures and tables as they go into a paper."""

import pytest
from click.testing import CliRunner

import qmcstudy as qs
from qmcstudy.cli.plot_command import plot

LABEL = r"50% & $x_1$ {#} \b ~^|<i>"
ASIAN = {"kind": "asian", "spot": 100, "interest_rate": 0.05, "volatility": 0.3}


def invoke(command, *arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    grid = {"sequence": ["random", {"kind": "sobol", "label": LABEL}], "n": "2^5..2^8"}
    grid |= {"construction": ["bridge", "pca"], "dimension": [2, 4, 8], "strike": 100}
    qs.run(qs.Study(ASIAN, grid, 8), path := tmp_path_factory.mktemp("paper") / "s.zarr")
    return path


@pytest.mark.parametrize("width", [3.3, 6.5])
@pytest.mark.parametrize("draw", [qs.plot_convergence, qs.plot_rates, qs.plot_levels])
def test_everything_is_within_the_width_that_was_asked_for(store, draw, width):
    figure = draw(qs.open_results(store), width=width).figure
    box = figure.get_tightbbox()
    assert figure.get_figwidth() == width
    assert 0 <= box.x0 < box.x1 <= width
    assert "asian" in figure.get_suptitle()


def test_panels_share_their_axes_and_a_legend_and_random_is_drawn_once(store):
    drawn = qs.plot_convergence(qs.open_results(store))
    assert (len(drawn.axes), len(drawn.lines), len(drawn.figure.legends)) == (3, 9, 1)
    assert len({ax.get_ylim() for ax in drawn.axes}) == 1


def test_the_command_writes_a_pdf_with_truetype_fonts(store, tmp_path):
    invoke(plot, store, "-o", path := tmp_path / "a.pdf", "--width", 3.3, "--select", "dimension=4")
    assert b"/FontFile2" in path.read_bytes()
    assert b"/Type3" not in path.read_bytes()
    assert b"/MediaBox [ 0 0 237.6 " in path.read_bytes()
