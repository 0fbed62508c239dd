"""Derivatives against closed forms and QuantLib, and their smoothness under every method."""

import math

import numpy as np
import pytest
import QuantLib as ql
from scipy import stats

import qmcstudy as qs
from qmcstudy.kernels.stages import Program, evaluate, source
from qmcstudy.problems.pilot_points import pilot_uniforms
from tests.support import assert_near, assert_unbiased

CALL = {"kind": "european", "spot": 100, "strike": 100, "interest_rate": 0.05, "volatility": 0.2}
MARKET = {
    "spot": [100, 90, 110],
    "volatility": [0.2, 0.3, 0.25],
    "correlation": [[1, 0.5, 0.2], [0.5, 1, 0.3], [0.2, 0.3, 1]],
    "interest_rate": 0.05,
}
BASKET = {"kind": "basket", "strike": 100, **MARKET}
#: Two eigenvalues of its covariance are equal.
TIED = BASKET | {"spot": [100] * 3, "volatility": [0.2] * 3, "correlation": np.eye(3) / 2 + 0.5}
HESTON = {"model": "heston", "v0": 0.04, "kappa": 2, "theta": 0.04, "sigma_v": 0.3, "rho": -0.7}
HESTON_CALL = {key: value for key, value in CALL.items() if key != "volatility"} | HESTON
STEPS = {"spot": 0.5, "volatility": 0.005, "interest_rate": 0.001, "correlation": 0.01}


def basket_call(prices, strike):
    return np.maximum(prices[:, -1].mean(axis=1) - strike, 0)


def summary(problem, derivatives, n=2**12, **grid):
    study = qs.Study(problem, grid | {"n": n}, 16, 1, derivatives=derivatives)
    return qs.summarise(qs.run(study)).squeeze()


def at_points(problem, derivatives, **grid):
    """Each quantity's values at a few points, for the study's one cell."""
    study = qs.Study(problem, grid | {"n": 1}, 1, derivatives=derivatives)
    (cell,) = study.cells()
    integrand, start = study.integrand(cell), source(cell.dimension)
    stages = integrand.stages(start, integrand.fit_pilot(0))
    rows = evaluate(start, list(stages.values()), pilot_uniforms(0, "test", cell.dimension, 64))
    return {name: row[0] for name, row in zip(stages, rows, strict=True)}


def quantlib_basket(spot, volatility, correlation, interest_rate):
    """By Choi's quadrature, which is right to about nine digits here."""
    today, days = ql.Date(1, 1, 2021), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    rate = ql.YieldTermStructureHandle(ql.FlatForward(today, interest_rate, days))
    processes = [
        ql.BlackScholesProcess(
            ql.QuoteHandle(ql.SimpleQuote(float(price))),
            rate,
            ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), s, days)),
        )
        for price, s in zip(spot, volatility, strict=True)
    ]
    payoff = ql.AverageBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, 100), len(spot))
    option = ql.BasketOption(payoff, ql.EuropeanExercise(today + 365))
    matrix = ql.Matrix(np.array(correlation, float).tolist())
    option.setPricingEngine(ql.ChoiBasketEngine(processes, matrix, 20))
    return option.NPV()


def quantlib_differences():
    directions = {"interest_rate": ("interest_rate", 1.0)}
    for key in ("spot", "volatility"):
        directions |= {f"{key}[{a}]": (key, np.eye(3)[a]) for a in range(3)}
    for a, b in [(0, 1), (0, 2), (1, 2)]:
        pair = np.outer(np.eye(3)[a], np.eye(3)[b])
        directions[f"correlation[{a},{b}]"] = ("correlation", pair + pair.T)
    found = {}
    for label, (key, direction) in directions.items():
        up, down = (
            quantlib_basket(**MARKET | {key: np.add(MARKET[key], move * direction).tolist()})
            for move in (STEPS[key], -STEPS[key])
        )
        found[f"d(value)/d({label})"] = (up - down) / (2 * STEPS[key])
    return found


