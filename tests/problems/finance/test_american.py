import math

import numpy as np
import pytest

from qmcstudy.errors import InputError
from qmcstudy.problems.pilot_points import pilot_normals
from qmcstudy.problems.protocols import HasCorrections, NeedsPilot
from tests.problems.sampling import (
    assert_exact_values_hold,
    assert_mean,
    integrand,
    option,
    replicate_means,
)

PUT = {"option": "put", "spot": 36, "strike": 40, "interest_rate": 0.06, "volatility": 0.2}


def tree(spot, strike, rate, dividend_yield, volatility, sign, dates, between=40):
    """A binomial tree in which only every so many steps allow exercise."""
    steps = dates * between
    up = math.exp(volatility / math.sqrt(steps))
    p = (math.exp((rate - dividend_yield) / steps) - 1 / up) / (up - 1 / up)
    values = np.zeros(steps + 1)
    for step in range(steps, 0, -1):
        if step % between == 0:
            values = np.maximum(
                values, sign * (spot * up ** np.arange(-step, step + 1, 2) - strike)
            )
        values = math.exp(-rate / steps) * (p * values[1:] + (1 - p) * values[:-1])
    return values[0]


def test_the_put_is_within_two_cents_of_the_tree_and_not_above_it():
    assert tree(36, 40, 0.06, 0, 0.2, -1, 50) == pytest.approx(4.4778, abs=3e-4)
    means = replicate_means(option("american", **PUT), 50, n=2**14)["value"]
    assert 4.4778 - 0.02 < means.mean() < 4.4778 + 4 * means.std(ddof=1) / 4


def test_a_call_with_dividends_and_its_delta_match_the_tree():
    means = replicate_means(option("american", dividend_yield=0.1, greeks="delta"), 10, n=2**15)
    low, middle, high = (tree(spot, 100, 0.05, 0.1, 0.3, 1, 10, 400) for spot in (99, 100, 101))
    assert means["value"].mean() == pytest.approx(middle, abs=0.02)
    assert means["delta"].mean() == pytest.approx((high - low) / 2, abs=0.01)


def test_a_call_without_dividends_is_european():
    american = option("american", greeks="vega")
    assert american.exact(8) == option("european", greeks="vega").exact(8)
    assert_exact_values_hold(american, 8)


@pytest.mark.parametrize("average", ["arithmetic", "geometric"])
def test_an_asian_with_two_dates_is_exercised_as_the_closed_form_says(average):
    """On the first date, waiting is worth a one-step option, which quadrature gives."""
    z = np.linspace(-7, 7, 701)
    chances = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    growth = np.exp((0.05 - 0.045) / 2 + 0.3 * math.sqrt(0.5) * z)
    first, discount = 100 * growth, math.exp(-0.025)
    mean = np.outer(first, (1 + growth) / 2 if average == "arithmetic" else np.sqrt(growth))
    waiting = discount * np.maximum(100 - mean, 0) @ chances
    best, never = (discount * x @ chances for x in (np.maximum(100 - first, waiting), waiting))
    assert best > never + 0.1
    means = replicate_means(option("american", option="put", average=average), 2)["value"]
    assert means.mean() == pytest.approx(best, abs=0.005)


def test_early_exercise_adds_value_to_an_asian():
    american, asian = (
        replicate_means(option(kind, average="arithmetic"), 16)["value"].mean()
        for kind in ("american", "asian")
    )
    assert american > asian + 0.5


def test_without_volatility_the_best_date_is_taken():
    values = integrand(option("american", **{**PUT, "volatility": 0}), 5)
    paid = values(pilot_normals(0, "test", 5, 4))["value"]
    np.testing.assert_allclose(paid, 40 * math.exp(-0.06 / 5) - 36)


def test_too_many_dates_are_refused():
    with pytest.raises(InputError, match="at most 2,048 dates"):
        option("american").check(2049)


@pytest.mark.parametrize("side", ["put", "call"])
def test_negative_rates_give_two_boundaries(side):
    """The call is the put with spot and strike exchanged, and rate and yield too."""
    spot, strike, rate, dividend_yield, sign = 100, 150, -0.03, -0.05, -1
    if side == "call":
        spot, strike, rate, dividend_yield, sign = strike, spot, dividend_yield, rate, 1
    keys = {"spot": spot, "strike": strike, "interest_rate": rate, "dividend_yield": dividend_yield}
    problem = option("american", option=side, volatility=0.1, maturity=10, greeks="vega", **keys)
    means = replicate_means(problem, 20, n=2**15)
    low, middle, high = (
        tree(spot, strike, 10 * rate, 10 * dividend_yield, s * math.sqrt(10), sign, 20, 200)
        for s in (0.098, 0.1, 0.102)
    )
    assert middle == pytest.approx(50.101, abs=0.002)
    assert means["value"].mean() == pytest.approx(middle, abs=0.03)
    # The policy is held, so this is near the derivative, and the bumped prices would give 24.75.
    assert_mean(means["vega"], (high - low) / 0.004)
    fit = problem.offers(NeedsPilot).fit(20, 0, 0)
    assert [each.quantity for each in problem.warnings(20, fit)] == ["vega"]
    assert not option("american", option=side, volatility=0.1, **keys).warnings(20, fit)


def test_a_date_of_0_allows_no_exercise_today():
    deep = {"option": "put", "strike": 150, "volatility": 0.2, "greeks": "delta"}
    exact = option("american", dates=[0, 1], **deep).exact(1)
    assert exact == pytest.approx({"value": 43.044, "delta": -0.953}, abs=1e-3)
    with_today, without = (
        replicate_means(option("american", dates=dates, **deep), 2)
        for dates in ([0, 0.5, 1], [0.5, 1])
    )
    for name in without:
        np.testing.assert_allclose(with_today[name], without[name], rtol=1e-9)


def test_todays_price_counts_in_an_average_but_is_not_exercised_on():
    keys = {"option": "put", "strike": 150, "average": "arithmetic", "dates": [0, 1]}
    american, asian = (replicate_means(option(x, **keys), 1) for x in ("american", "asian"))
    np.testing.assert_allclose(american["value"], asian["value"], rtol=1e-12)


@pytest.mark.parametrize(
    ("keys", "version"),
    [
        ({}, "exercise policy 2"),
        ({"dates": [1]}, ""),
        ({"average": "geometric"}, ""),
        ({"option": "call", "dates": [0, 0.5, 1]}, ""),
        ({"dates": [0, 1]}, "no exercise today"),
        ({"dates": [0, 0.5, 1], "average": "geometric"}, "no exercise today"),
        ({"interest_rate": -0.01, "dividend_yield": -0.02}, "exercise policy 2, two boundaries"),
    ],
)
def test_only_the_policies_that_changed_have_a_new_version(keys, version):
    problem = option("american", **PUT | keys)
    assert problem.offers(HasCorrections).version(problem.implied_dimension or 4) == version
