import math

import numpy as np
import pytest

import qmcstudy as qs
from qmcstudy.problems.finance.recursions import average
from tests.support import ASIAN, asian, assert_unbiased

BARRIER = {"kind": "barrier", "barrier": 85, "barrier_type": "down-and-out"}


@pytest.fixture
def recursions():
    """Counts those of averages that have been computed."""
    average._law_in_spots.cache_clear()
    return lambda: average._law_in_spots.cache_info().misses


def test_unrandomised_points_have_a_true_error_on_the_arithmetic_asian():
    results = qs.run(asian(dimension=12, randomisation="none"))
    error = abs(results["estimate"].isel(replicate=0) - 8.4742895370)
    np.testing.assert_allclose(qs.summarise(results)["rmse"].squeeze(), error.squeeze(), atol=1e-10)


@pytest.mark.parametrize("keys", [{}, {"kind": "digital", "average": "arithmetic"}])
def test_the_recursion_and_the_expansion_agree_to_rounding_with_their_greeks(keys):
    keys |= {
        "greeks": ["delta", "gamma", "vega"],
        "spot_bump": 0,
        "volatility_bump": 0,
        "volatility": 0.02,
        "strike": 101,
    }
    study = asian(
        16, 1, keys, dimension=6, n=4096, construction="pca", variance_reduction="expansion"
    )
    results = qs.run(study)
    found, exact = results["estimate"].mean("replicate").squeeze(), results["exact"].squeeze()
    np.testing.assert_allclose(found, exact, rtol=1e-9, atol=1e-7)  # the rounding of gamma
    assert not qs.summarise(results)["warning"].str.contains("misses exact").any()


def test_sampled_barriers_and_their_greeks_are_unbiased():
    keys = BARRIER | {"greeks": ["delta", "vega"], "dates": [0.1, 0.4, 0.5, 1]}
    grid = {"barrier_type": ["down-and-out", "down-and-in"], "option": ["call", "put"]}
    results = qs.run(asian(16, 1, keys, n=4096, variance_reduction="preintegration", **grid))
    assert results["exact"].notnull().all()
    assert_unbiased(results)


def test_derivatives_in_any_key_have_true_values_which_the_expansion_agrees_with():
    grid = {"dimension": 4, "n": 256, "construction": "pca", "variance_reduction": "expansion"}
    steps = {"strike": 0.5, "maturity": 0.01, "volatility": 0.01}
    results = qs.run(qs.Study(ASIAN, grid, 16, derivatives=steps))
    assert results["exact"].notnull().all()
    assert_unbiased(results)


def test_a_sweep_of_strikes_and_spots_shares_one_recursion(recursions):
    results = qs.run(asian(strike=[80, 90, 100], spot=[95, 105]))
    assert results["exact"].notnull().all()
    assert recursions() == 1


def test_a_sweep_that_would_take_long_beside_its_sampling_has_none(recursions):
    study = asian(2, dimension=512, n=2, volatility=list(np.linspace(0.1, 0.5, 40)))
    assert qs.run(study)["exact"].isnull().all()
    assert recursions() == 0


def test_a_plan_and_a_quick_answer_compute_none(recursions):
    qs.plan(asian(dimension=64))
    assert math.isnan(qs.integrate(ASIAN, 64, rtol=1e-2).exact)
    assert recursions() == 0


def test_an_answer_that_took_long_has_one():
    answer = qs.integrate(ASIAN | BARRIER, 16, rtol=1e-2, min_evaluations=2**20)
    assert answer.ci_low < answer.exact < answer.ci_high
