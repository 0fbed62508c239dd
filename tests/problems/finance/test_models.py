import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from qmcstudy.kernels.stages import evaluate, source
from qmcstudy.paths.motion import PATH_CONSTRUCTIONS
from qmcstudy.problems.finance.models.catalogue import MODELS
from qmcstudy.problems.pilot_points import pilot_normals
from qmcstudy.problems.problem import Source
from tests.problems.sampling import (
    assert_exact_values_hold,
    assert_mean,
    option,
    replicate_means,
)

FELLER_FAILS = {"v0": 0.04, "kappa": 0.5, "theta": 0.04, "sigma_v": 1, "rho": -0.9}


def log_prices(problem, z, construction="incremental"):
    start = source(len(z))
    prices = problem.market.model.prices(
        Source(start, construction), problem.market.calendar(len(z))
    )
    return evaluate(start, [prices.logs()], z)[0] + math.log(prices.level)


@pytest.mark.parametrize("construction", PATH_CONSTRUCTIONS)
@pytest.mark.parametrize(
    ("model", "keys"), [*((model, {}) for model in MODELS), ("heston", FELLER_FAILS)]
)
def test_every_discounted_price_has_the_mean_that_it_should(model, keys, construction):
    problem = option("european", model, dividend_yield=0.02, maturity=2, **keys)
    samples = (
        pilot_normals(seed, "test", 5 * problem.market.model.factors, 2**12) for seed in range(16)
    )
    means = np.array([np.exp(log_prices(problem, z, construction)).mean(axis=1) for z in samples])
    for date, replicates in enumerate(means.T, 1):
        assert_mean(replicates, 100 * math.exp(0.03 * 2 * date / 5))


@pytest.mark.parametrize(("spot", "scale", "beta"), [(100, 1, 0.5), (100, 100, 0.2), (0.3, 1, 1)])
def test_hyperbolic_steps_follow_the_published_formula(spot, scale, beta):
    z, dt = pilot_normals(0, "test", 9, 50), 2 / 9
    y, expected = np.full(50, math.log(spot)), []
    for normal in z:
        s = np.exp(y) / scale
        root = np.sqrt(s**2 + beta**2 * (1 - s) ** 2)
        sigma = 0.3 * ((1 - beta + beta**2) / beta * s + (beta - 1) / beta * (root - beta)) / s
        y = y + (0.05 - sigma**2 / 2) * dt + sigma * math.sqrt(dt) * normal
        expected.append(y)
    problem = option("european", "hyperbolic", spot=spot, price_scale=scale, beta=beta, maturity=2)
    np.testing.assert_allclose(log_prices(problem, z), expected, atol=1e-13)


@pytest.mark.parametrize(
    ("keys", "price"),
    [
        ({"strike": 80}, 20.76982),
        ({"strike": 100}, 3.37148),
        ({"strike": 120}, 0.01466),
        ({"price_scale": 100}, 7.1707),
    ],
)
def test_the_prices_of_hok_and_kucherenko(keys, price):
    problem = option("asian", "hyperbolic", average="geometric", interest_rate=0.03, **keys)
    assert_mean(replicate_means(problem, 256)["value"], price, 1e-4)


@pytest.mark.parametrize("rho", [-0.9, 0.5])
def test_heston_steps_follow_andersens_formulas(rho):
    z, dt, kappa, theta, sigma = pilot_normals(0, "test", 24, 100), 2 / 12, 0.5, 0.04, 1
    k2 = dt / 2 * (kappa * rho / sigma - 0.5) + rho / sigma
    k4, e = dt / 2 * (1 - rho**2), math.exp(-kappa * dt)
    tilt, expected, branches = k2 + k4 / 2, np.empty((12, 100)), set()
    for point in range(100):
        y, v = math.log(100), 0.2
        for date, (first, second) in enumerate(z[:, point].reshape(12, 2)):
            shock = rho * first + math.sqrt(1 - rho**2) * second
            own = (first - rho * shock) / math.sqrt(1 - rho**2)
            m = theta + (v - theta) * e
            psi = sigma**2 * (1 - e) / kappa * (v * e + theta * (1 - e) / 2) / m**2
            if psi <= 1.5:
                b2 = 2 / psi - 1 + math.sqrt(2 / psi * (2 / psi - 1))
                a = m / (1 + b2)
                following = a * (math.sqrt(b2) + shock) ** 2
                mean = math.exp(tilt * b2 * a / (1 - 2 * tilt * a)) / math.sqrt(1 - 2 * tilt * a)
            else:
                p = (psi - 1) / (psi + 1)
                beta = (1 - p) / m
                following = max(math.log((1 - p) / special.ndtr(-shock)) / beta, 0)
                mean = p + beta * (1 - p) / (beta - tilt)
            y += 0.05 * dt - math.log(mean) - k4 / 2 * v + k2 * following
            y += math.sqrt(k4 * (v + following)) * own
            expected[date, point], v = y, following
            branches.add((psi <= 1.5, v > 0))
    assert len(branches) == 3
    problem = option("european", "heston", maturity=2, **FELLER_FAILS | {"rho": rho, "v0": 0.2})
    np.testing.assert_allclose(log_prices(problem, z), expected, atol=1e-9)


