import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from qmcstudy.estimators.statistics.catalogue import STATISTICS
from qmcstudy.estimators.statistics.exceedance import Exceedance
from qmcstudy.estimators.statistics.quantile import Quantile
from qmcstudy.estimators.statistics.sample import Sample
from qmcstudy.estimators.statistics.shortfall import Shortfall
from qmcstudy.estimators.statistics.variance import Variance

EVERY = [Quantile(level=0.9), Shortfall(level=0.9), Variance(), Exceedance(threshold=1)]
#: Of a standard normal.
TRUE = [stats.norm.ppf(0.9), stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1, 1.0, stats.norm.sf(1)]


def pooled(statistic, values, weights=None, confidence=0.95):
    weights = [None] * len(values) if weights is None else weights
    details = [statistic.details(Sample(*pair)) for pair in zip(values, weights, strict=True)]
    assert np.shape(details) == (len(values), statistic.detail_count)
    return statistic.pool(np.array(details), confidence)


def test_every_kind_is_tried_here():
    assert {each.kind for each in EVERY} == STATISTICS.keys()


@given(st.integers(0, 2**32), st.integers(1, 20), st.sampled_from([0.05, 0.25, 0.5, 0.75, 0.95]))
def test_pooling_small_samples_is_computing_on_their_union(seed, n, level):
    values = np.random.default_rng(seed).normal(size=(5, n)).round(1)
    quantile = np.quantile(values, level, method="inverted_cdf")
    shortfall = quantile + np.maximum(values - quantile, 0).mean() / (1 - level)
    found = pooled(Quantile(level=level), values)
    assert found.low <= found.estimate == quantile <= found.high
    assert pooled(Shortfall(level=level), values).estimate == pytest.approx(shortfall, abs=1e-12)


def test_knots_lose_little_of_large_samples():
    values = np.random.default_rng(0).lognormal(size=(16, 2**15))
    quantile = np.quantile(values, 0.9)
    for statistic, whole in [
        (Quantile(level=0.9), quantile),
        (Shortfall(level=0.9), values[values > quantile].mean()),
    ]:
        found = pooled(statistic, values)
        assert abs(found.estimate - whole) < (found.high - found.low) / 20


@pytest.mark.parametrize(("statistic", "truth"), list(zip(EVERY, TRUE, strict=True)))
@pytest.mark.parametrize("shift", [None, 0.5])
def test_intervals_cover_and_are_not_wasteful(statistic, truth, shift):
    random, repeats = np.random.default_rng(1), 100
    found = []
    for _ in range(repeats):
        values = random.normal(shift or 0, size=(16, 128))
        weights = None if shift is None else np.exp(shift**2 / 2 - shift * values)
        found.append(pooled(statistic, values, weights))
    estimate, low, high = np.transpose(found)
    assert np.sum((low <= truth) & (truth <= high)) >= stats.binom.ppf(1e-3, repeats, 0.95)
    assert np.mean(high - low) < 7 * estimate.std()  # a normal interval is 3.9 deviations wide


def test_a_quantile_beyond_the_points_has_an_infinite_end():
    values = np.random.default_rng(2).normal(size=(16, 64))
    assert pooled(Quantile(level=0.9999), values).high == np.inf
    assert pooled(Shortfall(level=0.9999), values).high == np.inf
    assert pooled(Quantile(level=0.0001), values).low == -np.inf


def test_replicates_that_agree_by_stratification_still_get_a_width():
    values = np.tile((np.arange(64) + 0.5) / 64, (16, 1))
    found = pooled(Quantile(level=0.5), values)
    assert found.low < 0.5 < found.high
    none_seen = pooled(Exceedance(threshold=2), values)
    assert none_seen.estimate == 0
    assert 3 / values.size < none_seen.high < 5 / values.size


def test_the_pooled_variance_is_unbiased_for_tiny_replicates_and_ignores_an_offset():
    values = np.random.default_rng(3).normal(size=(4000, 2))
    found = pooled(Variance(), values + 1e8, confidence=0.9999)
    assert found.low < 1 < found.high
    assert found.estimate == pytest.approx(values.var(), rel=1e-3)
