"""Expected shortfall: q + E(Y - q)+ / (1 - level) at the quantile q.

The expression is least at the true q (Rockafellar and Uryasev, 2002), so an error in q hardly
moves it. With the pooled q in every replicate it is a mean, and has Student's interval.
"""

import math

import numpy as np

from qmcstudy.estimators.arrays import Floats
from qmcstudy.estimators.statistics.knots import KNOTS, Knots
from qmcstudy.estimators.statistics.quantile import Quantile, QuantileDetails
from qmcstudy.estimators.statistics.sample import Sample
from qmcstudy.estimators.statistics.statistic import Pooled, Tail, student_half_width

#: The excesses are skewed: replicates that have missed the largest are both low and close together.
#: So Student's interval is widened by these factors, below and above the estimate.
#: studies/calibration/quantiles.py measures the coverage that results.
_WIDENING_BELOW, _WIDENING_ABOVE = 1.1, 1.5
#: With fewer points than this in the tail, in all the replicates, nothing bounds it from above.
_LEAST_IN_TAIL = 16


class Shortfall(Quantile):
    kind = "shortfall"
    summary = "the mean of the upper tail beyond the quantile at `level`"
    detail_count = Quantile.detail_count + KNOTS
    is_distribution_free = False

    @property
    def tail(self) -> Tail:
        return Tail(self.of, is_upper=True, level=self.level)

    def estimate(self, sample: Sample) -> float:
        quantile = super().estimate(sample)
        excess = _sum_of_excesses(sample.ascending, quantile)
        return quantile + excess / (len(sample) * (1 - self.level))

    def details(self, sample: Sample) -> Floats:
        """Those of the quantile, and then E(Y - t)+ at each of its knots t."""
        of_quantile = super().details(sample)
        knots = QuantileDetails.unpack(of_quantile).knots.values
        return np.append(of_quantile, _mean_excesses(sample.ascending, knots))

    @classmethod
    def pool(cls, details: Floats, confidence: float) -> Pooled:
        quantile = super().pool(details, confidence)
        replicates = [QuantileDetails.unpack(row) for row in details]
        tail_mass = 1 - replicates[0].level
        excesses = [
            _mean_excess(each.knots, row[-KNOTS:], quantile.estimate)
            for each, row in zip(replicates, details, strict=True)
        ]
        beyond = np.array(excesses) / tail_mass
        estimate = quantile.estimate + float(beyond.mean())
        if len(replicates) < 2:
            return Pooled(estimate, math.nan, math.nan)

        points_in_tail = tail_mass / float(np.mean([each.point_mass for each in replicates]))
        # As for the quantile, replicates that agree may hide half a point's share of error.
        least_deviation = float(beyond.mean()) / max(points_in_tail, 1) / 2
        half_width = float(student_half_width(beyond, confidence, least_deviation))
        if points_in_tail * len(replicates) < _LEAST_IN_TAIL:
            return Pooled(estimate, quantile.low, math.inf)
        low, high = estimate - _WIDENING_BELOW * half_width, estimate + _WIDENING_ABOVE * half_width
        return Pooled(estimate, low, high)


def _sum_of_excesses(ascending: Sample, threshold: float) -> float:
    beyond = slice(int(np.searchsorted(ascending.values, threshold, "right")), None)
    excesses = ascending.values[beyond] - threshold
    if ascending.weights is not None:
        excesses *= ascending.weights[beyond]
    return float(excesses.sum())


def _mean_excesses(ascending: Sample, thresholds: Floats) -> Floats:
    """E(Y - t)+ at each of some of the sample's own values.

    It is the area under P(Y > y) from t on, a sum of terms of one sign in which nothing cancels.
    """
    count = len(ascending)
    weights = np.ones(count) if ascending.weights is None else ascending.weights
    mass_above = np.cumsum(weights[:0:-1]) / count
    areas = np.append(0.0, np.cumsum(mass_above * np.diff(ascending.values)[::-1]))
    return areas.take(count - 1 - np.searchsorted(ascending.values, thresholds))


def _mean_excess(knots: Knots, at_knots: Floats, threshold: float) -> float:
    """E(Y - threshold)+ in one replicate, with the mass between two knots spread evenly."""
    if threshold < knots.values[0]:
        return float(at_knots[0] + (knots.values[0] - threshold) * (1 - knots.below[0]))
    (before,), (after,), (share,) = knots.locate(np.array([threshold]))
    chord = at_knots[before] + share * (at_knots[after] - at_knots[before])
    mass, gap = (
        knots.below[after] - knots.at_or_below[before],
        np.ptp(knots.values[[before, after]]),
    )
    return float(chord - mass * gap * share * (1 - share) / 2)
