import numpy as np
from click.testing import CliRunner

import qmcstudy as qs
from qmcstudy.cli.rates_command import rates


def invoke(command, *arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False).stdout


def test_a_suite_keeps_a_problem_that_one_method_integrates_exactly(tmp_path):
    grid = {"sequence": ["random", "lattice"], "dimension": 2, "n": "2^5..2^8"}
    suite = [{"label": "wave", "function": lambda x: 1 + np.sin(2 * np.pi * x[:, 0])}]
    suite += [{"label": "plain", "kind": "product"}]
    qs.run(qs.Study(suite, grid, 8), tmp_path / "s")
    rows = [line.split() for line in invoke(rates, tmp_path / "s").splitlines()]
    assert ["wave", "lattice", "shift", "random", "exact"] in [row[:5] for row in rows]
    assert ["lattice", "shift", "2", "of", "2"] in [row[:5] for row in rows]
