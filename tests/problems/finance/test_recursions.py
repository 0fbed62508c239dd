"""True values by recursion, against quadrature, identities and published figures."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

from qmcstudy.problems.finance.recursions import average, barrier
from tests.problems.sampling import option

RATE, SPOT = 0.05, 100.0
CURVE = {"times": [0.3, 1], "values": [0.5, 0.2]}
BARRIERS = {"down-and-out": 85, "down-and-in": 85, "up-and-out": 130, "up-and-in": 130}


def value(kind, dimension, **keys):
    problem = option(kind, **keys)
    assert problem.truth_work(dimension)
    return problem.costly_truths(dimension).get("value")


def undiscounted_call(forward, strike, deviation):
    if strike <= 0:
        return forward - strike
    d = np.log(forward / strike) / deviation + deviation / 2
    return forward * ndtr(d) - strike * ndtr(d - deviation)


def over_first_date(given_price, time, deviation, kinks=()):
    """The mean of a function of the first date's price, by adaptive quadrature."""
    centre = np.log(SPOT) + RATE * time - deviation**2 / 2

    def weighted(z):
        return stats.norm.pdf(z) * given_price(np.exp(centre + deviation * z))

    points = [(np.log(price) - centre) / deviation for price in kinks]
    return integrate.quad(weighted, -12, 14, points=points, epsabs=0, epsrel=1e-13, limit=200)[0]


@pytest.mark.parametrize("strike", [60, 100, 250])
def test_an_average_of_today_and_two_uneven_dates_under_a_curve_is_one_quadrature(strike):
    def given(price):
        forward, left = 0.5 * price * np.exp(RATE * 0.7), strike - 0.2 * SPOT - 0.3 * price
        return undiscounted_call(forward, left, 0.2 * 0.7**0.5)

    expected = over_first_date(given, 0.3, 0.5 * 0.3**0.5, [(strike - 0.2 * SPOT) / 0.3])
    keys = {"dates": [0, 0.3, 1], "weights": [0.2, 0.3, 0.5], "volatility": CURVE}
    found = value("asian", 2, strike=strike, **keys)
    assert found == pytest.approx(np.exp(-RATE) * expected, rel=1e-12)


def test_a_barrier_on_two_uneven_dates_under_a_curve_is_one_quadrature():
    def given(price):
        return (price > 85) * undiscounted_call(price * np.exp(RATE * 0.7), 100, 0.2 * 0.7**0.5)

    expected = np.exp(-RATE) * over_first_date(given, 0.3, 0.5 * 0.3**0.5, [85])
    keys = {"dates": [0.3, 1], "volatility": CURVE, "barrier_type": "down-and-out"}
    assert value("barrier", 2, barrier=85, **keys) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("dates", "keys", "expected"),
    [
        (12, {}, 8.4742895370),
        (252, {}, 7.9708432725),
        (64, {"strike": 140}, 0.3614833229),
        (64, {"volatility": 1, "maturity": 5}, 45.1017147971),
    ],
)
def test_asians_are_those_of_an_independent_program(dates, keys, expected):
    assert value("asian", dates, **keys) == pytest.approx(expected, abs=1e-10)


def test_the_continuous_average_tends_to_linetskys_value():
    keys = {"spot": 2, "strike": 2, "volatility": 0.5, "monitoring": "continuous"}
    coarse, fine = (value("asian", dates, **keys) for dates in (64, 128))
    assert (4 * fine - coarse) / 3 == pytest.approx(0.2464156905, abs=1e-9)


@pytest.mark.parametrize(
    ("dates", "level", "expected"), [(64, 85, 12.48251312), (16, 90, 11.40073200)]
)
def test_barriers_are_those_of_an_independent_program(dates, level, expected):
    found = value("barrier", dates, barrier=level, barrier_type="down-and-out")
    assert found == pytest.approx(expected, abs=1e-8)


def test_a_walk_with_no_drift_stays_above_its_start_with_sparre_andersens_chance():
    """That chance is (2n choose n) / 4^n, and is the difference of two calls struck below."""
    keys = {"interest_rate": 0.045, "barrier": 100, "barrier_type": "down-and-out"}
    low, high = (value("barrier", 200, strike=strike, **keys) for strike in (10, 90))
    chance = np.prod(1 - 0.5 / np.arange(1, 201))
    assert (low - high) / 80 == pytest.approx(np.exp(-0.045) * chance, rel=1e-12)


