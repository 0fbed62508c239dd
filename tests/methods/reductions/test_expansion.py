import numpy as np
import pytest
from scipy import stats

import qmcstudy as qs
from qmcstudy.methods.reductions.catalogue import read_reductions
from tests.problems.sampling import MODEL_KEYS
from tests.support import ASIAN, asian, assert_near, assert_same_bits, price

PRE, EXPANSION = "preintegration", "preintegration+expansion"
BEST = {"construction": "pca", "variance_reduction": EXPANSION}
GREEKS = {"greeks": ["delta", "gamma", "vega"]}
TRUE_GREEKS = GREEKS | {"spot_bump": 0, "volatility_bump": 0}
CURVE = {"times": [0.3, 1], "values": [0.4, 0.2]}
UNEVEN = [0.1, 0.3, 0, 0.6]
UNEQUAL = {"spot": [90, 100, 120], "volatility": [0.2, 0.4, 0.3]}


def estimates(problem, dimension, labels, n=128, replicates=32):
    grid = {"dimension": dimension, "n": n, "construction": "pca", "variance_reduction": labels}
    results = qs.run(qs.Study(problem, grid, replicates, 1))
    return [results["estimate"].sel(variance_reduction=each).values.ravel() for each in labels]


def test_it_brings_preintegration_with_it_and_refuses_importance():
    assert (
        read_reductions("expansion") == read_reductions("Expansion + preintegration") == EXPANSION
    )
    assert read_reductions("expansion+antithetic") == f"antithetic+{EXPANSION}"
    with pytest.raises(qs.InputError, match="'expansion' cannot be joined with 'importance'"):
        asian(variance_reduction="importance+expansion")


@pytest.mark.parametrize(
    ("keys", "truth", "stderr"),
    [
        ({}, 8.0448862337, 1e-7),
        ({"strike": 70}, 31.0502695427, 1e-7),
        ({"strike": 140}, 0.3614833229, 1e-7),
        ({"volatility": 0.6, "maturity": 3}, 24.9835210073, 1e-4),
        ({"volatility": 1, "maturity": 5}, 45.1017147971, 1e-2),
    ],
)
def test_a_few_points_give_the_asians_of_an_independent_recursion(keys, truth, stderr):
    found = price(ASIAN | keys, 64, n=256, **BEST)
    assert found["stderr"] < stderr
    assert_near(found, truth)


@pytest.mark.parametrize(
    ("keys", "dimension"),
    [
        (TRUE_GREEKS | {"controls": ["geometric", "european"]}, 8),
        (TRUE_GREEKS | {"option": "put", "dates": [0, 0.2, 0.3, 1], "weights": UNEVEN}, 3),
        (TRUE_GREEKS | {"kind": "digital", "average": "arithmetic", "option": "put"}, 6),
        (TRUE_GREEKS | UNEQUAL | {"kind": "basket", "correlation": 0.4}, 6),
        (TRUE_GREEKS | {"volatility": [CURVE, 0.3], "correlation": 0.5, "dates": [0, 0.5, 1]}, 4),
        (GREEKS | {"monitoring": "continuous", "interest_rate": CURVE, "dividend_yield": 0.2}, 8),
        (GREEKS | {"volatility": {"times": [0.5, 1], "values": [0.3, 0.01]}}, 4),
        (GREEKS | {"volatility": 0.01, "interest_rate": 0}, 4),
        ({"volatility": {"times": [0.5, 1], "values": [0, 0.3]}}, 4),
        (UNEQUAL | {"correlation": 1}, 6),
        ({"volatility": [0.1, 0.4], "correlation": -0.5, "kind": "basket"}, 2),
        (TRUE_GREEKS | {"volatility": 1.5, "assets": 3, "kind": "basket"}, 3),
        (GREEKS | {"strike": -5}, 4),
    ],
)
@pytest.mark.filterwarnings("ignore:.*far from the derivative")
def test_the_integrals_are_those_of_preintegration_under_any_construction(keys, dimension):
    plain = price(ASIAN | keys, dimension, construction="pca", variance_reduction=PRE)
    methods = {"construction": ["incremental", "pca"]}
    methods["variance_reduction"] = [EXPANSION, f"antithetic+{EXPANSION}"]
    found = price(ASIAN | keys, dimension, n=1024, **methods)
    gap = abs(found["estimate"] - plain["estimate"].drop_vars(list(methods)))
    allowed = 6 * np.hypot(found["stderr"], plain["stderr"].drop_vars(list(methods)))
    assert (gap <= allowed + 1e-8).all()


