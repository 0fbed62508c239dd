import json
import pickle

import numpy as np
import pytest

from qmcstudy.errors import InputError
from qmcstudy.problems.catalogue import PROBLEMS
from qmcstudy.problems.finance.models.catalogue import MODELS
from qmcstudy.problems.finance.payoffs.option import Option
from qmcstudy.problems.pilot_points import pilot_normals, pilot_uniforms
from tests.problems.sampling import MODEL_KEYS, integrand, option, option_keys, read, specify

OWN_KEYS = {
    "barrier": {"barrier": 130, "barrier_type": "up-and-out"},
    "american": {"option": "put"},
    "genz": {"family": "gaussian"},
    "value-at-risk": {"spot": 100, "drift": 0.05, "volatility": 0.2},
}
DIMENSIONS = {"sawtooth": 1, "sine": 2}
OPTIONS = [kind for kind, problem in PROBLEMS.items() if issubclass(problem, Option)]
EVERYTHING = [(kind, model) for kind in OPTIONS for model in MODELS]
EVERYTHING += [(kind, None) for kind in PROBLEMS if kind not in OPTIONS]


def specified(kind, model):
    keys = OWN_KEYS.get(kind, {})
    return specify(kind, **(option_keys(model, greeks="delta", **keys) if model else keys))


def example(kind, model):
    return specified(kind, model).problem


@pytest.mark.parametrize(("kind", "model"), EVERYTHING)
def test_a_problem_survives_its_identity_and_a_pickle(kind, model):
    original, dimension = specified(kind, model), DIMENSIONS.get(kind, 6)
    stored = json.loads(json.dumps(original.identity()))
    for copy in (specify(kind, **stored["fixed"]), pickle.loads(pickle.dumps(original))):
        assert copy.identity() == original.identity()
        assert copy.problem.exact(dimension) == original.problem.exact(dimension)


@pytest.mark.parametrize(("kind", "model"), EVERYTHING)
def test_a_value_is_finite_and_does_not_depend_on_its_place_in_a_tile(kind, model):
    problem, dimension = example(kind, model), DIMENSIONS.get(kind, 12)
    points = pilot_normals if problem.coordinates == "normal" else pilot_uniforms
    x, f = points(0, "test", dimension, 203), integrand(problem, dimension, "bridge")
    whole, part = f(x), f(x[:, 37:50])
    for name, values in whole.items():
        assert np.isfinite(values).all()
        assert values.std() > 0
        if model == "heston":  # its factors are mixed by BLAS
            np.testing.assert_allclose(part[name], values[37:50], rtol=1e-11, atol=1e-11)
        else:
            np.testing.assert_array_equal(part[name], values[37:50])


@pytest.mark.parametrize("kind", OPTIONS)
def test_nan_in_a_path_is_not_hidden_by_a_payoff(kind):
    z = pilot_normals(0, "test", 4, 16)
    z[0] = np.nan
    assert np.isnan(integrand(example(kind, "black-scholes"), 4)(z)["value"]).all()


def test_settings_are_flat_and_leave_out_defaults():
    asian = specify("asian", **option_keys("heston", option="call", maturity=1, dividend_yield=0))
    market = {"spot": 100, "strike": 100, "interest_rate": 0.05}
    assert asian.identity()["fixed"] == {**market, "model": "heston", **MODEL_KEYS["heston"]}
    assert "model" not in specify("asian", **option_keys()).identity()["fixed"]
    assert [asian.value(key) for key in ("model", "rho", "option")] == ["heston", -0.7, "call"]


def test_keys_and_names_match_in_any_spelling():
    typed = {"Spot": "100", "STRIKE": "1e2", "interest rate": "5%", "Volatility": 0.3}
    typed |= {"Model": "Black_Scholes", "Greeks": "Delta", "controls": ["Geometric_Forward"]}
    clean = option_keys(greeks=["delta"], controls="geometric-forward")
    assert specify("asian", **typed).identity() == specify("asian", **clean).identity()


NOT_DEFINITE = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("asian", {"volatilty": 1}, "unknown key 'volatilty'. Did you mean 'volatility'"),
        ("asian", {"strik": 1}, "Did you mean 'strike'"),
        ("asian", {"kappa": 1}, "belongs to the model 'heston'"),
        ("asian", {"spot": None, "strike": None}, "spot, strike: these keys are required"),
        ("asian", {"volatility": -0.1}, "volatility: should be 0 or more"),
        ("asian", {"spot": [100, "x"]}, "spot: expected a number, not 'x'"),
        ("european", {"strike": -1}, "strike: should be greater than or equal to 0"),
        ("asian", {"weights": [1, 2, 3, 4, 5, 6]}, "weights: .* sum to 21"),
        ("asian", {"weights": [0.5, 0.5]}, "weights: there are 2 for 6 dates"),
        ("asian", {"weights": "2^k"}, "weights: unknown"),
        ("asian", {"greeks": ["theta"]}, "greeks: unknown Greek 'theta'"),
        ("asian", {"greeks": "vega", "volatility": 0}, "Lower volatility_bump"),
        ("asian", {"model": "heston", "controls": "geometric"}, "no known mean under the heston"),
        ("asian", {"interest_rate": 500}, "Give rates as fractions"),
        ("basket", {"assets": 4}, "no multiple of 4"),
        ("basket", {"assets": 3, "spot": [1, 2]}, "assets has 3, spot has 2"),
        ("basket", {"assets": 3, "correlation": -0.6}, "at least -1/2"),
        ("basket", {"correlation": NOT_DEFINITE}, "correlation: .*not positive semi-definite"),
        ("basket", {"correlation": [[1, 0.2], [0.3, 1]]}, "not symmetric"),
        ("basket", {"correlation": [[2, 0.2], [0.2, 2]]}, "not covariances"),
        ("basket", {"correlation": [0.1, 0.2]}, "square matrix"),
        ("basket", {"assets": 3, "asset_weights": [0.5, 0.5]}, "2 for 3 assets"),
        ("basket", {"assets": 10**9}, "assets: should be less than or equal to 1024"),
        ("european", {"model": "heston", "rho": 0.9, "sigma_v": 9}, "Raise the dimension"),
        ("european", {"assets": 2}, "takes one asset"),
        ("digital", {"strike": None}, "strike: this key is required"),
        ("digital", {"weights": "2^j"}, "they need an average"),
        ("digital", {"variant": "papageorgiou", "assets": 2}, "for one asset"),
        ("lookback", {"strike": None}, "strike_type = 'floating'"),
        ("barrier", {"barrier": 90, "barrier_type": "up-and-in"}, "already past"),
        ("european", {"model": "merton", "jump_intensity": 1e9}, "at most 1,000"),
        ("european", {"model": "variance-gamma", "theta": 4}, "no mean"),
        ("european", {"model": "variance-gamma", "nu": 1e-9}, "nu: with these dates"),
    ],
)
def test_bad_input_is_refused_with_its_cause(kind, keys, message):
    with pytest.raises(InputError, match=message):
        option(kind, **keys).check(6)


def test_an_unknown_model_gets_a_suggestion():
    with pytest.raises(InputError, match=r"model: unknown model 'hestn'\. Did you mean 'heston'"):
        read("european", model="hestn")


def test_a_correlation_with_no_count_of_assets_is_refused():
    with pytest.raises(InputError, match="only one asset"):
        option("basket", correlation=0.5)
    assert option("basket", correlation=0.5, assets=1).market.model.asset_count == 1