@pytest.mark.parametrize("side", ["up", "down"])
@pytest.mark.parametrize("keys", [{"option": "put"}, {"volatility": 1.0, "maturity": 9}])
@pytest.mark.parametrize("dates", [1, 30])
def test_in_and_out_add_up_to_the_european(dates, keys, side):
    level = {"barrier": BARRIERS[f"{side}-and-in"], "strike": 90 if side == "down" else 120}
    parts = [
        value("barrier", dates, barrier_type=f"{side}-and-{way}", **level, **keys) or 0.0
        for way in ("in", "out")
    ]
    whole = option("european", strike=level["strike"], **keys).exact(1)["value"]
    assert sum(parts) == pytest.approx(whole, rel=1e-13)


def test_a_spot_on_the_barrier_has_touched_it_only_if_today_is_a_date():
    keys = {"barrier": 100, "barrier_type": "down-and-in"}
    whole = option("european").exact(1)["value"]
    assert value("barrier", 2, dates=[0, 0.5, 1], **keys) == pytest.approx(whole, rel=1e-13)
    assert value("barrier", 2, dates=[0.5, 1], **keys) < whole / 2


def test_calls_puts_and_digitals_on_an_average_keep_parity():
    keys = {"volatility": 1.2, "maturity": 8, "weights": [0, 0.4, 0, 0.6, 0], "strike": 150}
    call, put = (value("asian", 5, option=side, **keys) for side in ("call", "put"))
    forward = SPOT * np.exp(RATE * np.array([3.2, 6.4])) @ [0.4, 0.6]
    assert call - put == pytest.approx(np.exp(-8 * RATE) * (forward - 150), rel=1e-12)
    above, below = (value("asian", 5, **keys | {"strike": 150 + step}) for step in (1e-3, -1e-3))
    digital = value("digital", 5, average="arithmetic", **keys)
    assert digital == pytest.approx((below - above) / 2e-3, rel=1e-8)


def test_the_true_greeks_of_an_asian():
    found = option("asian", greeks=["delta", "gamma"], spot_bump=0).costly_truths(16)
    assert [found["delta"], found["gamma"]] == pytest.approx([0.5745173, 0.02092634], rel=1e-6)


def test_finer_grids_change_nothing_even_far_from_the_money(monkeypatch):
    def values():
        average._law_in_spots.cache_clear()
        barrier._before_last_step.cache_clear()
        barrier._unit_panel.cache_clear()
        uneven = {"dates": [0.01, 0.02, 0.5, 0.51, 2], "volatility": CURVE}
        return [
            value("asian", 40, strike=260),
            value("asian", 40, strike=45, option="put"),
            value("asian", 3, volatility=2, maturity=6),
            value("asian", 5, **uneven),
            value("barrier", 40, barrier=50, barrier_type="down-and-in"),
            value("barrier", 5, barrier=110, barrier_type="up-and-out", **uneven),
        ]

    with monkeypatch.context() as finer:
        finer.setattr(average, "_SPACING_IN_DEVIATIONS", 0.4)
        finer.setattr(average, "_WIDEST_SPACING", 0.1)
        finer.setattr(average, "_NEGLIGIBLE", 1e-35)
        finer.setattr(barrier, "_PANEL_NODES", 50)
        for module in (average, barrier):
            finer.setattr(module, "REACH", 13.0)
        expected = values()
    assert values() == pytest.approx(expected, rel=1e-11, abs=0)


def test_a_value_too_small_to_trust_is_not_given():
    assert value("asian", 8, strike=600) is None


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("asian", {"average": "geometric"}),
        ("asian", {"assets": 2}),
        ("asian", {"model": "merton"}),
        ("asian", {"volatility": {"times": [0.5, 1], "values": [0, 0.3]}}),
        ("asian", {"volatility": 3, "maturity": 4}),
        ("european", {}),
        ("lookback", {}),
    ],
)
def test_elsewhere_there_is_no_recursion(kind, keys):
    assert not option(kind, **keys).truth_work(6)
