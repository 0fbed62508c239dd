"""When replicates have met a tolerance. It depends on their estimates alone, not on the run."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

Floats = NDArray[np.float64]

#: The name that a store keeps with the decisions.
RULE = "student"
#: If fewer replicates than this differ from the rest, their spread says little.
_LEAST_UNTIED = 5


@dataclass(frozen=True)
class Tolerance:
    atol: float = 0.0
    rtol: float = 0.0
    level: float = 0.95

    def allowed(self, estimate: Floats) -> Floats:
        return np.maximum(self.atol, self.rtol * np.abs(estimate))

    def is_met(self, estimates: Floats, certain: bool) -> bool:
        """Whether the t interval of each row of (quantity, replicate) is narrow enough."""
        count = estimates.shape[1]
        if certain or count < 2:
            return certain
        error = estimates.std(axis=1, ddof=1) / np.sqrt(count)
        narrow = stdtrit(count - 1, (1 + self.level) / 2) * error <= self.allowed(estimates.mean(1))
        return bool(np.all(narrow & ~are_tied(estimates)))


def are_tied(estimates: Floats) -> NDArray[np.bool_]:
    """Where nearly all the replicates, along the last axis, agree, as on a missed rare event."""
    count = estimates.shape[-1]
    middle = np.sort(estimates, axis=-1)[..., count // 2, None]
    untied: NDArray[np.int64] = np.count_nonzero(estimates != middle, axis=-1)
    return untied < min(_LEAST_UNTIED, count // 2)
