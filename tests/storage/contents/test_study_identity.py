"""Which changes make another study. Older formats list no incidental keys, and must agree."""

import pytest

import qmcstudy as qs
from qmcstudy.storage.contents.study_identity import differences
from qmcstudy.study.identity import identity
from tests.support import ASIAN


def pair(x, greeks=0, spot_bump=0):
    return {"value": x[:, 0], "h": x[:, 1]}


def last_price(prices):
    return prices[:, -1]


FUNCTION = {"function": pair}
PAYOFF = {key: ASIAN[key] for key in ("spot", "interest_rate", "volatility", "maturity")}
PAYOFF |= {"function": last_price, "input": "prices"}
DELTA, VEGA = {"greeks": ["delta"]}, {"greeks": ["vega"]}


def identity_of(problem, *, as_released=False):
    found = identity(qs.Study(problem, {"dimension": 2, "n": 64}))
    if as_released:
        del found["problems"][""]["incidental"]
    return found


@pytest.mark.parametrize("as_released", [False, True])
@pytest.mark.parametrize(
    ("problem", "before", "after", "named"),
    [
        (ASIAN, {}, DELTA | {"spot_bump": 0.02, "controls": ["geometric"]}, None),
        (ASIAN, VEGA, DELTA | {"spot_bump": 0.02, "volatility_bump": 0.02}, None),
        (ASIAN, DELTA, {"greeks": ["gamma"], "spot_bump": 0.02}, "spot_bump"),
        (ASIAN, VEGA, VEGA | {"volatility_bump": 0.02}, "volatility_bump"),
        (PAYOFF, {}, DELTA | {"spot_bump": 0.02}, None),
        (PAYOFF, DELTA, DELTA | {"spot_bump": 0.02}, "spot_bump"),
        (FUNCTION, {}, {"controls": {"h": 0.5}}, None),
        (FUNCTION, {}, {"controls": {"h": lambda dimension: 0.5}}, None),
        # A plain function's parameters are its own, whatever they are called.
        (FUNCTION, {}, {"greeks": 1}, "greeks"),
        (FUNCTION, {}, {"spot_bump": 1}, "spot_bump"),
    ],
)
def test_a_key_may_differ_only_if_no_shared_quantity_depends_on_it(
    problem, before, after, named, as_released
):
    for stored, current in ((before, after), (after, before)):
        old = identity_of(problem | stored, as_released=as_released)
        found = differences(old, identity_of(problem | current), swept=())
        assert [text.split()[0] for text in found] == ([named] if named else [])


def test_a_helper_that_happens_to_be_called_controls_is_compared():
    def calling(controls):
        return {"function": lambda x: controls(x)}

    old, new = identity_of(calling(lambda x: x[:, 0])), identity_of(calling(lambda x: -x[:, 0]))
    assert differences(old, new, swept=()) == ["the code of controls has changed"]
