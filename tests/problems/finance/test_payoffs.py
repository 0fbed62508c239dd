"""Each payoff against a plain NumPy version, path by path."""

import math

import numpy as np
import pytest
from scipy.stats import norm

from qmcstudy.problems.pilot_points import pilot_normals
from tests.problems.sampling import assert_mean, integrand, option, replicate_means

DATES, MATURITY = 10, 2
DISCOUNT = math.exp(-0.05 * MATURITY)
Z = pilot_normals(0, "test", DATES, 500)
STEPS = (0.05 - 0.3**2 / 2) * MATURITY / DATES + 0.3 * math.sqrt(MATURITY / DATES) * Z
WITH_SPOT = 100 * np.exp(np.cumsum(np.vstack([np.zeros(500), STEPS]), axis=0))
S = WITH_SPOT[1:]
POWERS = 2.0 ** np.arange(1, DATES + 1)
ARITHMETIC, GEOMETRIC = S.mean(axis=0), np.exp(np.log(S).mean(axis=0))


def vanilla(x, sign):
    return np.maximum(sign * (x - 100), 0)


def best(sign):
    return sign * (sign * WITH_SPOT).max(axis=0)


def barrier(level, how, alive):
    return "barrier", {"barrier": level, "barrier_type": how}, lambda s: vanilla(S[-1], s) * alive


@pytest.mark.parametrize(("side", "sign"), [("call", 1), ("put", -1)])
@pytest.mark.parametrize(
    ("kind", "keys", "plain"),
    [
        ("european", {}, lambda s: vanilla(S[-1], s)),
        ("asian", {}, lambda s: vanilla(ARITHMETIC, s)),
        ("asian", {"average": "geometric"}, lambda s: vanilla(GEOMETRIC, s)),
        ("asian", {"weights": "2^j"}, lambda s: vanilla(np.average(S, 0, POWERS), s)),
        ("asian", {"weights": "2^-j"}, lambda s: vanilla(np.average(S, 0, 1 / POWERS), s)),
        ("digital", {}, lambda s: s * (S[-1] - 100) > 0),
        ("digital", {"average": "arithmetic"}, lambda s: s * (ARITHMETIC - 100) > 0),
        ("digital", {"average": "geometric"}, lambda s: s * (GEOMETRIC - 100) > 0),
        ("digital", {"variant": "papageorgiou"}, lambda s: (S * (s * STEPS > 0)).mean(axis=0)),
        barrier(130, "up-and-out", S.max(axis=0) < 130),
        barrier(130, "up-and-in", S.max(axis=0) >= 130),
        barrier(85, "down-and-out", S.min(axis=0) > 85),
        barrier(85, "down-and-in", S.min(axis=0) <= 85),
        ("lookback", {}, lambda s: vanilla(best(s), s)),
        ("lookback", {"strike_type": "floating"}, lambda s: s * (S[-1] - best(-s))),
    ],
)
def test_a_payoff_equals_its_plain_version(kind, keys, plain, side, sign):
    values = integrand(option(kind, option=side, maturity=MATURITY, **keys), DATES)(Z)["value"]
    assert values.any()
    np.testing.assert_allclose(values, DISCOUNT * plain(sign), rtol=1e-12, atol=1e-11)


@pytest.mark.parametrize(("weights", "end"), [("2^j", slice(-1, -61, -1)), ("2^-j", slice(60))])
def test_powers_of_two_do_not_overflow_at_2048_dates(weights, end):
    z = pilot_normals(0, "test", 2048, 8)
    prices = 100 * np.exp(np.cumsum((0.05 - 0.045) / 2048 + 0.3 * z / math.sqrt(2048), axis=0))
    expected = math.exp(-0.05) * 0.5 ** np.arange(1, 61) @ prices[end]
    with np.errstate(all="raise"):
        values = integrand(option("asian", weights=weights, strike=0), 2048)(z)["value"]
    np.testing.assert_allclose(values, expected, rtol=1e-12)


def test_a_floating_lookback_obeys_spitzers_identity():
    """n E exp(max of n steps) = the sum over k of E exp(X_k+) E exp(max of n - k steps)."""
    dates = 16
    t = np.arange(1, dates + 1) / dates
    d = (0.05 - 0.045) * np.sqrt(t) / 0.3
    positive_parts = norm.cdf(-d) + np.exp(0.05 * t) * norm.cdf(d + 0.3 * np.sqrt(t))
    maxima = [1.0]
    for n in range(1, dates + 1):
        maxima.append(positive_parts[:n] @ maxima[::-1] / n)
    problem = option("lookback", option="put", strike_type="floating", strike=None)
    assert_mean(replicate_means(problem, dates)["value"], 100 * math.exp(-0.05) * maxima[-1] - 100)