def test_a_calls_derivatives_are_black_and_scholess():
    d1, d2, discount = 0.35, 0.15, math.exp(-0.05)
    density, chance = stats.norm.pdf(d1), stats.norm.cdf(d2)
    truths = {
        "spot": stats.norm.cdf(d1),
        "strike": -discount * chance,
        "volatility": 100 * density,
        "interest_rate": 100 * discount * chance,
        "maturity": 10 * density + 5 * discount * chance,
    }
    steps = dict.fromkeys(truths, 1e-4)
    results = qs.run(qs.Study(CALL, {"dimension": 2, "n": 2**12}, 16, derivatives=steps))
    found = qs.summarise(results).assign(exact=results["exact"]).squeeze()
    for key, truth in truths.items():
        one = found.sel(quantity=f"d(value)/d({key})")
        assert one["role"] == "derivative"
        assert float(one["exact"]) == pytest.approx(truth, rel=1e-5)
        assert_near(one, truth, slack=1e-5 * abs(truth))


@pytest.mark.parametrize(
    ("problem", "reduction"),
    [
        (BASKET, "none"),
        (BASKET, "preintegration"),
        ({"function": basket_call, "input": "prices", "strike": 100, **MARKET}, "none"),
    ],
)
def test_a_baskets_deltas_vegas_rho_and_correlations_are_quantlibs(problem, reduction):
    found = summary(problem, STEPS, dimension=3, construction="pca", variance_reduction=reduction)
    truths = quantlib_differences()
    assert set(found["quantity"].values) == {"value", *truths}
    for name, truth in truths.items():
        assert_near(found.sel(quantity=name), truth, slack=1e-5)
        assert found["stderr"].sel(quantity=name) < 0.01 * abs(truth)


@pytest.mark.parametrize("construction", ["incremental", "bridge", "pca", "pca-bridge", "gpca"])
def test_every_reduction_is_unbiased_for_the_true_differences(construction):
    reductions = ["none", "antithetic", "importance", "preintegration+importance"]
    grid = {"construction": construction, "variance_reduction": reductions, "n": 2**9}
    problem = TIED | {"average": "geometric", "dates": [0.5, 1]}
    results = qs.run(qs.Study(problem, grid, 16, derivatives=STEPS | {"dates": 0.01}))
    assert results["exact"].notnull().all()
    assert_unbiased(results, rounding=1e-8)


def cholesky_reversed(covariance):
    return np.linalg.cholesky(covariance[::-1, ::-1])[::-1, ::-1]


CURVE = {"times": [0.4, 1], "values": [0.3, 0.2]}


@pytest.mark.parametrize("reduction", ["none", "preintegration"])
@pytest.mark.parametrize(
    "construction",
    ["incremental", "bridge", "pca", "pca-bridge", "lt", {"function": cholesky_reversed}],
)
@pytest.mark.parametrize(
    ("problem", "keys"),
    [
        (TIED | {"kind": "asian"}, ["volatility", "correlation", "dates"]),
        (TIED | {"correlation": np.eye(3)}, ["volatility", "correlation"]),
        (TIED | {"volatility": [CURVE] * 3}, ["volatility", "correlation", "dates"]),
        (HESTON_CALL | {"rho": 0}, ["rho", "dates"]),
    ],
)
def test_a_points_difference_settles_as_the_step_shrinks(problem, keys, construction, reduction):
    """Had the factors, the order of dates or the direction jumped, it would grow as 1 / step."""
    problem = problem | {"dates": [0.25, 0.5, 0.75]}
    method = {"construction": construction, "variance_reduction": reduction}
    coarse, fine = (at_points(problem, dict.fromkeys(keys, h), **method) for h in (1e-5, 1e-6))
    for name in coarse:
        np.testing.assert_allclose(coarse[name], fine[name], rtol=1e-4, atol=1e-4, err_msg=name)


@pytest.mark.parametrize("construction", ["bridge", "pca"])
def test_the_expansion_keeps_its_design_and_its_accuracy(construction):
    method = {"dimension": 3, "construction": construction, "variance_reduction": "expansion"}
    keys = ["spot", "volatility", "correlation"]
    coarse, fine = (at_points(TIED, dict.fromkeys(keys, h), **method) for h in (1e-5, 1e-6))
    for name in coarse:
        np.testing.assert_allclose(coarse[name], fine[name], rtol=1e-4, atol=1e-6, err_msg=name)
    found = summary(BASKET, STEPS, n=256, **method)
    for name, truth in quantlib_differences().items():
        assert_near(found.sel(quantity=name), truth, slack=1e-6)
        assert found["stderr"].sel(quantity=name) < 1e-4 * abs(truth)


