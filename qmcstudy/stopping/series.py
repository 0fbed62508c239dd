"""The estimates of one quantity, in every replicate and at every size so far."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qmcstudy.estimators.arrays import Floats
from qmcstudy.stopping.spread import Spread

#: A linear combination of an integrand's outputs, as pairs of a name and a weight.
Weights = tuple[tuple[str, float], ...]

#: Shorter stretches are joined, since the sum of a few points strays by chance as far as that of
#: many does on meeting a peak. Longer ones are passed over, since one task evaluates a stretch.
_SHORTEST_STRETCH, _LONGEST_STRETCH = 32, 2**16


class Stretch(NamedTuple):
    """Consecutive points of one replicate, whose sum is unusually high (sign 1) or low (-1)."""

    replicate: int
    start: int
    stop: int
    sign: int

    @property
    def length(self) -> int:
        return self.stop - self.start


@dataclass(frozen=True, eq=False)
class EstimateSeries:
    name: str
    sizes: tuple[int, ...]
    #: As (size, replicate).
    estimates: Floats
    #: The least error that the estimates can show.
    rounding: float
    #: What the estimates are the mean of, up to a constant. This is what probes look at: the output
    #: itself, or the output less its controls, or a function of means made linear. It is empty for
    #: a statistic that is no mean.
    weights: Weights
    #: Takes the place of the estimates' own spread, where their mean is not the answer.
    stated_spread: Spread | None = None

    @cached_property
    def spread(self) -> Spread:
        return self.stated_spread or Spread.of(self.estimates, self.sizes, self.rounding)

    def first_sizes(self, count: int) -> "EstimateSeries":
        """As it was when it had only so many sizes."""
        return replace(self, sizes=self.sizes[:count], estimates=self.estimates[:count])

    def outlying_stretches(self, *, extensible: bool) -> list[Stretch]:
        """On each side, the stretch whose sum lies furthest from those of the other replicates.

        If a point has met the foot of a peak or a far tail, it is there. In an extensible sequence
        a stretch lies between two sizes, and otherwise it is a whole point set.
        """
        shortest = min(_SHORTEST_STRETCH, self.sizes[-1])
        rows = [row for row, n in enumerate(self.sizes) if n >= shortest]
        stops = np.array(self.sizes)[rows]
        starts = np.zeros_like(stops)
        sums = self.estimates[rows] * stops[:, None]
        if extensible:
            starts[1:] = stops[:-1]
            sums = np.diff(sums, axis=0, prepend=0)
        excess = sums - np.median(sums, axis=1, keepdims=True)
        excess[np.abs(excess) <= self.rounding * stops[:, None]] = 0
        excess[stops - starts > _LONGEST_STRETCH] = 0
        found = []
        for sign in (1, -1):
            row, replicate = np.unravel_index(np.argmax(sign * excess), excess.shape)
            if sign * excess[row, replicate] > 0:
                found.append(Stretch(int(replicate), int(starts[row]), int(stops[row]), sign))
        return found
