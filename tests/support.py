"""Small studies and comparisons that many tests share."""

import hashlib
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import stats

import qmcstudy as qs

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "qmcstudy"]
ASIAN = {
    "kind": "asian",
    "spot": 100,
    "strike": 100,
    "interest_rate": 0.05,
    "volatility": 0.3,
    "maturity": 1,
}
ASIAN_TOML = """\
seed = 3
replicates = 4

[problem]
kind = "asian"
average = "geometric"
spot = 100
interest_rate = 0.05
volatility = 0.3
maturity = 1

[grid]
sequence = ["random", "sobol"]
randomisation = ["digital-shift", "owen"]
dimension = 4
n = [64, 256, 1024]
strike = [90, 100]
"""


def asian(replicates=4, seed=1, problem=(), **grid):
    fixed = {key: value for key, value in (ASIAN | dict(problem)).items() if key not in grid}
    return qs.Study(fixed, {"dimension": 4, "n": [64, 256]} | grid, replicates, seed)


def of_function(function, replicates=4, seed=1, problem=(), **grid):
    grid = {"dimension": 2, "n": [64, 256]} | grid
    return qs.Study({"function": function, **dict(problem)}, grid, replicates, seed)


def assert_same_bits(one, other):
    """Apart from timings, and from how much was asked for."""
    one, other = (each.drop_vars(["seconds", "planned"]).load() for each in (one, other))
    np.testing.assert_array_equal(one["estimate"], other["estimate"])  # says by how much
    xr.testing.assert_equal(one, other)
    assert one["estimate"].values.tobytes() == other["estimate"].values.tobytes()
    assert np.isfinite(one["estimate"]).any()


def snapshot(folder):
    """Every file's contents and time of change."""
    files = sorted(path for path in Path(folder).rglob("*") if path.is_file())
    return {f: (hashlib.sha256(f.read_bytes()).digest(), f.stat().st_mtime_ns) for f in files}


def command(*arguments, **options):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )


def environment(**changes):
    return os.environ | changes


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


def stored_estimates(store):
    """How many there are so far; none if the store has not been started."""
    try:
        return int(qs.open_results(store)["estimate"].count())
    except qs.InputError:
        return 0


def assert_unbiased(results, rounding=1e-10):
    """Every mean lies within its interval about `exact`, at a level fit for their number."""
    estimate = results["estimate"]
    count, error = estimate.count("replicate"), estimate.mean("replicate") - results["exact"]
    stderr = estimate.where(count > 1).std("replicate", ddof=1) / np.sqrt(count)
    excess = abs(error) - stats.t.isf(1e-6, int(count.max()) - 1) * stderr
    assert excess.notnull().any()
    should_have = results["planned"].where(results["exact"].notnull(), 0)
    if "caution" in results:
        should_have = should_have.where(~results["caution"].str.contains("no valid derivative"), 0)
    assert (count >= should_have).all(), "some cells that should have run are NaN"
    assert not (excess > rounding * (1 + abs(results["exact"]))).any(), (error / stderr).values


def price(problem, dimension=None, n=2**13, replicates=16, **grid):
    """The summary of one cell at one n."""
    grid |= {"n": n} | ({"dimension": dimension} if dimension else {})
    return qs.summarise(qs.run(qs.Study(problem, grid, replicates, 1))).squeeze()


def assert_near(found, truth, slack=0.0):
    """Within six standard errors, which from 16 replicates is a chance of 2e-5."""
    gap = abs(found["estimate"] - truth) - 6 * found["stderr"] - slack - 1e-10 * (1 + abs(truth))
    assert (gap <= 0).all(), (found["estimate"].values, found["stderr"].values, truth)
