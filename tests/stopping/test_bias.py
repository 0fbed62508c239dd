"""The bound on the bias, on corrections whose sum to infinity is known."""

import numpy as np
import pytest

from qmcstudy.stopping.bias import bias_range, floored_spreads
from qmcstudy.stopping.spread import Spread

RESOLUTIONS = 2.0 ** np.arange(8)


def bound(biases, error=0.0, resolutions=RESOLUTIONS, known_order=None):
    corrections = np.diff(biases)
    return bias_range(corrections, np.full(len(corrections), error), resolutions, known_order)


@pytest.mark.parametrize("order", [0.2, 0.5, 1, 2])
@pytest.mark.parametrize("resolutions", [RESOLUTIONS, 3.0 ** np.arange(6)], ids=["2", "3"])
def test_a_power_law_is_bounded_closely(order, resolutions):
    biases = resolutions**-order
    found = bound(biases, resolutions=resolutions)
    assert found.least <= 1.01 * biases[-1]
    assert 0.99 * biases[-1] <= found.most <= 2 * biases[-1]


def test_corrections_that_grow_have_no_bound():
    assert bound(1e-4 * RESOLUTIONS).most == np.inf


def test_a_last_correction_that_is_0_by_chance_is_not_believed():
    biases = 1 / RESOLUTIONS
    biases[-1] = biases[-2]
    assert bound(biases).most >= biases[-1] / 2


def test_a_known_order_tightens_a_noisy_bound_unless_the_corrections_contradict_it():
    noisy = 1 / RESOLUTIONS, 0.3
    assert bound(*noisy, known_order=1).most < bound(*noisy).most / 2
    slow = RESOLUTIONS**-0.2
    assert bound(slow, known_order=1).most >= 0.99 * slow[-1]


def test_levels_that_tie_keep_a_variance():
    noise = np.random.default_rng(0).standard_normal((1, 16))
    coarsest, *corrections = (Spread.of(scale * noise, [64], 0.0) for scale in (1, 0.1, 0))
    first, second = floored_spreads(coarsest, corrections)
    assert first == corrections[0]
    assert second.deviation == pytest.approx(first.deviation * 0.6**0.5)
