"""Figures and tables as they go into a paper."""

import shutil
import subprocess
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner

import qmcstudy as qs
from qmcstudy.cli.list_command import list_names
from qmcstudy.cli.plot_command import plot
from qmcstudy.cli.rates_command import rates
from qmcstudy.problems.catalogue import PROBLEMS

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


def test_labels_stay_text_in_latex_and_markdown(store):
    assert r"50\% \& \$x\_1\$ \{\#\}" in invoke(rates, store, "--format", "latex")
    rows = [r for r in invoke(rates, store, "--format", "markdown").splitlines() if r[:1] == "|"]
    assert len({row.replace(r"\|", "").count("|") for row in rows}) == 1
    assert "<i>" not in "".join(rows)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_latex_compiles(store, tmp_path):
    table = invoke(rates, store, "--format", "latex")
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{start}\n{table}\n\\end{{document}}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "t"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("name", [*PROBLEMS, "heston", "sobol", "korobov", "stratified", "faure"])
def test_a_names_example_is_a_study(name):
    assert qs.Study(**tomllib.loads(invoke(list_names, name))).cells()


def test_a_suite_keeps_a_problem_that_one_method_integrates_exactly(tmp_path):
    grid = {"sequence": ["random", "lattice"], "dimension": 2, "n": "2^5..2^8"}
    suite = [{"label": "wave", "function": lambda x: 1 + np.sin(2 * np.pi * x[:, 0])}]
    suite += [{"label": "plain", "kind": "product"}]
    qs.run(qs.Study(suite, grid, 8), tmp_path / "s")
    rows = [line.split() for line in invoke(rates, tmp_path / "s").splitlines()]
    assert ["wave", "lattice", "shift", "random", "exact"] in [row[:5] for row in rows]
    assert ["lattice", "shift", "2", "of", "2"] in [row[:5] for row in rows]
