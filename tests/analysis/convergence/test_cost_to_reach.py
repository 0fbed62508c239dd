import numpy as np
import pytest

from qmcstudy.analysis.convergence.cost_to_reach import cost_to_reach
from qmcstudy.errors import InputError
from tests.analysis.synthetic import (
    SIZES,
    asian_like,
    binomial_margin,
    errors,
    repetitions,
    with_rmse,
)


@pytest.fixture
def rng():
    return np.random.default_rng(2)


def test_the_cost_of_a_tolerance_follows_the_power_law_and_marks_extrapolation():
    results = with_rmse(4.0 / SIZES)
    near, far = cost_to_reach(results, 4 / 999.5), cost_to_reach(results, 4 / (3.6e9 - 0.5))
    assert (near.n_needed, near.extrapolated) == (1000, False)
    assert (far.n_needed, far.extrapolated) == (3.6e9, True)
    np.testing.assert_allclose(far.core_hours, 1)


def test_the_interval_for_the_n_needed_covers_the_truth(rng):
    cost = cost_to_reach(repetitions(errors(rng, 1, (3000,), replicates=128)), 1e-6)
    covered = ((cost.n_needed_low < 1e6) & (cost.n_needed_high > 1e6)).mean()
    assert abs(covered - 0.95) < binomial_margin(0.95, 3000)


def test_an_error_that_does_not_fall_never_reaches_the_tolerance():
    assert cost_to_reach(with_rmse(SIZES**0.01), 1e-3).n_needed == np.inf
    with pytest.raises(InputError, match="above 0"):
        cost_to_reach(asian_like(), 0)
