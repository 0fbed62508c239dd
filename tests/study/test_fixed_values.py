import pytest

import qmcstudy as qs
from qmcstudy.study.fixed_values import fixed_value
from qmcstudy.study.identity import identity
from tests.support import ASIAN

MARKET = {"input": "prices", "spot": 90, "interest_rate": 0, "volatility": 0.2, "maturity": 1}
MERTON = {"model": "merton", "jump_intensity": 1, "jump_mean": 0, "jump_volatility": 0.1}


def with_defaults(prices, strike=80, option="put", dividend_yield=0.5):
    return prices[:, -1]


def with_any_keywords(prices, **keywords):
    return prices[:, -1]


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (ASIAN, {"strike": 100, "option": "call", "model": "black-scholes", "unknown": None}),
        (ASIAN | MERTON, {"model": "merton", "jump_intensity": 1, "dividend_yield": 0}),
        ({"function": lambda x, spot=3, k=2: x[:, 0], "k": 5}, {"spot": 3, "k": 5, "option": None}),
        # The market supplies its own keys, whatever the function's defaults for them are.
        (MARKET | {"function": with_defaults}, {"spot": 90, "dividend_yield": 0}),
        (MARKET | {"function": with_defaults}, {"strike": 80, "option": "put"}),
        (MARKET | {"function": with_defaults, "option": "call"}, {"option": "call"}),
        (MARKET | {"function": with_any_keywords}, {"option": None}),
    ],
)
def test_the_value_is_the_one_that_the_problem_ran_with(problem, expected):
    study = qs.Study(problem, {"dimension": 3, "n": 64})
    (stored,) = identity(study)["problems"].values()
    assert {name: fixed_value(stored, name) for name in expected} == expected
