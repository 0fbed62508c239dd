"""What a call of a user's function costs: so much for the call, and so much for each point."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

#: A longer call shows a cost for each point only if it is longer by this share, or by this many
#: seconds. Less than that may be the machine's noise.
_CLEAR_SHARE, _CLEAR_SECONDS = 0.25, 0.05
#: A call may last this many times its overhead, so that the overhead stays a small part of a run.
_OVERHEADS_IN_A_CALL = 8


@dataclass(frozen=True)
class CallCost:
    """A call of k points takes `overhead + k * per_point` seconds."""

    overhead: float = 0.0
    per_point: float = 0.0

    @classmethod
    def from_timings(cls, seconds: Mapping[int, float]) -> Self:
        """From the shortest time of a call with each number of points."""
        fewest, most = min(seconds), max(seconds)
        per_point = min(each / points for points, each in seconds.items())
        if most > fewest:
            growth = seconds[most] - seconds[fewest]
            is_clear = growth > min(_CLEAR_SHARE * seconds[fewest], _CLEAR_SECONDS)
            per_point = min(per_point, growth / (most - fewest)) if is_clear else 0.0
        return cls(max(min(seconds.values()) - fewest * per_point, 0.0), per_point)

    def times(self, calls: int) -> Self:
        """The cost where each point goes into this many calls."""
        return type(self)(calls * self.overhead, calls * self.per_point)

    def points_in(self, seconds: float) -> float:
        """How many points a call of this length has, or of a longer one if the overhead is high."""
        seconds = max(seconds, _OVERHEADS_IN_A_CALL * self.overhead)
        return seconds / self.per_point if self.per_point else math.inf
