import dataclasses
import enum
import json

import numba
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, interpolate, optimize, stats

import qmcstudy as qs
from qmcstudy.inputs.code.changes import changes, identify
from tests.support import asian, assert_near, assert_unbiased, of_function, price


def test_named_inputs_are_the_quantiles_of_the_points():
    laws = {"a": stats.gamma(2.5), "k": stats.poisson(3), "z": stats.Normal(mu=1, sigma=2)}
    typed = laws | {"a": {"distribution": "Gamma", "a": "2.5"}}
    problem = {"function": lambda a, k, z, power: a * k + z**power, "input": typed, "power": 2}
    found = qs.run(qs.Study(problem, {"n": 256}, 2, 1))["estimate"].values.ravel()[1]
    u = qs.points("sobol", 3, 256, seed=1, replicate=1).T
    expected = laws["a"].ppf(u[0]) * laws["k"].ppf(u[1]) + laws["z"].icdf(u[2]) ** 2
    assert found == pytest.approx(expected.mean(), rel=1e-12)


def test_no_quantile_is_infinite_and_far_tails_keep_their_accuracy():
    problem = {"function": lambda x: x[:, 0], "input": [stats.t(5)]}
    assert abs(price(problem, randomisation="none")["estimate"]) < 0.01
    far = {"function": lambda x: x > 60, "input": {"x": stats.expon()}, "importance_shift": 10.6}
    found = price(far, variance_reduction="importance")
    assert found["estimate"].item() == pytest.approx(np.exp(-60), rel=6 * 1e-3)


@pytest.mark.parametrize("construction", ["incremental", "pca", "lt", np.linalg.cholesky])
def test_correlated_normals_have_their_law(construction):
    law = stats.multivariate_normal([1, -2], [[2, -0.9], [-0.9, 0.5]])
    problem = {"function": lambda x: (x[:, 0], x[:, 0] * x[:, 1], x[:, 1] ** 2), "input": law}
    assert_near(price(problem, construction=construction), np.array([1, -2.9, 4.5]))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"x": {"distribution": "gama"}}, "Did you mean 'gamma'"),
        ({"x": {"distribution": "gamma"}}, "gamma needs a"),
        ({"x": {"distribution": "norm", "scale": -1}}, "scale must be above 0"),
        ({"y": stats.norm()}, "no parameter 'y'"),
        ({"x": 3}, "no distribution"),
        ({"distribution": "multivariate_normal", "cov": [[1, 2], [2, 1]]}, "semi-definite"),
    ],
)
def test_a_faulty_input_is_refused(given, cause):
    with pytest.raises(qs.InputError, match=cause):
        qs.Study({"function": lambda x: x, "input": given}, {"n": 64})


@pytest.mark.parametrize(
    ("function", "means"),
    [
        (lambda x: x[:, :1], {"value": 0.5}),
        (lambda x: x * [1, 2], {"value_0": 0.5, "value_1": 1}),
        (lambda x: pd.DataFrame({"a": x[:, 0], "b": x[:, 1] < 0.25}), {"a": 0.5, "b": 0.25}),
        (lambda x: np.exp(1j * np.pi * x[:, 0]), {"real": 0, "imag": 2 / np.pi}),
        (qs.pointwise(lambda x: max(0, x[0] - 0.5)), {"value": 0.125}),
        (qs.pointwise(lambda x: {"a": x[0], "b": 2 * x[1]}), {"a": 0.5, "b": 1}),
    ],
)
def test_every_form_of_output_names_its_quantities(function, means):
    found = price({"function": function}, 2, n=256)
    assert np.atleast_1d(found["quantity"]).tolist() == list(means)
    assert_near(found, np.squeeze(list(means.values())))


