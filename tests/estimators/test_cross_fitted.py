"""Controls and levels as maps of the replicates' array."""

import numpy as np
import pytest

from qmcstudy.estimators.controls import cross_fitted
from qmcstudy.estimators.levels import correction, telescope


def test_controls_take_away_what_they_explain():
    rng = np.random.default_rng(0)
    controls, noise = rng.standard_normal((2, 4, 16)), 1e-3 * rng.standard_normal((4, 16))
    values = 5 + 2 * controls[0] - 3 * controls[1] + noise
    controlled, coefficients = cross_fitted(values, controls, np.ones(2))
    assert coefficients == pytest.approx([2, -3], abs=1e-3)
    assert controlled == pytest.approx(5 + noise, abs=2e-3)


def test_a_cross_fit_is_unbiased_where_a_plain_fit_is_not():
    rng = np.random.default_rng(1)
    crossed, plain = [], []
    for _ in range(500):
        draws = rng.exponential(size=(1, 8))
        values, control = draws**2, draws - 1  # The mean of the values is 2.
        crossed.append(cross_fitted(values, control[None], np.ones(1))[0].mean())
        plain.append(np.polyfit(control[0], values[0], 1)[1])
    assert abs(np.mean(crossed) - 2) < 3 * np.std(crossed) / np.sqrt(500)
    assert abs(np.mean(plain) - 2) > 6 * np.std(plain) / np.sqrt(500)


def test_levels_telescope_on_the_sizes_that_they_share():
    rng = np.random.default_rng(2)
    coarse, fine = rng.random((1, 3, 4)), rng.random((1, 2, 4))
    total = telescope([coarse, correction(coarse, fine)])
    assert total == pytest.approx(coarse[:, 2] + fine[:, 1] - coarse[:, 1])
