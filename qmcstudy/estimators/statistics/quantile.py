"""A quantile: the least value with at least a given share of the distribution at or below it.

Each replicate's distribution function F(t) is an unbiased estimate, though its quantile is not.
So the interval holds the t at which Student's interval for F(t) reaches the level (Woodruff, 1952).
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from qmcstudy.estimators.arrays import Floats
from qmcstudy.estimators.statistics.knots import KNOTS, Knots, cumulative_masses
from qmcstudy.estimators.statistics.sample import Sample
from qmcstudy.estimators.statistics.statistic import (
    Pooled,
    Probability,
    Statistic,
    Tail,
    student_half_width,
)

#: With fewer points than this beyond a quantile, one replicate's estimate is noticeably biased.
_LEAST_BEYOND = 10
#: A point's typical weight near the quantile is the mean over this many ranks on each side.
_NEARBY_RANKS = 8
#: The ends are sought among at most this many knots. Their spacing then widens an interval by
#: under a twentieth, even with a thousand replicates.
_MOST_CANDIDATES = 4096
#: A mean of probabilities may be this far from the level through rounding alone.
_ROUNDING = 1e-14


class QuantileDetails(NamedTuple):
    level: float
    #: The probability that one point near the quantile stands for.
    point_mass: float
    knots: Knots

    @classmethod
    def unpack(cls, row: Floats) -> "QuantileDetails":
        return cls(row[0], row[1], Knots(*row[2 : 2 + 3 * KNOTS].reshape(3, KNOTS)))

    def pack(self) -> Floats:
        return np.concatenate([[self.level, self.point_mass], *self.knots])


class Quantile(Statistic):
    kind = "quantile"
    summary = "the value that has the share `level` of the distribution at or below it"
    detail_count = 2 + 3 * KNOTS
    is_distribution_free = True

    level: Probability

    @property
    def tail(self) -> Tail:
        return Tail(self.of, is_upper=self.level >= 0.5, level=self.level)

    @property
    def least_points(self) -> int:
        return math.ceil(_LEAST_BEYOND / min(self._typed_level, 1 - self._typed_level))

    @property
    def _typed_level(self) -> Fraction:
        """As the decimal that was typed, since in floats 100 * 0.07 is above 7."""
        return Fraction(str(self.level))

    def estimate(self, sample: Sample) -> float:
        return float(sample.ascending.values[self._rank(sample.ascending)])

    def _rank(self, ascending: Sample) -> int:
        if ascending.weights is None:
            return math.ceil(len(ascending) * self._typed_level) - 1
        masses = cumulative_masses(ascending.weights, from_above=self.tail.is_upper)
        return min(int(np.searchsorted(masses[1:], self.level)), len(ascending) - 1)

    def details(self, sample: Sample) -> Floats:
        ascending = sample.ascending
        rank = self._rank(ascending)
        nearby = slice(max(rank - _NEARBY_RANKS, 0), rank + _NEARBY_RANKS + 1)
        knots = Knots.of(ascending, rank, from_above=self.tail.is_upper)
        return QuantileDetails(self.level, ascending.mass_of_a_point(nearby), knots).pack()

    @classmethod
    def pool(cls, details: Floats, confidence: float) -> Pooled:
        replicates = [QuantileDetails.unpack(row) for row in details]
        level = replicates[0].level
        candidates = _candidates(np.concatenate([each.knots.values for each in replicates]))
        # As t rises, F passes through its limit from the left at each candidate and then its value
        # there. So step 2k stands for the gap below candidate k, and step 2k + 1 for the candidate.
        steps = np.array(
            [np.column_stack(each.knots.distribution(candidates)).ravel() for each in replicates]
        )
        excess = steps.mean(axis=0) - level
        reached = min(int(np.count_nonzero(excess[1::2] < -_ROUNDING)), len(candidates) - 1)
        estimate = float(candidates[reached])
        if len(replicates) < 2:
            return Pooled(estimate, math.nan, math.nan)

        # Replicates may agree just because F moves in steps, which hides half a step of error.
        least_deviation = float(np.mean([each.point_mass for each in replicates])) / 2
        half_width = student_half_width(steps, confidence, least_deviation)
        middle = 2 * reached + 1
        too_low = np.flatnonzero(excess[:middle] < -half_width[:middle])
        too_high = middle + np.flatnonzero(excess[middle:] > half_width[middle:])
        # The ends are always values that were seen, and are rounded outward. Values in between
        # may not exist, as with prices in cents.
        low = candidates[too_low[-1] // 2] if len(too_low) else -math.inf
        high = candidates[too_high[0] // 2] if len(too_high) else math.inf
        return Pooled(estimate, float(low), float(high))


def _candidates(values: Floats) -> Floats:
    distinct: Floats = np.unique(values)
    if len(distinct) <= _MOST_CANDIDATES:
        return distinct
    return distinct.take(np.linspace(0, len(distinct) - 1, _MOST_CANDIDATES).astype(int))