def test_a_derived_ratio_and_variance_get_intervals_and_exact_values():
    problem = {"exact": {"value_0": 1 / 2, "value_1": 1 / 3}}
    study = of_function(
        lambda x: (x[:, 0], x[:, 0] ** 2), 2000, problem=problem, sequence="random", n=4
    )
    results = qs.derive(qs.run(study), variance=lambda q: q["value_1"] - q["value_0"] ** 2)
    assert results["exact"].sel(quantity="variance").item() == pytest.approx(1 / 12)
    assert_unbiased(results)  # each replicate's own variance would be a quarter too low
    with pytest.raises(qs.InputError, match="no quantity 'a'"):
        qs.derive(results, b=lambda q: q["a"])


def test_sobol_indices_are_named_and_agree_with_scipy():
    def ishigami(x1, x2, x3):
        return np.sin(x1) * (1 + 0.1 * x3**4) + 7 * np.sin(x2) ** 2

    law = stats.uniform(-np.pi, 2 * np.pi)
    study = qs.Study(
        {"function": ishigami, "input": dict.fromkeys(("x1", "x2", "x3"), law)}, {"n": 1}
    )
    ours = qs.effective_dimension(study, 4096).squeeze()
    theirs = stats.sobol_indices(func=lambda x: ishigami(*x), n=2**17, dists=[law] * 3, rng=0)
    assert ours["coordinate"].values.tolist() == ["x1", "x2", "x3"]
    for name, values in (("first_order", theirs.first_order), ("total", theirs.total_order)):
        assert (abs(ours[name] - values) < 6 * ours[f"{name}_stderr"] + 1e-3).all()
    pair = 8 * 0.01 * np.pi**8 / 225 / 13.8446
    assert (
        abs(ours["order_share"] - [1 - pair, pair, 0, 0, 0])
        <= 6 * ours["order_share_stderr"] + 1e-5
    ).all()
    assert ours["superposition_dimension"] == 2


def call(prices, strike):
    return np.maximum(prices.reshape(len(prices), -1).mean(axis=1) - strike, 0)


@pytest.mark.parametrize(
    "more", [{}, {"assets": 2, "spot": [90, 110], "dates": [0, 0.3, 1], "maturity": 1.2}]
)
def test_a_built_in_payoff_written_on_prices_gives_the_same_numbers(more):
    more |= {"greeks": ["delta", "gamma", "vega"], "controls": ["geometric", "forward"]}
    grid = {"construction": ["bridge", "pca"], "variance_reduction": ["none", "antithetic"]}
    built_in = asian(problem=more, strike=[90, 100], **grid)
    table = {k: v for k, v in built_in.problem.items() if k != "kind"}
    own = qs.run(qs.Study(table | {"function": call, "input": "prices"}, built_in.grid, 4, 1))
    theirs = qs.run(built_in)
    np.testing.assert_allclose(own["estimate"], theirs["estimate"], rtol=1e-9, atol=1e-11)
    # Only the controls' true values are known without the form of the payoff.
    controls = more["controls"]
    assert own["exact"].drop_sel(quantity=controls).isnull().all()
    np.testing.assert_array_equal(*(each["exact"].sel(quantity=controls) for each in (own, theirs)))


def test_early_payments_grow_to_maturity(tmp_path):
    def bond(prices, times, growth, interest_rate):
        assert interest_rate["values"].tolist() == [0.02, 0.06]
        return (times * growth).sum() + 0 * prices[:, 0]

    curve = {"times": [1, 2], "values": [0.02, 0.06]}
    market = {
        "spot": 1,
        "volatility": 0.2,
        "interest_rate": curve,
        "dates": [0.5, 1.5],
        "maturity": 3,
    }
    problem = {"function": bond, "input": "prices", **market}
    found = qs.run(qs.Study(problem, {"n": 4}, 2), tmp_path)["estimate"]
    np.testing.assert_allclose(found, 0.5 * np.exp(-0.01) + 1.5 * np.exp(-0.05))
    with pytest.raises(qs.InputError, match=r"volatility was 0\.2"):
        qs.run(qs.Study(problem | {"volatility": 0.3}, {"n": 4}, 2), tmp_path)


def peak(x):
    log = -50 * ((x - 0.5) ** 2).sum(axis=1)
    return np.exp(log - log.max())