@pytest.mark.parametrize(
    "keys", [{"sigma_v": 0}, {"kappa": 0}, {"v0": 0, "theta": 0}, {"rho": 1}, {"rho": -1}]
)
def test_heston_is_sound_at_the_edges_of_its_range(keys):
    problem = option("european", "heston", option="put", strike=110, **keys)
    truth = problem.limit(64) or problem.exact(64)
    assert_mean(replicate_means(problem, 64)["value"], truth["value"], 0.001)


def test_hestons_price_is_a_limit_and_never_exact():
    problem = option("european", "heston")
    assert problem.exact(64) == {}
    assert problem.limit(64) == {"value": pytest.approx(10.394218565, abs=1e-9)}


def test_hestons_limit_without_random_variance_is_black_scholes():
    keys = {"greeks": ["delta", "gamma"], "option": "put", "dividend_yield": 0.01}
    variance = 0.04 + (0.09 - 0.04) * (1 - math.exp(-2)) / 2
    for kind in ("european", "digital"):
        limit = option(kind, "heston", v0=0.09, sigma_v=0, **keys).limit(2)
        exact = option(kind, volatility=math.sqrt(variance), **keys).exact(1)
        assert limit == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize("keys", [{}, FELLER_FAILS])
def test_heston_approaches_its_limit(keys):
    problem = option("european", "heston", option="put", maturity=3, **keys)
    limit = problem.limit(2)["value"]
    one, four, many = (replicate_means(problem, 2 * m, n=2**13)["value"] for m in (1, 4, 64))
    assert abs(one.mean() - limit) > 2 * abs(four.mean() - limit)
    assert_mean(many, limit)


def test_merton_counts_are_poisson_quantiles():
    z, dt = 3 * pilot_normals(0, "test", 12, 400), 0.25
    diffusion, arrival, size = z.reshape(4, 3, -1).transpose(1, 0, 2)
    counts = (stats.norm.sf(arrival)[..., None] < stats.poisson.sf(np.arange(60), 8 * dt)).sum(-1)
    drift = 0.05 - 0.02 - 8 * math.expm1(-0.1 + 0.15**2 / 2)
    steps = drift * dt + 0.2 * math.sqrt(dt) * diffusion - 0.1 * counts
    expected = math.log(100) + np.cumsum(steps + 0.15 * np.sqrt(counts) * size, axis=0)
    actual = log_prices(option("european", "merton", jump_intensity=8), z)
    np.testing.assert_allclose(actual, expected, atol=1e-12)


def test_reference_prices_with_jumps():
    assert option("european", "merton").exact(3)["value"] == pytest.approx(
        12.761288593628754, 1e-13
    )
    gamma = option("european", "variance-gamma", interest_rate=0.1)
    assert gamma.exact(2)["value"] == pytest.approx(11.6670, abs=5e-5)
    plain = option("european", "merton", jump_intensity=0, volatility=0.3)
    assert plain.exact(3) == pytest.approx(option("european").exact(1))


@pytest.mark.parametrize("construction", PATH_CONSTRUCTIONS)
@pytest.mark.parametrize("model", ["merton", "variance-gamma"])
@pytest.mark.parametrize(
    ("kind", "keys"), [("european", {}), ("digital", {}), ("digital", {"variant": "papageorgiou"})]
)
def test_jump_models_are_simulated_exactly(kind, keys, model, construction):
    problem = option(kind, model, greeks=["delta", "vega"], controls="european", **keys)
    assert_exact_values_hold(problem, 7 * problem.market.model.factors, construction)


@pytest.mark.parametrize("construction", ["incremental", "bridge"])
@pytest.mark.parametrize("dates", [1, 3, 11])
def test_the_gamma_clock_has_independent_gamma_steps(dates, construction):
    problem = option("european", "variance-gamma", sigma=1e-14, theta=-1, nu=0.1, interest_rate=0)
    logs = log_prices(problem, pilot_normals(0, "test", 2 * dates, 2**13), construction)
    steps = math.log(1.1) / 0.1 / dates - np.diff(logs, axis=0, prepend=math.log(100))
    for step in steps:
        assert stats.kstest(step, stats.gamma(10 / dates, scale=0.1).cdf).pvalue > 0.01
    np.testing.assert_allclose(np.corrcoef(steps), np.eye(dates).squeeze(), atol=4 * 2**-6.5)


@given(st.floats(0.05, 0.5), st.floats(0.002, 2), st.floats(-0.4, 0.2), st.floats(0.02, 3))
def test_the_variance_gamma_digital_equals_an_integral_over_the_clocks_quantiles(
    sigma, nu, theta, maturity
):
    keys = {"sigma": sigma, "nu": nu, "theta": theta, "maturity": maturity, "interest_rate": 0}
    gap = math.log(100 / 95) + math.log(1 - theta * nu - sigma**2 * nu / 2) / nu * maturity

    def given_clock(z):
        shape = maturity / nu
        g = nu * (stats.gamma.isf(stats.norm.sf(z), shape) + 1e-300)
        return stats.norm.cdf((gap + theta * g) / (sigma * np.sqrt(g))) * stats.norm.pdf(z)

    z = np.linspace(-7, 8, 6001)
    exact = option("digital", "variance-gamma", strike=95, controls="forward", **keys).exact(2)
    assert exact["value"] == pytest.approx(integrate.trapezoid(given_clock(z), z), abs=1e-8)
    assert option("european", "variance-gamma", strike=0, **keys).exact(2) == {
        "value": pytest.approx(100, rel=1e-10)
    }
