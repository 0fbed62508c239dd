"""Steps and bumps that cross a barrier, or are wide against the law of the price."""

import numpy as np
import pytest

import qmcstudy as qs
from qmcstudy.problems.cell_warning import WarningKind
from qmcstudy.problems.protocols import HasCorrections
from tests.problems.sampling import MODEL_KEYS, option, option_keys
from tests.support import assert_near

WIDE, CROSSES = WarningKind.WIDE_STEP, WarningKind.STEP_CROSSES
OUT = {"barrier": 95, "barrier_type": "down-and-out", "volatility": 0.2}
ALL = {"greeks": ["delta", "gamma", "vega"]}
ONE_DAY = {"spot": 1.1, "strike": 1.1, "interest_rate": 0.03, "volatility": 0.06}
ONE_DAY |= {"maturity": 1 / 365}
SPREAD = {"spot": [100, 100], "asset_weights": [1, -1], "strike": 0, "correlation": 0.999}
IN_SPOT = ("delta", "gamma")


def kinds(problem, dimension):
    return {each.quantity: each.kind for each in problem.warnings(dimension, None)}


@pytest.mark.parametrize(
    ("kind", "keys", "dimension", "wanted"),
    [
        (
            "barrier",
            OUT | {"spot": 95.5, "monitoring": "continuous"},
            4,
            dict.fromkeys(IN_SPOT, CROSSES),
        ),
        ("barrier", OUT | {"spot": 95.5, "dates": [0, 0.5, 1]}, 2, dict.fromkeys(IN_SPOT, CROSSES)),
        ("barrier", OUT | {"spot": 96.5, "monitoring": "continuous"}, 256, {}),
        ("barrier", OUT | {"spot": 95.5}, 4, {}),
        ("barrier", OUT | {"spot": 95.5}, 256, dict.fromkeys(IN_SPOT, WIDE)),
        ("barrier", OUT | {"barrier": 80}, 256, {}),
        ("lookback", {}, 4, dict.fromkeys(IN_SPOT, CROSSES)),
        ("lookback", {"strike": 105}, 4, {}),
        ("european", ONE_DAY, 1, dict.fromkeys(IN_SPOT, WIDE)),
        ("european", ONE_DAY | {"spot_bump": 1e-4}, 1, {}),
        ("european", {}, 1024, {}),
        ("european", {"volatility": 0.02, "spot_bump": 0.001}, 1, {"vega": WIDE}),
        ("american", ONE_DAY | {"option": "put"}, 4, dict.fromkeys(IN_SPOT, WIDE)),
        ("basket", SPREAD, 2, {}),
    ],
)
def test_a_greeks_bump_is_warned_of_where_it_misleads(kind, keys, dimension, wanted):
    assert kinds(option(kind, **ALL | keys), dimension) == wanted


@pytest.mark.parametrize("model", MODEL_KEYS)
def test_every_model_knows_the_scale_of_its_prices(model):
    keys = {"greeks": "gamma", "option": "put"}
    dimension = option("european", model).market.coordinates_per_date
    assert kinds(option("european", model, **keys), dimension) == {}
    assert kinds(option("european", model, maturity=1e-3, **keys), dimension) == {"gamma": WIDE}


def test_the_advised_bump_gives_the_derivative_to_within_a_percent():
    problem = option("european", greeks="gamma", **ONE_DAY)
    (warning,) = problem.warnings(1, None)
    assert problem.exact(1)["gamma"] == pytest.approx(68.13, abs=0.01)
    assert "at least 13 times smaller" in warning.text
    narrower = option("european", greeks="gamma", spot_bump=0.01 / 13, **ONE_DAY)
    assert not narrower.warnings(1, None)
    assert narrower.exact(1)["gamma"] == pytest.approx(115.44, rel=0.01)


def own_call(prices, strike):
    return np.maximum(prices[:, -1] - strike, 0)


def at_the_money(prices, spot):
    return np.maximum(prices[:, -1] - spot, 0)


def users(function, **keys):
    return {"function": function, "input": "prices", **option_keys(**keys)}


@pytest.mark.parametrize(
    ("problem", "steps", "phrase"),
    [
        ({"kind": "european", **ONE_DAY}, {"spot": 0.01}, "step of 0.01 in spot moves the price"),
        ({"kind": "digital", **ONE_DAY}, {"strike": 0.01}, "in strike moves the price"),
        ({"kind": "european", **ONE_DAY}, {"maturity": 0.002}, "changes the price's standard"),
        ({"kind": "basket", **option_keys(**SPREAD)}, {"spot": 1}, "moves the price by 0.75"),
        ({"kind": "barrier", **option_keys(**OUT, dates=[0, 0.5, 1])}, {"spot": 5}, "the barrier"),
        (users(own_call, **ONE_DAY), {"spot": 0.01}, "in spot moves the price"),
        (users(at_the_money, strike=None), {"spot": 1}, "moves the function's own `spot`"),
    ],
)
def test_a_derivatives_step_is_warned_of_once_and_in_its_own_row(problem, steps, phrase):
    study = qs.Study(problem, {"dimension": 2, "n": 256}, 8, derivatives=steps)
    with pytest.warns(qs.StudyWarning) as caught:
        results = qs.run(study)
    messages = [str(each.message) for each in caught]
    assert len(set(messages)) == len(messages)
    assert all(phrase in message for message in messages)
    is_warned_of = results["caution"].str.contains(phrase, regex=False).squeeze()
    assert is_warned_of.values.tolist() == (results["role"] == "derivative").values.tolist()