def truncated(level):
    payoff = np.vectorize(lambda u: max(0, 50 * (u - level) / (1 - level)))
    return lambda x: payoff(x[:, 0])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("function", "cause"),
    [
        *((truncated(level), "truncated to integers") for level in (0.5, 0.999, 0.03)),
        (lambda x: x[:, 0] + 0.001 * np.random.default_rng(0).normal(size=len(x)), "its place"),
        (peak, "among different rows"),
        (lambda x: x[0] * x[1], "qs.pointwise"),
    ],
)
def test_a_function_whose_rows_are_not_its_own_is_refused(function, cause, seed):
    with pytest.raises(qs.RunError, match=cause):
        qs.run(of_function(function, 256, seed, n=2**13))


MATRIX = np.random.default_rng(0).normal(size=(2, 300))


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.sin(x @ MATRIX).sum(axis=1),
        lambda x: np.tanh(x.astype("f4") @ MATRIX.astype("f4")).sum(axis=1),
        lambda x: x.sum(axis=1) > 1.9,
        lambda x: (x > 0.3).sum(axis=1),
        lambda x: np.array([max(0, u - 0.99) for u in x[:, 0]]),
        lambda x: optimize.newton(lambda y: y**3 + y - x[:, 0], np.ones(len(x)), tol=1e-6),
        lambda x: integrate.solve_ivp(lambda t, y: -x[:, 0] * y, (0, 1), x[:, 1], rtol=1e-7).y[
            :, -1
        ],
        stats.multivariate_normal([0, 0]).pdf,
        numba.njit(parallel=True)(lambda x: np.exp(x[:, 0]) + x[:, 1]),
    ],
)
@pytest.mark.filterwarnings("ignore:the points are unbalanced")
def test_a_right_function_is_neither_refused_nor_doubted(function):
    results = qs.run(of_function(function, 8, n=[1, 8193]), workers=4)
    assert results["estimate"].notnull().all()


def test_probing_takes_a_small_share_of_a_small_study():
    calls = []

    def counted(x):
        calls.append(len(x))
        return x[:, 0]

    study = of_function(counted, 8, n=16)
    qs.plan(study)
    assert sum(calls) <= 32
    calls.clear()
    qs.run(study)
    assert sum(calls) <= 128 + 16


def test_zeros_and_single_precision_are_named():
    zero = qs.fit_rates(qs.run(of_function(lambda x: np.exp(-1000 - x[:, 0]), 8)))
    assert "underflow" in zero["warning"].item()
    single = of_function(lambda x: np.exp(x[:, 0].astype("f4")), 32, dimension=1, n="2^4..2^20")
    fit = qs.fit_rates(qs.run(single)).squeeze()
    assert "rounding floor" in fit["warning"].item()
    assert abs(fit["rate"] - 1.5) < 2 * (fit["rate_high"] - fit["rate"])


def test_a_change_that_the_code_cannot_show_is_caught_by_the_values(tmp_path):
    import QuantLib

    quote = QuantLib.SimpleQuote(1.0)

    def scaled(x, k=1):
        return quote.value() * k * x[:, 0]

    qs.run(of_function(scaled, k=[1]), tmp_path)
    qs.run(of_function(scaled, 6, k=[1]), tmp_path)
    quote.setValue(2.0)
    with pytest.raises(qs.InputError, match="returns has changed"):
        qs.run(of_function(scaled, k=[2], dimension=3), tmp_path)


class Side(enum.Enum):
    UP = 1


@dataclasses.dataclass
class Terms:
    level: float
    side: Side = Side.UP


def test_after_an_upgrade_a_function_counts_by_its_source_and_plain_data():
    def identity(level, version):
        spline, terms = interpolate.CubicSpline([0, 1, 2], [0, 1, 0]), Terms(level)
        spline.added_in = version
        found = identify({"function": lambda x: spline(x) * terms.level})
        found["environment"]["scipy"] = version
        return json.loads(json.dumps(found))

    assert not changes(identity(1.0, "1"), identity(1.0, "2"))
    assert changes(identity(1.0, "1"), identity(2.0, "2"))
