"""A warning is shown once by `run`, by `rates` and in the report alike."""

import html
from pathlib import Path

import pytest

from qmcstudy.cli import execute
from tests.support import ASIAN_TOML

HESTON = """
replicates = 16

[problem]
kind = "european"
model = "heston"
spot = 100
strike = 100
interest_rate = 0.02
maturity = 5
v0 = 0.09
kappa = 2
theta = 0.04
sigma_v = 0.3
rho = -0.7

[grid]
dimension = [2, 4]
n = "2^6..2^9"
"""


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (ASIAN_TOML.replace("0.05", "5"), "interest_rate = 5 means 500% a year"),
        (ASIAN_TOML.replace("1024]", "1000]"), "the points are unbalanced"),
        (HESTON, "standard errors, from its continuous-time limit, 22.71"),
        (HESTON.replace("[2, 4]", "2"), "standard errors, from its continuous-time limit, 22.71"),
    ],
    ids=["slip", "unbalanced", "levels", "one level"],
)
def test_each_command_says_it_once(study, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(study)
    for command in (["run", "s.toml", "--store", "s.zarr"], ["rates", "s.zarr"]):
        assert execute(command) == 0
        assert " ".join("".join(capsys.readouterr()).split()).count(words) == 1
    assert execute(["report", "s.zarr"]) == 0
    page = html.unescape(Path("s.html").read_text(encoding="utf-8"))
    assert page.count(words) == 1
    assert "<p>None.</p>" not in page
