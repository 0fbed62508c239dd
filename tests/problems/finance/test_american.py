import math

import numpy as np
import pytest

from qmcstudy.errors import InputError
from qmcstudy.problems.pilot_points import pilot_normals
from tests.problems.sampling import assert_exact_values_hold, integrand, option, replicate_means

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
