import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.special import ndtri

import qmcstudy as qs
from qmcstudy.kernels.stages import evaluate, source
from qmcstudy.paths.motion import Motion
from tests.problems.finance.test_contracts import MODELS
from tests.support import ASIAN, assert_near, assert_unbiased, price

TRUE = {"greeks": ["delta", "gamma", "vega"], "spot_bump": 0, "volatility_bump": 0}
PRE = {"variance_reduction": "preintegration"}


def test_one_point_is_the_integral_over_the_first_coordinate():
    start, times = source(8), np.arange(1, 9) / 8
    factor = evaluate(start, [Motion(8).path(start, "pca")], np.eye(8))[0]
    rest = ndtri(qs.points("sobol", 8, 1, seed=1)[0, 1:])

    def gain(z):
        return np.exp(0.005 * times + 0.3 * factor @ [z, *rest]).mean() * 100 - 100

    root = optimize.brentq(gain, -9, 9, xtol=1e-15)
    expected = np.exp(-0.05) * integrate.quad(lambda z: gain(z) * stats.norm.pdf(z), root, 12)[0]
    found = price(ASIAN, 8, n=1, replicates=1, construction="pca", **PRE)["estimate"]
    assert found.item() == pytest.approx(expected, rel=1e-12)


def test_the_arithmetic_asians_values_and_true_greeks():
    found = price(ASIAN | TRUE, 16, construction="pca", **PRE)
    assert_near(
        found.isel(quantity=[0, 1, 2]),
        np.array([8.34228, 0.5745173, 0.02092634]),
        [1e-5, 3e-7, 3e-8],
    )
    digital = ASIAN | {"kind": "digital", "average": "arithmetic"}
    assert_near(price(digital, 16, construction="pca", **PRE), 0.4910944, 1e-7)


def test_a_digitals_greeks_are_the_derivatives():
    d2, discount = (0.05 - 0.045) / 0.3, np.exp(-0.05)
    density = discount * stats.norm.pdf(d2)
    truth = [
        discount * stats.norm.cdf(d2),
        density / 30,
        -density * (d2 + 0.3) / 900,
        -density * (d2 + 0.3) / 0.3,
    ]
    results = qs.run(
        qs.Study(ASIAN | TRUE | {"kind": "digital"}, {"dimension": 1, "n": 4} | PRE, 2)
    )
    np.testing.assert_allclose(results["estimate"].values.reshape(4, -1).T, [truth] * 2, rtol=1e-8)
    np.testing.assert_allclose(results["exact"].values.ravel(), truth, rtol=1e-8)
    assert results["certain"].all()


CONTRACTS = [
    {"kind": "european", "controls": ["forward"]},
    {"kind": "asian", "controls": ["arithmetic-forward"]},
    {"kind": "asian", "average": "geometric", "strike": 0},
    {"kind": "digital", "average": "arithmetic"},
    *(
        {"kind": "barrier", "barrier": barrier, "barrier_type": f"{side}-and-{way}"}
        for side, barrier in (("up", 125), ("down", 90))
        for way in ("in", "out")
    ),
]


@pytest.mark.filterwarnings("ignore:.*is NaN, since")
@pytest.mark.parametrize("model", ["black-scholes", "heston", "merton"])
@pytest.mark.parametrize("contract", CONTRACTS, ids=lambda c: " ".join(map(str, c.values())))
def test_the_integral_stays_the_same_and_true_greeks_are_the_limit_of_bumps(contract, model):
    problem = {"spot": 100, "strike": 100, "interest_rate": 0.05, "model": model, **MODELS[model]}
    problem |= contract | {"dates": [0, 0.2, 0.3, 1], "greeks": TRUE["greeks"]}
    grid = {"option": ["call", "put"], "construction": ["incremental", "pca"]}
    plain, bumped = price(problem, **grid), price(problem, **grid, **PRE)
    gap = abs(plain["estimate"] - bumped["estimate"])
    assert (gap <= 6 * np.hypot(plain["stderr"], bumped["stderr"]) + 1e-9).all()
    true = price(problem | TRUE, **grid, **PRE)
    gap = abs(true["estimate"] - bumped["estimate"]) - 0.02 * abs(bumped["estimate"]) - 1e-4
    assert not (gap > 6 * np.hypot(true["stderr"], bumped["stderr"])).any()
    assert true["estimate"].isnull().sum() == 4 * (model == "heston")


@pytest.mark.parametrize("correlation", [-0.45, 0, 1])
def test_a_direction_is_found_where_the_first_is_not_monotone(correlation):
    problem = ASIAN | TRUE | {"spot": [90, 100, 120], "volatility": [0.1, 0.5, 0.3]}
    problem |= {"correlation": correlation, "average": "geometric"}
    problem |= {"controls": ["european", "arithmetic-forward", "geometric-forward"]}
    grid = {"dimension": 6, "n": 2048, "construction": ["incremental", "bridge", "pca", "gpca"]}
    assert_unbiased(qs.run(qs.Study(problem, grid | PRE)), rounding=1e-8)


@pytest.mark.parametrize(
    "keys",
    [{"assets": 2, "correlation": -1}, {"kind": "lookback"}, {"volatility": 0}],
)
def test_where_there_is_no_direction_the_pair_is_skipped_and_named(keys):
    grid = {"dimension": 4, "n": 64, "variance_reduction": ["none", "preintegration"]}
    plan = qs.plan(qs.Study(ASIAN | keys, grid))
    assert (plan.cells, plan.skipped) == (1, (((ASIAN | keys)["kind"], "preintegration"),))
    with pytest.raises(qs.InputError, match="preintegration does not apply"):
        qs.Study(ASIAN | keys, grid | PRE)


def test_without_preintegration_a_greek_is_pathwise_or_nan_with_its_reason(tmp_path):
    problem = ASIAN | TRUE | {"average": "geometric"}
    with pytest.warns(qs.StudyWarning, match="gamma is NaN"):
        results = qs.run(qs.Study(problem, {"dimension": 4, "n": 4096}), tmp_path)
    assert_unbiased(results)
    summary = qs.summarise(results).squeeze()
    assert summary["estimate"].isnull().values.tolist() == [False, False, True, False]
    assert summary["warning"].sel(quantity="gamma") == "no valid derivative"
    with pytest.warns(qs.StudyWarning, match="is NaN"):
        found = price(problem | {"kind": "digital"}, 4)
    assert found["estimate"].isnull().values.tolist() == [False, True, True, True]


@pytest.mark.parametrize("dates", [9, 50, 252, 1000])
def test_pca_bridge_starts_with_the_principal_components(dates):
    start = source(dates)
    stages = [Motion(dates).path(start, name) for name in ("pca-bridge", "pca")]
    ours, full = evaluate(start, stages, np.eye(dates))
    np.testing.assert_allclose(ours[:, :8], full[:, :8], atol=1e-10)
    times = np.arange(1, dates + 1) / dates
    for factor in (ours, full):
        np.testing.assert_allclose(factor @ factor.T, np.minimum.outer(times, times), atol=1e-12)
