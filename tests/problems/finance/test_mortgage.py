import numpy as np
import pytest

from qmcstudy.problems.pilot_points import pilot_normals
from tests.problems.sampling import assert_mean, integrand, read, replicate_means

PUBLISHED = {
    "nearly-linear": ((0.01, -0.005, 10, 0.5), 131.78705, 2e-5, 41.8),
    "nonlinear": ((0.04, 0.0222, -1500, 7), 130.71235, 4e-5, 18.6),
}


def plain(z, k1, k2, k3, k4, start=0.007, sigma=0.02):
    value, discount, surviving = 0, 1 / (1 + start), 1
    for k, w in enumerate(np.cumsum(z, axis=0), 1):
        rate = start * np.exp(sigma * w - k * sigma**2 / 2)
        prepaid = k1 + k2 * np.arctan(k3 * rate + k4)
        annuity = sum((1 + start) ** -j for j in range(len(z) - k + 1))
        value = value + discount * surviving * (1 - prepaid + prepaid * annuity)
        discount, surviving = discount / (1 + rate), surviving * (1 - prepaid)
    return value


@pytest.mark.parametrize("variant", PUBLISHED)
@pytest.mark.parametrize("months", [1, 360])
def test_the_mortgage_equals_its_plain_version(variant, months):
    z = 3 * pilot_normals(0, "test", months, 64)  # wide, to reach every range of arctan
    values = integrand(read("mortgage", variant=variant), months)(z)["value"]
    np.testing.assert_allclose(values, plain(z, *PUBLISHED[variant][0]), rtol=1e-13)


@pytest.mark.parametrize("variant", PUBLISHED)
def test_the_published_values_and_variances(variant):
    _, value, error, variance = PUBLISHED[variant]
    problem = read("mortgage", variant=variant)
    assert_mean(replicate_means(problem, 360)["value"], value, error)
    sample = integrand(problem, 360, "bridge")(pilot_normals(0, "test", 360, 2**14))["value"]
    assert sample.var() == pytest.approx(variance, abs=0.1)