@pytest.mark.parametrize(
    ("keys", "lacking", "reason"),
    [
        ({"spot": 95, "dates": [0, 0.5, 1]}, IN_SPOT, "lies on the barrier"),
        ({"spot": 95.0001, "dates": [0, 0.5, 1]}, IN_SPOT, "or too near it"),
        ({"volatility": {"times": [0.5, 1], "values": [0, 0.2]}}, ("gamma",), "no volatility"),
    ],
)
def test_a_derivative_that_cannot_be_had_is_nan_with_the_reason(keys, lacking, reason):
    problem = {"kind": "barrier", **option_keys(**OUT | keys), "greeks": IN_SPOT, "spot_bump": 0}
    grid = {"dimension": 2, "n": 64, "variance_reduction": "preintegration"}
    study = qs.Study(problem, grid, 4)
    with pytest.warns(qs.StudyWarning, match=reason):
        is_nan = qs.run(study)["estimate"].isnull().all("replicate").squeeze()
    assert tuple(is_nan["quantity"].values[is_nan.values]) == lacking
    assert study.integrand(study.cells()[0]).version == "undefined Greeks left out"


def test_a_watched_barrier_has_no_delta_at_the_barrier_and_a_plain_one_elsewhere():
    keys = OUT | {"monitoring": "continuous", "greeks": "delta", "spot_bump": 0}
    on, near = (option("barrier", **keys, spot=spot) for spot in (95, 95.5))
    assert kinds(on, 4) == {"delta": WarningKind.NO_DERIVATIVE}
    assert "delta" not in on.exact(4)
    assert not near.warnings(4, None)
    assert not near.offers(HasCorrections).version(4)


def test_greeks_of_a_function_with_several_outputs_point_to_derivatives():
    def both(prices, strike):
        gain = prices[:, -1] - strike
        return {"call": np.maximum(gain, 0), "put": np.maximum(-gain, 0)}

    problem, grid = users(both, greeks=["delta"]), {"dimension": 1, "n": 16}
    with pytest.warns(qs.StudyWarning, match="first output, 'call'.*`derivatives`"):
        qs.run(qs.Study(problem, grid, 2))
    qs.run(qs.Study(problem | {"controls": {"put": 9.35}}, grid, 2))


FAR_ASIAN = {"kind": "asian", **option_keys(strike=100.5, volatility=0.02, maturity=1 / 252)}


def own_asian(prices, strike):
    return np.maximum(prices.mean(axis=1) - strike, 0)


@pytest.mark.filterwarnings("ignore:.*far from the derivative")
@pytest.mark.parametrize(
    ("problem", "steps"),
    [
        (FAR_ASIAN | {"greeks": ["delta", "gamma", "vega"]}, {"interest_rate": 0.001}),
        (FAR_ASIAN, {"spot": 1, "volatility": 0.01}),
        (users(own_asian, strike=100.5, volatility=0.02, maturity=1 / 252), {"spot": 1}),
    ],
)
def test_importance_sampling_finds_a_difference_far_from_the_values_mass(tmp_path, problem, steps):
    """The strike is five deviations out, and the step takes the spot five deviations past it."""

    def run(problem, reduction, n, store=None):
        grid = {"dimension": 2, "n": n, "variance_reduction": reduction}
        return qs.run(qs.Study(problem, grid, 16, derivatives=steps), store)

    run(problem, "importance", 256, tmp_path)
    found = qs.summarise(run(problem, "importance", 4096, tmp_path)).squeeze()
    built_in = FAR_ASIAN | {"greeks": problem.get("greeks", [])}
    truths = qs.summarise(run(built_in, "preintegration", 4096)).squeeze()
    for name in found["quantity"].values:
        one, truth = found.sel(quantity=name), truths.sel(quantity=name)
        assert_near(one, float(truth["estimate"]), slack=6 * float(truth["stderr"]))
        assert one["stderr"] < 0.01 * abs(truth["estimate"])


def test_only_a_distant_greek_gives_importance_sampling_a_new_version():
    def version(problem, reduction="importance", **options):
        grid = {"dimension": 2, "n": 1, "variance_reduction": reduction}
        study = qs.Study(problem, grid, **options)
        return study.integrand(study.cells()[0]).version

    assert version(FAR_ASIAN | {"greeks": "delta"})
    assert not version(FAR_ASIAN | {"greeks": "delta"}, "antithetic")
    assert not version(FAR_ASIAN | {"greeks": "delta", "spot_bump": 1e-4})
    assert not version(FAR_ASIAN, derivatives={"spot": 1})
