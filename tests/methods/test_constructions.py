import math

import numpy as np
import pytest

import qmcstudy as qs
from qmcstudy.errors import InputError
from qmcstudy.kernels.stages import evaluate, source
from qmcstudy.methods.constructions import ROTATIONS, construction_label, fit_rotation
from qmcstudy.paths.motion import PATH_CONSTRUCTIONS
from qmcstudy.problems.pilot_points import pilot_normals
from qmcstudy.problems.problem import Source
from qmcstudy.problems.protocols import NeedsPilot
from tests.problems.sampling import assert_mean, integrand, option, read, replicate_means

EVERY = [*PATH_CONSTRUCTIONS, *ROTATIONS]
BY_GRADIENT = ["lt", "cqr", "gpca"]
BARRIER = {"barrier": 90, "barrier_type": "down-and-out"}


def matrix(problem, construction, dimension):
    """The rotation: column k is what coordinate k does to the steps' normals."""
    start = source(dimension)
    fitting = problem.offers(NeedsPilot)
    fit = fitting.fit(dimension, 0, 0) if fitting else None
    rotation = fit_rotation(problem, construction, dimension, 0, fit)
    return evaluate(start, [rotation.turn(start)], np.eye(dimension))[0]


def own(function, dimension, kind="brownian"):
    study = qs.Study({"function": function, "input": kind}, {"dimension": dimension, "n": 2})
    return study.integrand(study.cells()[0]).problem


def cosine(a, b):
    return abs(a @ b) / np.linalg.norm(a) / np.linalg.norm(b)


@pytest.mark.parametrize("construction", EVERY)
def test_every_construction_reproduces_the_covariance(construction):
    volatilities, correlation = np.array([0.1, 0.4]), np.array([[1, -0.6], [-0.6, 1]])
    problem = option("asian", volatility=volatilities, correlation=correlation, maturity=2)
    start = normals = source(14)
    if construction in ROTATIONS:
        normals = fit_rotation(problem, construction, 14, 0, None).turn(start)
        construction = "incremental"
    prices = problem.market.model.prices(Source(normals, construction), problem.market.calendar(14))
    factor = evaluate(start, [prices.stage], np.eye(14))[0] * prices.scale[:, None]
    times = np.arange(1, 8) / 7 * 2
    expected = np.kron(np.minimum.outer(times, times), np.outer(*[volatilities] * 2) * correlation)
    np.testing.assert_allclose(factor @ factor.T, expected, atol=1e-14)


@pytest.mark.parametrize("construction", ROTATIONS)
@pytest.mark.parametrize(
    ("kind", "keys", "dimension"),
    [
        ("asian", {}, 1),
        ("asian", {"volatility": 0}, 5),
        ("asian", {"strike": 0}, 5),
        ("asian", {"strike": 1e9}, 5),
        ("asian", {"model": "heston"}, 12),
        ("asian", {"model": "merton"}, 12),
        ("asian", {"model": "variance-gamma", "nu": 5}, 200),
        ("basket", {"assets": 3, "correlation": 1}, 6),
        ("digital", {"variant": "papageorgiou"}, 9),
        ("barrier", BARRIER, 9),
        ("american", {"option": "put"}, 3),
    ],
)
def test_every_rotation_is_orthogonal(kind, keys, dimension, construction):
    rotation = matrix(option(kind, **keys), construction, dimension)
    np.testing.assert_allclose(rotation @ rotation.T, np.eye(dimension), atol=1e-13)


@pytest.mark.parametrize("construction", EVERY)
def test_every_construction_gives_the_same_price(construction):
    means = replicate_means(option("asian", strike=120, controls="geometric"), 16, construction)
    assert_mean(means["value"], 2.16115, 1e-5)
    assert_mean(means["geometric"], 1.9096596071)


@pytest.mark.parametrize("construction", ROTATIONS)
def test_a_geometric_digital_depends_on_the_first_coordinate_alone(construction):
    problem = option("digital", average="geometric", controls="geometric-forward")
    z = pilot_normals(0, "test", 24, 64)
    z[0] = 0.7
    assert np.ptp(integrand(problem, 24, construction)(z)["geometric-forward"]) < 1e-6


def test_qr_finds_the_steps_for_papageorgious_digital_at_any_dimension():
    for dimension in (8, 500):
        rotation = matrix(option("digital", variant="papageorgiou"), "qr", dimension)
        np.testing.assert_array_equal(rotation, np.eye(dimension))


