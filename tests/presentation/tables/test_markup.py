import shutil
import subprocess

import pytest
from click.testing import CliRunner

import qmcstudy as qs
from qmcstudy.cli.rates_command import rates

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
