"""The stopping rule of format 2, whose stores keep no decisions.

It is here only so that such a store gives the `stopped_at` that it always gave. Never change it.
"""

from collections.abc import Mapping

import numpy as np
from scipy.special import stdtrit

from qmcstudy.sums import Records

#: If fewer replicates than this differed from the rest, their spread was not trusted.
_LEAST_UNTIED = 5


def was_met(stop: Mapping[str, float], estimates: Records, certain: bool) -> bool:
    """Whether the t interval of each row of (quantity, replicate) is within the tolerance."""
    count = estimates.shape[1]
    if certain or count < 2:
        return certain
    error = estimates.std(axis=1, ddof=1) / np.sqrt(count)
    allowed = np.maximum(stop["atol"], stop["rtol"] * np.abs(estimates.mean(axis=1)))
    narrow = stdtrit(count - 1, (1 + stop["level"]) / 2) * error <= allowed
    middle = np.sort(estimates, axis=1)[:, count // 2, None]
    tied = np.count_nonzero(estimates != middle, axis=1) < min(_LEAST_UNTIED, count // 2)
    return bool(np.all(narrow & ~tied))
