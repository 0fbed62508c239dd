import numpy as np
import pytest

import qmcstudy as qs
from tests.support import ASIAN, assert_near, assert_unbiased, price


def singular_in_single_precision(seed):
    loadings = np.random.default_rng(seed).normal(size=(6, 2)).astype(np.float32)
    return loadings @ loadings.T


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("construction", ["incremental", "pca"])
def test_a_singular_covariance_in_single_precision_gives_its_variance(seed, construction):
    covariance = singular_in_single_precision(seed)
    problem = {
        "function": lambda x: x.sum(axis=1) ** 2,
        "input": {"distribution": "multivariate_normal", "cov": covariance},
    }
    assert_near(price(problem, construction=construction), covariance.sum(), slack=1e-4)


def test_singular_correlations_in_single_precision_price_a_basket():
    covariance = singular_in_single_precision(0)
    deviations = np.sqrt(np.diag(covariance))
    correlation = covariance / deviations / deviations[:, None]
    basket = ASIAN | {"kind": "basket", "average": "geometric", "correlation": correlation}
    assert_unbiased(qs.run(qs.Study(basket, {"dimension": 6, "n": 4096}, 16)))


def test_a_matrix_that_rounding_cannot_explain_is_still_refused():
    covariance = singular_in_single_precision(0) - 1e-3 * np.eye(6)
    inputs = {"distribution": "multivariate_normal", "cov": covariance}
    with pytest.raises(qs.InputError, match="semi-definite"):
        qs.Study({"function": lambda x: x[:, 0], "input": inputs}, {"n": 8})
