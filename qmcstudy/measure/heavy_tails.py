"""Whether so few values carry a sample's variance that its shares cannot be trusted."""

import numpy as np
from numpy.typing import NDArray

from qmcstudy.kernels.jit import Floats

#: Below this kurtosis, tails are ordinary however few the points are. A normal distribution has 3,
#: an exponential one 9, and Ishigami's function 3.5.
_ORDINARY_KURTOSIS = 12
#: With N values, N / kurtosis of them carry the variance, whose relative error is then about one
#: over the root of that number. It stays near 2 at every N for a ratio of normals.
_FEWEST_CARRIERS = 100

HEAVY_TAILS = (
    "heavy tails: a few runs carry most of the variance, which may be infinite, so its shares and "
    "their errors cannot be trusted. Raise n, or take a logarithm or a bounded function of it."
)


def has_heavy_tails(moments: Floats, count: int) -> NDArray[np.bool_]:
    """`moments` has the means of the first four powers of `count` values, about any one centre."""
    first, second, third, fourth = moments
    variance = second - first**2
    central = fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4
    with np.errstate(divide="ignore", invalid="ignore"):
        kurtosis = central / variance**2
    return np.asarray((kurtosis > _ORDINARY_KURTOSIS) & (count < _FEWEST_CARRIERS * kurtosis))