def test_qr_finds_the_bridge_for_a_barrier():
    problem, z = option("barrier", **BARRIER), pilot_normals(0, "test", 11, 200)
    qr, bridge = (integrand(problem, 11, name)(z)["value"] for name in ("qr", "bridge"))
    np.testing.assert_allclose(qr, bridge, atol=1e-6)


def test_lt_follows_the_gradients_of_the_arithmetic_average():
    step = np.tril(np.ones((12, 12))) * 0.3 / math.sqrt(12)
    drift, columns = 0.005 * np.arange(1, 13) / 12, np.zeros((12, 0))
    for _ in range(3):
        gradient = step.T @ np.exp(drift + step @ columns.sum(axis=1))
        gradient -= columns @ (columns.T @ gradient)
        columns = np.column_stack([columns, gradient / np.linalg.norm(gradient)])
    np.testing.assert_allclose(matrix(option("asian"), "lt", 12)[:, :3], columns, atol=1e-5)


def test_ot_is_normal_to_the_jump_where_that_is_nearest_to_the_origin():
    from scipy.optimize import minimize

    step, drift = np.tril(np.ones((6, 6))) * 0.3 / math.sqrt(6), 0.005 * np.arange(1, 7) / 6
    on_jump = {"type": "eq", "fun": lambda z: np.exp(drift + step @ z).mean() - 1.6}
    nearest = minimize(lambda z: z @ z, np.ones(6), constraints=on_jump, tol=1e-12).x
    first = matrix(option("digital", average="arithmetic", strike=160), "ot", 6)[:, 0]
    at_origin = step.T @ np.exp(drift)
    assert 1 - cosine(first, nearest) < 0.05 * (1 - cosine(at_origin, nearest))


def test_gpca_finds_the_axes_of_a_users_quadratic():
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 2)))[0]
    rotation = matrix(own(lambda z: (z @ axes) ** 2 @ [5, 1], 8, "normal"), "gpca", 8)
    assert min(cosine(rotation[:, k], axes[:, k]) for k in (0, 1)) > 0.999


def test_cqr_spans_the_normals_of_a_users_two_kinks():
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 2)))[0]
    rotation = matrix(own(lambda z: (z @ axes).max(axis=1), 8, "normal"), "cqr", 8)
    np.testing.assert_allclose(rotation[:, 2:].T @ axes, 0, atol=1e-6)


@pytest.mark.parametrize("construction", BY_GRADIENT)
@pytest.mark.parametrize(
    ("function", "least"),
    [
        (lambda w: np.exp(w[:, :4].mean(axis=1)), 1 - 1e-9),
        (lambda w: np.maximum(w[:, :4].mean(axis=1) - 0.3, 0), 1 - 1e-9),
        (lambda w: w[:, :4].mean(axis=1) + 1e3 * (w[:, -1] > 0), 1 - 1e-9),
        (lambda w: w[:, :4].mean(axis=1) > 0.1, 0.998),
    ],
    ids=["smooth", "flat at the origin", "a jump at the origin", "only a jump"],
)
def test_a_users_function_of_one_direction_gets_it_first(function, least, construction):
    first = matrix(own(function, 16), construction, 16)[:, 0]
    assert cosine(first, np.maximum(4 - np.arange(16), 0)) > least


@pytest.mark.parametrize("construction", BY_GRADIENT)
def test_with_nothing_to_go_by_a_rotation_is_pca(construction):
    rotation = matrix(own(lambda w: np.ones(len(w)), 6), construction, 6)
    path = np.cumsum(rotation, axis=0)
    variances = np.linalg.eigvalsh(np.minimum.outer(*[np.arange(1, 7)] * 2))[::-1]
    np.testing.assert_allclose(path.T @ path, np.diag(variances), atol=1e-12)


def test_labels_and_refusals():
    assert construction_label(read("product"), "ot", 4) == "none"
    assert construction_label(read("keister"), "bridge", 4) == "none"
    assert construction_label(read("keister"), "gpca", 4) == "gpca"
    assert construction_label(option("asian"), "none", 4) == "incremental"
    with pytest.raises(InputError, match="only gradients: lt, cqr, gpca"):
        construction_label(read("mortgage"), "ot", 360)
    with pytest.raises(InputError, match="up to dimension 4,096"):
        construction_label(option("asian"), "lt", 4097)
