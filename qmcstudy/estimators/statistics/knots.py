"""A replicate's distribution function, kept at a few of its own values around a quantile."""

from typing import NamedTuple, Self

import numpy as np

from qmcstudy.estimators.arrays import Floats
from qmcstudy.estimators.statistics.sample import Sample

#: The knots on each side of the quantile. Their distance from it in rank grows geometrically, from
#: 1 to the end of the sample, so they are closest where the other replicates' quantiles lie.
_EACH_SIDE = 24
KNOTS = 2 * _EACH_SIDE + 1


class Knots(NamedTuple):
    #: Ascending. A value is repeated where the sample has ties, or too few points.
    values: Floats
    #: The probability below each value, and that at or below it.
    below: Floats
    at_or_below: Floats

    @classmethod
    def of(cls, ascending: Sample, rank: int, *, from_above: bool) -> Self:
        lower = rank - _distances(rank)[::-1]
        upper = rank + _distances(len(ascending) - 1 - rank)
        values = ascending.values[np.concatenate([lower, [rank], upper])]
        counts = [np.searchsorted(ascending.values, values, side) for side in ("left", "right")]
        if ascending.weights is None:
            return cls(values, *(count / len(ascending) for count in counts))
        masses = cumulative_masses(ascending.weights, from_above=from_above)
        return cls(values, *(masses[count] for count in counts))

    def distribution(self, at: Floats) -> tuple[Floats, Floats]:
        """The probability below each of these, and that at or below it.

        The mass between two knots is taken to be spread evenly.
        """
        before, after, share = self.locate(at)
        start = np.where(at < self.values[0], self.below[0], self.at_or_below[before])
        between = start + share * (self.below[after] - start)
        return np.where(self.values[before] == at, self.below[before], between), between

    def locate(self, at: Floats) -> tuple[np.ndarray, np.ndarray, Floats]:
        """The last knot up to each of these, the next knot, and the share of the way between.

        Outside the knots, both are the nearest one, and the share is 0.
        """
        following = np.searchsorted(self.values, at, "right")
        before, after = np.maximum(following - 1, 0), np.minimum(following, KNOTS - 1)
        gaps = self.values[after] - self.values[before]
        share = np.divide(at - self.values[before], gaps, out=np.zeros_like(at), where=gaps > 0)
        return before, after, share


def cumulative_masses(weights: Floats, *, from_above: bool) -> Floats:
    """Entry k is the probability of the k lowest values.

    Weights are accurate only in the tail that the sampling aims at, so they are summed from there.
    """
    masses = weights / len(weights)
    if from_above:
        return np.append(1 - np.cumsum(masses[::-1])[::-1], 1.0)
    return np.append(0.0, np.cumsum(masses))


def _distances(furthest: int) -> np.ndarray:
    steps = np.arange(1, _EACH_SIDE + 1)
    geometric = np.rint(float(furthest) ** (steps / _EACH_SIDE)).astype(np.int64)
    return np.minimum(np.maximum(geometric, steps), furthest)