def test_a_method_that_a_moved_problem_cannot_take_is_skipped():
    steps, grid = {"rho": 0.25}, {"dimension": 2, "n": 4, "variance_reduction": "preintegration"}
    with pytest.raises(qs.InputError, match="after a derivative's step"):
        qs.Study(HESTON_CALL | {"rho": -0.75}, grid, derivatives=steps)


def test_vega_is_right_where_three_eigenvalues_are_equal():
    problem = TIED | {"correlation": 0.0}
    found = summary(problem, {"volatility": 1e-6}, dimension=3, construction="pca")
    market = {key: problem[key] for key in MARKET} | {"correlation": np.eye(3)}
    up, down = (quantlib_basket(**market | {"volatility": [0.2 + h] * 3}) for h in (1e-3, -1e-3))
    vegas = found.sel(quantity=found["role"] == "derivative")
    assert_near(vegas, (up - down) / 2e-3 / 3, slack=1e-3)
    assert (vegas["stderr"] < 0.05).all()


@pytest.mark.parametrize("reduction", ["importance", "preintegration+importance"])
def test_asking_for_derivatives_changes_no_bit_of_the_value(reduction):
    method = {"dimension": 6, "construction": "pca", "variance_reduction": reduction}
    alone, together = (at_points(BASKET, steps, **method) for steps in ({}, STEPS))
    np.testing.assert_array_equal(alone["value"], together["value"])


def test_a_moved_problem_that_ignores_another_normal_keeps_the_whole_weight():
    """Heston's direction leaves the variance alone, and so turns with rho."""
    grid = {"dimension": 4, "variance_reduction": ["preintegration", "preintegration+importance"]}
    found = summary(HESTON_CALL | {"strike": 130}, {"rho": 0.05}, **grid)
    plain, weighted = (found.isel(variance_reduction=k) for k in (0, 1))
    assert_near(weighted, plain["estimate"].values, slack=6 * plain["stderr"].values)


def test_k_derivatives_take_2k_plus_1_values_on_one_path():
    calls = []

    def counted(prices, strike):
        calls.append(len(prices))
        return basket_call(prices, strike)

    problem = {"function": counted, "input": "prices", "strike": 100, **MARKET}
    study = qs.Study(problem, {"dimension": 12, "n": 1}, derivatives=STEPS)
    integrand, start = study.integrand(study.cells()[0]), source(12)
    stages = list(integrand.stages(start, integrand.fit_pilot(0)).values())
    calls.clear()
    program = Program(start, stages)
    program.run(np.full((12, 8), 0.3), stages)
    assert len(stages) == 11
    assert calls == [8] * 21
    names = [getattr(function, "__name__", "") for function, _ in program.bind(8)[1]]
    assert names.count("_side_by_side") == 1


def moments(x, scale, powers=(1, 2)):
    return {"first": scale * x[:, 0] ** powers[0], "second": scale**2 * x[:, 0] ** powers[1]}


def test_every_output_has_its_derivatives_and_a_default_can_be_moved():
    problem = {"function": moments, "scale": 3}
    found = summary(problem, {"scale": 0.5, "powers": [1e-4, 1e-3]}, dimension=1)
    truths = {
        "d(first)/d(scale)": 1 / 2,
        "d(first)/d(powers[0])": -3 / 4,
        "d(first)/d(powers[1])": 0,
        "d(second)/d(scale)": 2,
        "d(second)/d(powers[0])": 0,
        "d(second)/d(powers[1])": -1,
    }
    assert found["quantity"].values.tolist() == ["first", "second", *truths]
    assert (found["role"][2:] == "derivative").all()
    assert_near(found.sel(quantity=list(truths)), np.array(list(truths.values())), slack=1e-6)


def test_controls_have_no_derivatives_but_serve_them():
    problem = CALL | {"kind": "asian", "controls": ["geometric"], "greeks": ["delta"]}
    study = qs.Study(problem, {"dimension": 4, "n": 256}, derivatives={"volatility": 0.01})
    results = qs.run(study)
    derivatives = ["d(value)/d(volatility)", "d(delta)/d(volatility)"]
    assert results["quantity"].values.tolist() == ["value", "delta", "geometric", *derivatives]
    plain, controlled = (
        each["estimate"].sel(quantity=derivatives[0]).values
        for each in (results, qs.control_variates(results, "geometric"))
    )
    assert not np.array_equal(plain, controlled)


