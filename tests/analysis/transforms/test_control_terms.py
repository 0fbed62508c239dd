import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qmcstudy.analysis.transforms.control_terms import ChosenControl, read_controls
from tests.analysis.synthetic import from_samples

NAMES = ["value", "a", "b-forward", "c"]
MEANS = [np.nan, 1.0, 2.0, 3.0]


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


def value(results):
    return results.sel(quantity="value").squeeze()


@settings(max_examples=40, deadline=None)
@given(st.dictionaries(st.sampled_from(NAMES), st.sampled_from([1, -1, 2.5, -1e-7]), min_size=1))
def test_a_combination_reads_back_from_its_label(weights):
    assert read_controls(ChosenControl(weights, None).label, None, NAMES)[0].weights == weights
