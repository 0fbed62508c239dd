"""Black-Scholes prices, Greeks and controls against published values and closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from qmcstudy.kernels.stages import Program, source
from qmcstudy.problems.finance.control_claims import CONTROLS
from qmcstudy.problems.pilot_points import pilot_normals
from qmcstudy.problems.problem import Source
from tests.problems.sampling import (
    assert_exact_values_hold,
    assert_mean,
    integrand,
    option,
    replicate_means,
)

THREE_ASSETS = {
    "spot": [90, 100, 120],
    "volatility": [0.1, 0.4, 0.25],
    "dividend_yield": [0, 0.02, 0.06],
    "correlation": [[1, 0.5, -0.3], [0.5, 1, 0.1], [-0.3, 0.1, 1]],
    "asset_weights": [0.5, 0.3, 0.2],
}
ALL_GREEKS = ["delta", "gamma", "vega"]


def black_scholes(spot, volatility, strike=100, rate=0.05, dividend_yield=0.02, maturity=2):
    deviation = volatility * math.sqrt(maturity)
    d1 = (math.log(spot / strike) + (rate - dividend_yield) * maturity) / deviation + deviation / 2
    asset, cash = spot * math.exp(-dividend_yield * maturity), strike * math.exp(-rate * maturity)
    return asset * norm.cdf(d1) - cash * norm.cdf(d1 - deviation)


@pytest.mark.parametrize(
    ("kind", "keys", "dimension", "price"),
    [
        ("european", {"interest_rate": 0, "volatility": 0.2}, 1, 7.965567455405804),
        ("european", {"spot": 110, "volatility": 0.5}, 7, 28.51515778412071),
        ("digital", {"volatility": 0.2}, 4, 0.5323248154537634),
        ("asian", {"average": "geometric"}, 64, 7.594774497841941),
        ("asian", {"average": "geometric"}, 256, 7.520652867648358),
    ],
)
def test_reference_prices(kind, keys, dimension, price):
    problem = option(kind, **keys)
    assert problem.exact(dimension) == {"value": pytest.approx(price, rel=1e-13)}
    assert_mean(replicate_means(problem, dimension, n=2**11)["value"], price)


def test_the_basket_of_reisinger_and_giles():
    problem = option("basket", assets=5, volatility=0.2, correlation=0.1)
    assert problem.exact(5) == {}
    assert_mean(replicate_means(problem, 5, "pca", n=2**15)["value"], 7.022859, 2e-6)


def test_the_asian_and_controls_of_hickernell_lemieux_and_owen():
    means = {
        "geometric": 1.9096596071,
        "arithmetic-forward": -16.4538925139,
        "geometric-forward": -17.1910737412,
    }
    problem = option("asian", strike=120, controls=list(means))
    assert problem.exact(16) == pytest.approx(means, abs=1e-10)
    assert problem.roles() == {"value": "value", **dict.fromkeys(means, "control")}
    assert_mean(replicate_means(problem, 16, "pca", n=2**15)["value"], 2.16115, 1e-5)


@pytest.mark.parametrize("side", ["call", "put"])
@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("european", {"dividend_yield": 0.03}),
        ("asian", {"average": "geometric", "weights": "2^j"}),
        ("asian", {"average": "geometric", "weights": [0.1, 0, 0.6, 0.3], **THREE_ASSETS}),
        ("asian", {"average": "geometric", "assets": 3, "correlation": -0.5}),
        ("asian", {"strike": 0, "weights": "2^-j", **THREE_ASSETS}),
        ("basket", {"average": "geometric", **THREE_ASSETS}),
        ("digital", {"average": "geometric", **THREE_ASSETS}),
        ("digital", {"variant": "papageorgiou", "dividend_yield": 0.2}),
    ],
)
def test_values_greeks_and_controls_have_their_exact_means(kind, keys, side):
    problem = option(
        kind, option=side, maturity=2, greeks=ALL_GREEKS, controls=list(CONTROLS), **keys
    )
    assert problem.exact(12).keys() == problem.roles().keys()
    assert_exact_values_hold(problem, 12, "pca")


def test_exact_greeks_are_the_differences_and_not_the_derivatives():
    keys = {"dividend_yield": 0.02, "maturity": 2, "spot_bump": 0.1, "volatility_bump": 0.2}
    exact = option("european", greeks=ALL_GREEKS, **keys).exact(1)
    low, middle, high = (black_scholes(spot, 0.3) for spot in (90, 100, 110))
    vega = (black_scholes(100, 0.5) - black_scholes(100, 0.1)) / 0.4
    expected = [middle, (high - low) / 20, (high - 2 * middle + low) / 100, vega]
    assert list(exact.values()) == pytest.approx(expected, rel=1e-12)


def test_vega_keeps_the_paths_although_pca_looks_at_the_volatilities():
    keys = {"volatility": [0.02, 0.4], "correlation": 0.3, "greeks": "vega", "strike": 0}
    z = pilot_normals(0, "test", 32, 256)
    wide, narrow = (
        integrand(option("asian", volatility_bump=bump, **keys), 32, "pca")(z)["vega"]
        for bump in (0.01, 1e-4)
    )
    np.testing.assert_allclose(wide, narrow, atol=1e-3 * abs(narrow).max())


@pytest.mark.parametrize("side", ["call", "put"])
@pytest.mark.parametrize("strike", [0, 90, 120])
@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("european", {}),
        ("digital", {}),
        ("asian", {}),
        ("asian", {"average": "geometric"}),
        ("basket", {"spot": [80, 130]}),
    ],
)
def test_without_volatility_the_exact_value_is_the_payoff(kind, keys, strike, side):
    problem = option(kind, volatility=0, strike=strike, option=side, **keys)
    values = integrand(problem, 4, "pca")(pilot_normals(0, "test", 4, 8))["value"]
    np.testing.assert_allclose(values, problem.exact(4)["value"], rtol=1e-13)


def test_a_certain_price_at_the_strike_pays_nothing():
    for kind in ("european", "digital"):
        assert option(kind, volatility=0, interest_rate=0).exact(1) == {"value": 0}


@given(st.floats(0, 300), st.floats(0, 2), st.floats(-0.1, 0.2), st.integers(1, 40))
def test_put_call_parity(strike, volatility, rate, dates):
    keys = {"strike": strike, "volatility": volatility, "interest_rate": rate}
    keys |= {"average": "geometric", "controls": "geometric-forward"}
    call, put = (option("asian", option=side, **keys).exact(dates) for side in ("call", "put"))
    assert call["value"] - put["value"] == pytest.approx(call["geometric-forward"], abs=1e-10)


def test_strikes_and_spots_share_the_path_and_the_average():
    start = source(16)
    problems = [option("asian", strike=strike, greeks="delta") for strike in (80, 100, 120)]
    outputs = [s for p in problems for s in p.quantities(Source(start, "bridge")).values()]
    _, steps = Program(start, outputs).bind(8)
    tall = [[a for a in arguments if np.shape(a) == (16, 8)] for _, arguments in steps]
    assert sum(map(bool, tall)) == 3  # the source, the bridge and one average


@pytest.mark.slow
def test_the_european_control_of_a_thousand_assets():
    assert_exact_values_hold(option("basket", assets=1000, controls="european"), 1000, n=64)
