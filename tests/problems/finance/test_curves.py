import math

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import qmcstudy as qs
from qmcstudy.problems.finance.curves import integral, read_rate, read_volatility
from tests.problems.sampling import option

TODAY = ql.Date(1, 1, 2025)
DAYS = [73, 182, 365, 730]
KNOTS = [TODAY + days for days in DAYS]
TIMES = [days / 365 for days in DAYS]
ZERO_RATES = np.array([0.01, 0.025, 0.04, 0.035])
DISCOUNT_FACTORS = np.exp(-ZERO_RATES * TIMES)
IMPLIED = [0.3, 0.24, 0.22, 0.25]
BETWEEN = np.array([0.05, 0.2, 0.3, 0.75, 1.0, 1.6, 2.0])


def discount_curve():
    curve = ql.DiscountCurve([TODAY, *KNOTS], [1.0, *DISCOUNT_FACTORS], ql.Actual365Fixed())
    curve.enableExtrapolation()
    return curve


@pytest.mark.parametrize(
    "given",
    [
        {"times": TIMES, "zero_rates": ZERO_RATES},
        {"times": TIMES, "discount_factors": DISCOUNT_FACTORS},
        {"Times": [0, *TIMES], "Discount Factors": pd.Series([1, *DISCOUNT_FACTORS])},
    ],
)
def test_rates_discount_as_quantlibs_log_linear_curve(given):
    times, theirs = np.append(BETWEEN, 3.5), discount_curve()
    ours = np.exp(-integral(times, read_rate(given)))
    np.testing.assert_allclose(ours, [theirs.discount(t) for t in times], rtol=1e-12)


def test_implied_volatilities_give_quantlibs_total_variances():
    theirs = ql.BlackVarianceCurve(TODAY, KNOTS, IMPLIED, ql.Actual365Fixed())
    curve = read_volatility({"times": TIMES, "implied": IMPLIED})
    expected = [theirs.blackVariance(t, 100.0) for t in BETWEEN]
    np.testing.assert_allclose(integral(BETWEEN, curve, curve), expected, rtol=1e-11)


def test_a_call_on_a_knot_has_the_price_of_its_zero_rate_and_implied_volatility():
    curves = option(
        "european",
        interest_rate={"times": TIMES, "zero_rates": ZERO_RATES},
        volatility={"times": TIMES, "implied": IMPLIED},
    )
    black = ql.blackFormula(ql.Option.Call, 100, 100 * math.exp(0.04), 0.22, math.exp(-0.04))
    assert curves.exact(4)["value"] == pytest.approx(black, rel=1e-10)


def test_a_flat_curve_of_any_form_is_its_number():
    assert read_rate({"times": TIMES, "zero_rates": [0.03] * 4}) == 0.03
    assert read_volatility({"times": TIMES, "implied": [0.2] * 4}) == 0.2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"volatility": {"times": [1, 2], "implied": [0.4, 0.2]}}, "total variance falls"),
        ({"volatility": {"times": [1, 2], "zero_rates": [0.2, 0.2]}}, "implied"),
        ({"interest_rate": {"times": [1, 2], "discount_factors": [0.9, 0]}}, "above 0"),
        ({"interest_rate": {"times": [1, 2], "zero_rates": [0.02]}}, "1 for 2 times"),
        ({"interest_rate": [[0.5, 0.02], [1, 0.03]]}, r"\{ times = \[0.5, 1\], values"),
        ({"volatility": [[0.5, 0.2], [1, 0.3]]}, r"\{ times = \[0.5, 1\], values"),
        ({"interest_rate": {0.5: 0.02, 1: 0.03}}, r"\{ times = \[0.5, 1\], values"),
        ({"dates": ["03/2027"]}, "years"),
        ({"dates": ["2027-03-01"]}, "years"),
        ({"maturity": "3M"}, "3/12"),
    ],
)
def test_a_curve_or_time_in_another_form_is_refused_with_the_form_that_is_wanted(keys, message):
    with pytest.raises(qs.InputError, match=message):
        option("european", **keys)
