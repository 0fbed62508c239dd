import math

import numpy as np
import pytest

from qmcstudy.estimators.statistics.sample import Sample
from qmcstudy.problems.pilot_points import pilot_normals
from tests.problems.sampling import MODEL_KEYS, integrand, read

MARKET = {"spot": 100, "drift": 0.05}


def estimates(problem, dimension, n=2**16):
    losses = integrand(problem, dimension, "bridge")(pilot_normals(0, "test", dimension, n))
    return statistics(problem, losses["value"])


def statistics(problem, losses):
    return {name: each.estimate(Sample(losses)) for name, each in problem.statistics().items()}


def test_reference_values():
    problem = read("value-at-risk", volatility=0.2, **MARKET)
    expected = {"value": 35.29097956540, "cvar": 39.41772138653}
    assert problem.exact(4) == pytest.approx(expected, abs=1e-10)
    # One stratum of 2^16, over the density of the loss, is 0.008.
    assert estimates(problem, 4) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(("model", "dimension"), [("merton", 3), ("variance-gamma", 8)])
def test_other_models_reach_their_exact_values(model, dimension):
    problem = read("value-at-risk", model=model, level=0.95, **MARKET, **MODEL_KEYS[model])
    assert estimates(problem, dimension) == pytest.approx(problem.exact(dimension), abs=0.1)


def test_heston_has_only_a_limit():
    problem = read("value-at-risk", model="heston", level=0.9, **MARKET, **MODEL_KEYS["heston"])
    assert problem.exact(128) == {}
    assert estimates(problem, 128) == pytest.approx(problem.limit(128), abs=0.2)


def test_statistics_are_an_order_statistic_and_the_mean_beyond_it():
    sample = {"value": np.random.default_rng(0).permutation(100) + 1.0}
    untouched = sample["value"].copy()
    for level, var, cvar in [(0.07, 7, 54), (0.9, 90, 95.5), (0.999, 100, 100)]:
        problem = read("value-at-risk", volatility=0.2, level=level, **MARKET)
        assert statistics(problem, sample["value"]) == pytest.approx({"value": var, "cvar": cvar})
    np.testing.assert_array_equal(sample["value"], untouched)


def test_a_certain_loss_is_its_own_risk():
    loss = 100 - 100 * math.exp(0.05)
    exact = read("value-at-risk", volatility=0, **MARKET).exact(1)
    assert exact == pytest.approx({"value": loss, "cvar": loss})


def test_assets_that_move_as_one_are_one_asset():
    keys = {"volatility": 0.2, "drift": 0.05}
    several = read("value-at-risk", spot=[60, 140], correlation=1, **keys)
    assert several.exact(2) == {}
    assert estimates(several, 2) == pytest.approx(
        estimates(read("value-at-risk", spot=100, **keys), 1)
    )
