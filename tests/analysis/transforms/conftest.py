import numpy as np
import pytest

from tests.analysis.synthetic import from_samples
from tests.analysis.transforms.controlled import MEANS, NAMES


@pytest.fixture
def rng():
    return np.random.default_rng(4)


@pytest.fixture
def samples(rng):
    """Per-point values (quantity, replicate, point) with value = 5 + a - 2 b + noise, about."""
    a, b, c, noise = rng.standard_normal((4, 16, 64))
    return np.stack([5 + a - 2 * b + 0.1 * noise, 1 + a, 2 + b, 3 + c + a])


@pytest.fixture
def results(samples):
    return from_samples(samples, n=[16, 32, 48, 64], exact=MEANS, names=NAMES)