def test_a_stated_exact_value_gives_a_derivatives_only_if_it_takes_the_key():
    def line(x, slope, offset):
        return slope * x[:, 0] + offset

    def exact_of(exact):
        problem = {"function": line, "slope": 2, "offset": 0, "exact": exact}
        study = qs.Study(problem, {"dimension": 1, "n": 1}, derivatives={"slope": 1, "offset": 1})
        return study.exact(study.cells()[0])

    assert exact_of(1) == {"value": 1}
    assert exact_of(lambda d, slope: slope / 2) == {"value": 1, "d(value)/d(slope)": 0.5}
    assert exact_of({"d(value)/d(offset)": 1}) == {"d(value)/d(offset)": 1}


def test_a_difference_that_is_all_rounding_has_a_floor_and_no_rate():
    problem = {"function": lambda x, offset: 1e6 * x[:, 0] + offset, "offset": 0.1}
    study = qs.Study(problem, {"dimension": 1, "n": "2^4..2^8"}, derivatives={"offset": 1e-3})
    fitted = qs.fit_rates(qs.run(study)).sel(quantity="d(value)/d(offset)").squeeze()
    assert np.isnan(fitted["rate"])


def test_a_distributions_parameters_can_be_moved():
    inputs = {"load": stats.norm(2, 0.5), "length": {"distribution": "expon", "scale": "3"}, "k": 4}
    problem = {"function": lambda load, length, k: k * load**2 * length, "input": inputs}
    steps = {"input.load.scale": 0.01, "input": {"length": {"scale": 0.01}, "k": 0.1}}
    found = summary(problem, steps)
    truths = {"load.scale": 4 * 2 * 0.5 * 3, "length.scale": 4 * 4.25, "k": 4.25 * 3}
    for label, truth in truths.items():
        assert_near(found.sel(quantity=f"d(value)/d(input.{label})"), truth)


@pytest.mark.parametrize("construction", ["incremental", "pca"])
def test_a_covariance_moves_smoothly_by_pairs_and_along_its_diagonal(construction):
    problem = {
        "function": lambda x: np.exp(x.sum(axis=1) / 2),
        "input": stats.multivariate_normal([0, 0], 2 * np.eye(2)),
    }
    found = summary(problem, {"input.cov": 1e-6}, construction=construction)
    for pair, share in {"0,0": 1 / 8, "0,1": 1 / 4, "1,1": 1 / 8}.items():
        one = found.sel(quantity=f"d(value)/d(input.cov[{pair}])")
        assert_near(one, share * math.exp(0.5))
        assert one["stderr"] < 0.01


def test_a_curve_moves_in_parallel():
    rates = {"times": [0.5, 1], "values": [0.03, 0.07]}
    steps = {"interest_rate": 0.001}
    curved, flat = (at_points(CALL | x, steps, dimension=1) for x in ({"interest_rate": rates}, {}))
    name = "d(value)/d(interest_rate)"
    np.testing.assert_allclose(curved[name], flat[name], rtol=1e-9)


def test_an_american_call_that_always_waits_does_so_under_a_moved_yield():
    steps = {"dividend_yield": 0.001}
    american, european = (
        at_points(CALL | {"kind": kind}, steps, dimension=4) for kind in ("american", "european")
    )
    name = "d(value)/d(dividend_yield)"
    np.testing.assert_allclose(american[name], european[name], rtol=1e-9)


def test_a_greek_that_cannot_be_had_has_no_derivative_either():
    problem = CALL | {"greeks": ["gamma"], "spot_bump": 0}
    with pytest.warns(qs.StudyWarning, match="gamma is NaN"):
        found = summary(problem, {"strike": 1}, n=64, dimension=1)
    lacking = found.sel(quantity="d(gamma)/d(strike)")
    assert np.isnan(lacking["estimate"])
    assert "no valid derivative" in lacking["warning"].item()


def test_true_values_that_come_from_a_recursion_have_their_differences_too():
    study = qs.Study(CALL | {"kind": "asian"}, {"dimension": 4, "n": 256}, derivatives={"spot": 1})
    results = qs.run(study)
    assert results["exact"].notnull().all()
    assert_unbiased(results)


def test_integrate_meets_a_tolerance_on_a_derivative():
    name = "d(value)/d(spot)"
    answer = qs.integrate(CALL, 4, atol={name: 1e-4}, derivatives={"spot": 0.1})
    estimate, low, high = answer.quantities[name]
    assert answer.converged
    assert high - low <= 2e-4
    assert estimate == pytest.approx(stats.norm.cdf(0.35), abs=1e-4)
