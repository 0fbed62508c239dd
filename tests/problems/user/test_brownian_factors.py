"""Correlated Brownian motions as the input of a user's own model."""

import math

import numpy as np
import pytest
from scipy import stats

import qmcstudy as qs
from qmcstudy.kernels.stages import evaluate, source
from qmcstudy.problems.problem import Source
from qmcstudy.problems.user.inputs.catalogue import read_argument
from tests.support import ROOT, assert_near, assert_unbiased

MATRIX = [[1, 0.5, -0.2], [0.5, 1, 0.1], [-0.2, 0.1, 1]]
PAIR = {"distribution": "brownian", "factors": 2, "correlation": -0.7, "maturity": 2}
EXAMPLE = ROOT / "studies" / "users" / "stochastic_volatility.toml"
#: Heston's formula at the example's parameters.
HESTON_CALL = 10.394218565


def paths_of(argument, construction, normals):
    start = source(len(normals))
    return evaluate(start, [argument.stage(Source(start, construction))], normals)[0]


@pytest.mark.parametrize("construction", ["incremental", "bridge", "pca", "pca-bridge"])
@pytest.mark.parametrize(
    ("keys", "times"),
    [({"maturity": 2}, [0.5, 1, 1.5, 2]), ({"dates": [0.1, "1/2", 3]}, [0.1, 0.5, 3])],
)
def test_the_covariance_is_the_correlation_times_the_earlier_time(construction, keys, times):
    argument = read_argument({"distribution": "brownian", "correlation": MATRIX, **keys})
    factor = paths_of(argument, construction, np.eye(3 * len(times)))
    wanted = np.kron(np.minimum.outer(times, times), MATRIX)
    np.testing.assert_allclose(factor @ factor.T, wanted, atol=1e-13)
    np.testing.assert_allclose(argument.offered(len(factor))["times"], times)


def test_the_bridge_puts_a_finer_path_through_a_coarser_one():
    argument, normals = read_argument(PAIR), np.random.default_rng(0).normal(size=(16, 5))
    fine, coarse = (paths_of(argument, "bridge", normals[:d]).reshape(-1, 2, 5) for d in (16, 8))
    np.testing.assert_allclose(fine[1::2], coarse, atol=1e-14)


def spread(w, times, level=0.0):
    assert w.shape[1:] == (len(times), 2)
    return np.maximum(w[:, -1, 0] - w[:, -1, 1] - level * np.sqrt(times[-1]), 0)


def spread_value(level, correlation=-0.7, maturity=2):
    deviation = math.sqrt(2 - 2 * correlation)
    edge = level / deviation
    return math.sqrt(maturity) * (deviation * stats.norm.pdf(edge) - level * stats.norm.sf(edge))


def test_every_method_is_unbiased_and_a_rare_event_gains_from_importance_sampling():
    problem = {"function": spread, "input": PAIR, "level": 5, "exact": spread_value(5)}
    grid = {
        "construction": ["bridge", "pca", "gpca", {"function": np.linalg.cholesky, "label": "own"}],
        "variance_reduction": ["none", "importance"],
        "dimension": 8,
        "n": 2**12,
    }
    results = qs.run(qs.Study(problem, grid, 16))
    assert_unbiased(results)
    error = qs.summarise(results)["rmse"]
    assert (error.sel(variance_reduction="importance") * 5 < error.isel(variance_reduction=0)).all()


@pytest.mark.parametrize("construction", ["bridge", "pca"])
def test_the_correlation_and_the_maturity_have_derivatives(construction):
    problem = {"function": spread, "input": PAIR | {"correlation": 0}}
    steps = {"input.correlation": 1e-6, "input.maturity": 1e-6}
    grid = {"construction": construction, "dimension": 8, "n": 1024}
    found = qs.summarise(qs.run(qs.Study(problem, grid, 16, derivatives=steps))).squeeze()
    value = spread_value(0, correlation=0)
    assert_near(found, np.array([value, -value / 2, value / 4]))
    assert (found["stderr"] < 0.01).all()


def test_dates_imply_the_dimension_and_times_is_optional():
    table = {"distribution": "brownian", "dates": [1, 4]}
    study = qs.Study({"function": lambda w: w[:, 1, 0] ** 2, "input": table}, {"n": 1024}, 16)
    assert study.axes["dimension"] == (2,)
    assert_near(qs.summarise(qs.run(study)).squeeze(), 4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"factors": 3, "correlation": 0}, "no multiple of 3.*use dimension 12"),
        ({"factors": 3}, "at least -1/2"),
        ({"factors": 1}, "only one factor"),
        ({"correlation": MATRIX}, "3 rows, but there are 2 factors"),
        ({"correlation": 70}, "from -1 to 1"),
        ({"dates": [0, 2]}, "0 at time 0"),
        ({"dates": [0.5, 1]}, "end on the last of the dates"),
        ({"dates": [0.5, 1, 2]}, "make the dimension 6"),
        ({"factor": 2}, "Did you mean 'factors'"),
    ],
)
def test_keys_that_do_not_fit_are_refused(keys, message):
    with pytest.raises(qs.InputError, match=message):
        qs.Study({"function": spread, "input": PAIR | keys}, {"dimension": 4, "n": 4})


def test_times_cannot_be_given_twice():
    with pytest.raises(qs.InputError, match="times: this comes from `input`"):
        qs.Study({"function": spread, "input": PAIR, "times": [1]}, {"dimension": 4, "n": 4})


@pytest.mark.parametrize("change", [{"correlation": 0.7}, {"maturity": 1}])
def test_a_store_refuses_other_motions(tmp_path, change):
    grid = {"dimension": 4, "n": 16}
    qs.run(qs.Study({"function": spread, "input": PAIR}, grid, 2), tmp_path)
    with pytest.raises(qs.InputError, match="different study"):
        qs.run(qs.Study({"function": spread, "input": PAIR | change}, grid, 2), tmp_path)


@pytest.mark.slow
def test_the_shipped_models_limit_is_hestons_formula():
    problem, levels = qs.load_study(EXAMPLE).problem, {"dimension": "2^2..2^12"}
    answer = qs.integrate(problem, atol=0.02, refine=levels, folder=EXAMPLE.parent)
    assert answer.converged
    assert abs(answer.estimate - HESTON_CALL) < 0.02
