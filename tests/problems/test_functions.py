import itertools
import math

import mpmath
import numpy as np
import pytest

from qmcstudy.errors import InputError
from qmcstudy.problems.functions.genz import GENZ_FAMILIES
from qmcstudy.problems.pilot_points import pilot_uniforms
from tests.problems.sampling import assert_exact_values_hold, integrand, read

A, U = np.array([3, 1.5, 1])[:, None], np.array([0.3, 0.8, 0.1])[:, None]
GENZ = {
    "oscillatory": lambda x: np.cos(2 * np.pi * U[0] + (A * x).sum(0)),
    "product-peak": lambda x: (1 / (A**-2 + (x - U) ** 2)).prod(0),
    "corner-peak": lambda x: (1 + (A * x).sum(0)) ** -4,
    "gaussian": lambda x: np.exp(-(A**2 * (x - U) ** 2).sum(0)),
    "continuous": lambda x: np.exp(-(A * abs(x - U)).sum(0)),
    "discontinuous": lambda x: np.exp((A * x).sum(0)) * (x[:2] <= U[:2]).all(0),
}


@pytest.mark.parametrize("family", GENZ_FAMILIES)
def test_genz_functions_follow_their_formulas_and_have_their_integrals(family):
    problem = read("genz", family=family, a=3, power=-1, u=U[:, 0])
    x = pilot_uniforms(0, "test", 3, 100)
    np.testing.assert_allclose(integrand(problem, 3)(x)["value"], GENZ[family](x), atol=1e-14)
    for dimension in (1, 3):
        assert_exact_values_hold(problem, dimension, n=2**14)


@pytest.mark.parametrize("a", [[1e-9] * 3, [0.3] * 9, [1e9], [1e-6, 1, 50, 1e5]])
def test_the_corner_peak_equals_the_sum_over_corners_in_high_precision(a):
    with mpmath.workdps(100):
        corners = itertools.product((0, 1), repeat=len(a))
        total = sum((-1) ** sum(c) / (1 + mpmath.fdot(a, c)) for c in corners)
        expected = float(total / mpmath.factorial(len(a)) / mpmath.fprod(a))
    exact = read("genz", family="corner-peak", a=a).exact(len(a))["value"]
    assert exact == pytest.approx(expected, rel=1e-12, abs=0)


def test_the_corner_peak_in_a_thousand_dimensions():
    """With equal coefficients the sum over corners telescopes to 1 / prod (1 + j a)."""
    exact = read("genz", family="corner-peak", a=1e-5).exact(1000)["value"]
    assert exact == pytest.approx(1 / np.prod(1 + np.arange(1, 1001) * 1e-5), rel=1e-10)


@pytest.mark.parametrize("dimension", [1, 25, 100, 402])
def test_keisters_integral_equals_its_series_in_high_precision(dimension):
    with mpmath.workdps(60):
        half = mpmath.mpf(dimension) / 2  # E |x|^2k is the rising factorial of this
        terms = [(-1) ** k * mpmath.rf(half, k) / mpmath.factorial(2 * k) for k in range(200)]
        expected = float(mpmath.pi**half * sum(terms))
    assert read("keister").exact(dimension)["value"] == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(
    ("kind", "keys", "dimension"),
    [
        ("product", {}, 40),
        ("keister", {}, 9),
        ("g-function", {"a": [0, 1, 9, 99]}, 4),
        ("normal-moment", {"order": 4}, 3),
        ("normal-moment", {"order": 3}, 1),
        ("sawtooth", {}, 1),
        ("sine", {}, 2),
    ],
)
def test_functions_have_their_integrals(kind, keys, dimension):
    assert_exact_values_hold(read(kind, **keys), dimension)


def test_the_eighth_moment_and_its_variance():
    z, weights = np.polynomial.hermite_e.hermegauss(12)
    values = integrand(read("normal-moment"), 1)(z[None])["value"]
    assert read("normal-moment").exact(1) == {"value": 105}
    assert (values - 105) ** 2 @ weights / math.sqrt(2 * math.pi) == pytest.approx(2_016_000)


@pytest.mark.parametrize(
    ("kind", "dimension", "beta"), [("sawtooth", 1, 0.9992), ("sine", 2, 2.675)]
)
def test_the_small_examples_have_their_published_coefficients(kind, dimension, beta):
    assert read(kind).roles() == {"value": "value", "h": "control"}
    sample = integrand(read(kind), dimension)(pilot_uniforms(0, "test", dimension, 2**16))
    covariance = np.cov(sample["value"], sample["h"])
    assert covariance[0, 1] / covariance[1, 1] == pytest.approx(beta, rel=2e-4)


@pytest.mark.parametrize(
    ("kind", "keys", "dimension", "message"),
    [
        ("sine", {}, 3, "Use dimension = 2"),
        ("keister", {}, 403, "up to 402"),
        ("genz", {"family": "corner-peak"}, 100, r"about 10\^-160"),
        ("genz", {"family": "discontinuous"}, 20000, "Change `a`"),
        ("genz", {"family": "gaussian", "a": 0}, 2, "greater than 0"),
        ("genz", {"family": "gaussian", "u": 2}, 2, "u: must be from 0 to 1"),
        ("g-function", {"a": [1, 2]}, 3, "2 numbers for dimension 3"),
    ],
)
def test_what_cannot_be_computed_is_refused(kind, keys, dimension, message):
    with pytest.raises(InputError, match=message):
        read(kind, **keys).check(dimension)
