"""The probability that a quantity is above a threshold."""

import numpy as np

from qmcstudy.estimators.arrays import Floats
from qmcstudy.estimators.statistics.sample import Sample
from qmcstudy.estimators.statistics.statistic import Pooled, Statistic, Tail, student_half_width
from qmcstudy.inputs.parameters import Real


class Exceedance(Statistic):
    kind = "exceedance"
    summary = "the probability of a value above `threshold`"
    detail_count = 2
    is_distribution_free = True

    threshold: Real

    @property
    def tail(self) -> Tail:
        return Tail(self.of, is_upper=True, threshold=self.threshold)

    def estimate(self, sample: Sample) -> float:
        return sample.mean_of((sample.values > self.threshold).astype(float))

    def details(self, sample: Sample) -> Floats:
        point_mass = sample.mass_of_a_point(sample.values > self.threshold)
        return np.array([self.estimate(sample), point_mass])

    @classmethod
    def pool(cls, details: Floats, confidence: float) -> Pooled:
        estimates, point_masses = details.T
        # Replicates that all count the same, such as none, may still be off by half a point.
        half_width = student_half_width(estimates, confidence, float(point_masses.mean()) / 2)
        estimate = float(estimates.mean())
        # Weights can take an estimate above 1.
        return Pooled(*np.clip([estimate, estimate - half_width, estimate + half_width], 0, 1))
