"""A quantile: the least value with at least a given share of the distribution at or below it."""

import math
from fractions import Fraction
from typing import Annotated

import numpy as np
from pydantic import Field

from qmcstudy.estimators.statistics.statistic import Sample, Statistic
from qmcstudy.inputs.parameters import Real

Probability = Annotated[Real, Field(gt=0, lt=1)]


class Quantile(Statistic):
    kind = "quantile"
    summary = "the value that has the share `level` of the distribution at or below it"

    level: Probability

    def estimate(self, sample: Sample) -> float:
        return quantile(sample, self.level)


def quantile(sample: Sample, level: float) -> float:
    count = len(sample.values)
    if sample.weights is None:
        # The level is taken as the decimal that was typed: in floats, 100 * 0.07 is above 7.
        rank = math.ceil(count * Fraction(str(level))) - 1
        return float(np.partition(sample.values, rank)[rank])
    order = np.argsort(sample.values)
    weights = sample.weights[order] / count
    # Weights are accurate in the tail that the sampling aims at, so the mass is summed from there.
    above = np.cumsum(weights[::-1])[::-1] - weights
    below = 1 - above if level >= 0.5 else np.cumsum(weights)
    return float(sample.values[order[min(int(np.searchsorted(below, level)), count - 1)]])