@pytest.mark.parametrize(
    ("keys", "dimension", "gain"),
    [
        ({}, 16, 10_000),
        ({"kind": "digital", "average": "arithmetic"}, 16, 5000),
        ({"kind": "basket", "assets": 5, "correlation": 0.3}, 5, 2000),
        ({"assets": 4, "correlation": 0.5}, 80, 1000),
        ({"kind": "basket", "volatility": [0.1, 0.4], "correlation": -0.5}, 2, 5),
    ],
)
def test_it_gains_on_preintegration_alone(keys, dimension, gain):
    alone, expanded = estimates(ASIAN | keys, dimension, [PRE, EXPANSION])
    assert alone.std() > gain * expanded.std()


def test_every_true_greek_gains_too():
    found = price(
        ASIAN | TRUE_GREEKS, 8, n=128, construction="pca", variance_reduction=[PRE, EXPANSION]
    )
    alone, expanded = found["stderr"].transpose("variance_reduction", ...).values
    assert (alone > 300 * expanded).all()


def test_a_derivative_keeps_one_order_where_its_step_crosses_the_limit_of_that_order():
    """The residual variance is (1 - correlation) / 2 of each asset's, and its limit is 0.3."""
    problem = ASIAN | {"kind": "basket", "assets": 2, "correlation": 0.75, "strike": 250}
    problem |= {"volatility": (0.3 / 0.125) ** 0.5}
    grid = BEST | {"dimension": 2, "n": 256, "variance_reduction": [PRE, EXPANSION]}
    found = qs.summarise(qs.run(qs.Study(problem, grid, derivatives={"volatility": 1e-4})))
    alone, expanded = (found.sel(variance_reduction=x).isel(quantity=1) for x in (PRE, EXPANSION))
    assert_near(alone, expanded["estimate"].item())
    assert expanded["stderr"] < alone["stderr"] / 100


def test_where_no_polynomial_helps_a_put_is_left_alone_and_a_call_is_made_of_it():
    wild = ASIAN | {"kind": "basket", "assets": 4, "volatility": 2}
    alone, put = estimates(wild | {"option": "put"}, 4, [PRE, EXPANSION])
    np.testing.assert_array_equal(alone, put)
    alone, call = estimates(wild, 4, [PRE, EXPANSION])
    np.testing.assert_allclose(call - put, 100 - 100 * np.exp(-0.05))
    assert call.std() < alone.std() / 10


def test_the_intervals_cover_where_an_unwidened_remainder_would_give_seventy_percent():
    problem = ASIAN | {"volatility": 0.6, "maturity": 3}
    groups = estimates(problem, 64, [EXPANSION], n=32, replicates=6400)[0].reshape(-1, 16)
    half_widths = stats.t.ppf(0.975, 15) * stats.sem(groups, axis=1)
    covered = abs(groups.mean(axis=1) - 24.9835210073) <= half_widths
    assert covered.mean() > 0.91  # 3.5 standard errors below 95%


def test_a_cell_has_the_same_bits_alone_and_in_a_sweep():
    alone = qs.run(asian(strike=[110], **BEST))
    swept = qs.run(asian(strike=[100, 110], **BEST))
    assert_same_bits(alone, swept.sel(strike=[110]))


HESTON = {"model": "heston", "volatility": None, **MODEL_KEYS["heston"]}


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"average": "geometric"}, "only an option on an arithmetic average"),
        (HESTON, "under black-scholes"),
        ({"kind": "barrier", "barrier": 80, "barrier_type": "down-and-out"}, "arithmetic average"),
        ({"kind": "lookback"}, "closed form"),
        ({"assets": 2, "asset_weights": [1, -1], "strike": 5}, "no negative weights"),
        ({"volatility": 1e-9}, "between 1e-6 and 10"),
        ({"volatility": 3, "maturity": 30}, "between 1e-6 and 10"),
        ({"kind": "basket", "assets": 40, "volatility": 0.6, "strike": 200}, "single prices"),
    ],
)
def test_elsewhere_the_cell_is_skipped_with_its_reason(keys, reason):
    problem = {key: value for key, value in (ASIAN | keys).items() if value is not None}
    grid = {"dimension": 40, "n": 64, "variance_reduction": ["none", EXPANSION]}
    study = qs.Study(problem, grid)
    assert len(study.cells()) == 1
    assert any("is skipped" in text and reason in text for text in study.warnings())


def test_integrate_chooses_it_and_needs_few_points_for_seven_digits():
    answer = qs.integrate(ASIAN, 64, rtol=1e-7)
    assert answer.method["variance_reduction"] == EXPANSION
    assert answer.converged
    assert answer.evaluations < 10_000
    assert abs(answer.estimate - 8.0448862337) < 8e-7
