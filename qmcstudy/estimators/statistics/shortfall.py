"""Expected shortfall: q + E(Y - q)+ / (1 - level) at the quantile q (Rockafellar and Uryasev)."""

import numpy as np

from qmcstudy.estimators.statistics.quantile import Probability, quantile
from qmcstudy.estimators.statistics.statistic import Sample, Statistic


class Shortfall(Statistic):
    kind = "shortfall"
    summary = "the mean of the upper tail beyond the quantile at `level`"

    level: Probability

    def estimate(self, sample: Sample) -> float:
        threshold, count = quantile(sample, self.level), len(sample.values)
        beyond = sample.values > threshold
        excesses = sample.values[beyond] - threshold
        if sample.weights is not None:
            excesses *= sample.weights[beyond]
        return threshold + float(np.sort(excesses).sum()) / (count * (1 - self.level))
