"""What an expansion chooses once for an average: its direction, its order and its widening.

The limits here were set on 360 random Asians, baskets and digitals, so that the chosen order both
gained on pre-integration alone and kept its coverage. `studies/calibration/expansion_table.py`
measures them on other cases.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from qmcstudy.problems.finance.expansion.average import Average, Split
from qmcstudy.problems.finance.expansion.widening import Axes, Widening, principal_axes

#: The direction and the root depend on each other. More rounds than this gain nothing.
_DIRECTION_ROUNDS = 3

#: By order, the largest variance that any log w may have. A power of a wider lognormal has tails
#: that the intervals miss.
_MAX_RESIDUAL_VARIANCE = {3: 0.3, 2: 0.5, 1: 2.2}
#: Where the curvature is spread over no more directions than this, as on one asset, widening tames
#: the tails so well that order 2 may go further.
_FEW_DIRECTIONS, _MAX_RESIDUAL_VARIANCE_OF_FEW = 4, 1.4
#: The largest deviation of the root at which order 3 still gains. The lower orders bear more as the
#: root rises, up to a root of _MAX_HELPFUL_ROOT.
_MAX_ROOT_DEVIATION, _MORE_FOR_EACH_UNIT_OF_ROOT, _MAX_HELPFUL_ROOT = 0.28, 0.25, 2.0
#: Where the root times its deviation exceeds this, single prices carry the average past the strike.
_MAX_TAIL_DEVIATION = 1.3
#: Orders 2 and 3 take a matrix of the terms by the prices. This many entries take 32 MiB.
_MAX_MATRIX_ENTRIES = 2**22


@dataclass(frozen=True, eq=False)
class Design:
    split: Split
    #: From 1 to 3, or 0 where no polynomial helps.
    order: int
    widening: Widening | None
    #: Whether the chance of passing the strike lies far from where every w is 1.
    misses_upper_tail: bool


@lru_cache(maxsize=64)
def design_of(average: Average) -> Design:
    split = _along_gradient(average)
    axes = principal_axes(split)
    deviation = _root_deviation(split, axes)
    if split.root * deviation > _MAX_TAIL_DEVIATION:
        return Design(split, order=0, widening=None, misses_upper_tail=True)
    order = _order(split, axes, deviation)
    return Design(split, order, Widening.of(split, axes), misses_upper_tail=False)


@lru_cache(maxsize=64)
def carried_design(unmoved: Design, average: Average) -> Design:
    """For an average with moved keys: the unmoved one's order, and the same normals.

    Its own design could have another order or other axes, and the remainders would not cancel.
    """
    split = Split.along(average, average.motion.carried(unmoved.split.move))
    if split.slopes[average.means > 0].min() < 0:
        return design_of(average)
    widening = unmoved.widening.carried(average.motion) if unmoved.widening else None
    return replace(unmoved, split=split, widening=widening)


def _along_gradient(average: Average) -> Split:
    """Along the average's gradient at the root, the residual has no effect of the first order.

    Where negative correlations make some price fall along the gradient, another direction must do.
    """
    gradient = average.means
    for _ in range(_DIRECTION_ROUNDS):
        split = Split.along(average, average.path_move(gradient))
        if split.slopes[average.means > 0].min() < 0:
            move = average.model.direction(average.calendar, split.move, np.sign(average.means))
            assert move is not None
            return Split.along(average, move)
        gradient = split.terms / split.terms.sum()
    return split


def _root_deviation(split: Split, axes: Axes) -> float:
    """How far the residual moves the root, from its linear and quadratic parts."""
    shares = split.terms / split.rise
    linear = float(shares @ split.residual_covariance(shares[:, None])[:, 0])
    return math.sqrt(max(linear, 0.0) + float(axes.curvatures @ axes.curvatures) / 2)


def _order(split: Split, axes: Axes, root_deviation: float) -> int:
    held, curvatures = split.average.means > 0, axes.curvatures
    allowance = _MORE_FOR_EACH_UNIT_OF_ROOT * min(max(split.root, 0.0), _MAX_HELPFUL_ROOT)
    if root_deviation > _MAX_ROOT_DEVIATION + allowance:
        return 0
    highest = 3 if root_deviation <= _MAX_ROOT_DEVIATION else 2
    if len(held) * np.count_nonzero(held) > _MAX_MATRIX_ENTRIES:
        highest = 1
    limits = dict(_MAX_RESIDUAL_VARIANCE)
    if curvatures.sum() ** 2 <= _FEW_DIRECTIONS * (curvatures @ curvatures):
        limits[2] = _MAX_RESIDUAL_VARIANCE_OF_FEW
    widest = split.residual_variances[held].max()
    return max((order for order in range(1, highest + 1) if widest <= limits[order]), default=0)
