"""The variance of a quantity's distribution."""

import numpy as np

from qmcstudy.estimators.arrays import Floats
from qmcstudy.estimators.statistics.sample import Sample
from qmcstudy.estimators.statistics.statistic import Pooled, Statistic, student_half_width


class Variance(Statistic):
    kind = "variance"
    summary = "the mean squared distance from the mean"
    detail_count = 4

    def estimate(self, sample: Sample) -> float:
        centre = sample.mean_of(sample.values) / sample.mean_of(np.ones(len(sample)))
        return sample.mean_of((sample.values - centre) ** 2)

    def details(self, sample: Sample) -> Floats:
        """A centre c, at which nothing cancels, and estimates of E (Y - c)^k for k = 0, 1, 2."""
        total = sample.mean_of(np.ones(len(sample)))
        centre = sample.mean_of(sample.values) / total
        offsets = sample.values - centre
        return np.array([centre, total, sample.mean_of(offsets), sample.mean_of(offsets**2)])

    @classmethod
    def pool(cls, details: Floats, confidence: float) -> Pooled:
        centres, totals, firsts, seconds = details.T
        moves = centres - centres.mean()
        # About a common centre, each replicate's two moments are unbiased.
        firsts, seconds = firsts + moves * totals, seconds + moves * (2 * firsts + moves * totals)
        estimate = float(seconds.mean() - firsts.mean() ** 2)
        if len(details) > 1:  # The square of a mean exceeds the true square by the mean's variance.
            estimate += float(firsts.var(ddof=1)) / len(details)
        half_width = float(student_half_width(seconds, confidence))
        return Pooled(estimate, float(np.maximum(estimate - half_width, 0)), estimate + half_width)
