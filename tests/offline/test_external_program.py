"""The example that wraps a program of its own."""

import runpy
import shutil

import numpy as np
import pytest

from tests.support import ROOT

EXAMPLE = str(ROOT / "studies" / "external" / "trajectory.py")
pytestmark = pytest.mark.skipif(not shutil.which("awk"), reason="the program is written in awk")


def test_the_wrapped_program_gives_the_flight_in_a_vacuum():
    throw = runpy.run_path(EXAMPLE)["throw"]
    found = throw(speed=30, angle=30, drag=0, wind=5)
    expected = {"distance": 900 * np.sin(np.pi / 3) / 9.81, "height": 225 / 2 / 9.81}
    assert found == pytest.approx(expected, rel=1e-4)
    with pytest.raises(RuntimeError, match="upwards"):
        throw(speed=30, angle=-5, drag=0, wind=0)


@pytest.mark.slow
def test_the_example_goes_from_the_design_to_the_indices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(EXAMPLE, run_name="__main__")
    mean = names["results"]["estimate"].sel(quantity="distance", n=64).mean().item()
    indices = names["indices"]
    assert indices["mean"].sel(quantity="distance").item() == pytest.approx(mean, rel=5e-3)
    assert indices["total"].sel(quantity="height").idxmax() == "angle"
    assert (tmp_path / "results" / "throw.png").exists()
