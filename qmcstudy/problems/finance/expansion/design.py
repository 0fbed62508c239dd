"""What an expansion chooses once for an average: its direction, its order and its widening.

The limits here were set on about a thousand Asians, baskets and digitals, so that the chosen order
both gained on pre-integration alone and kept its coverage.
`studies/calibration/expansion_table.py` measures them on other cases.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from qmcstudy.kernels.jit import Floats
from qmcstudy.problems.finance.expansion.average import Average, Split
from qmcstudy.problems.finance.expansion.widening import Axes, Widening, principal_axes

#: The direction and the root depend on each other. More rounds than this gain nothing.
_DIRECTION_ROUNDS = 3

#: By order, the largest variance that any log w may have. A power of a wider lognormal has tails
#: that the intervals miss.
_MAX_RESIDUAL_VARIANCE = {3: 0.13, 2: 0.28, 1: 2.2}
#: Up to this effective number of directions of curvature, as on one asset, the looser limits below
#: apply. Few directions can each be widened more, which tames the higher orders' tails.
_FEW_DIRECTIONS = 4.5
_MAX_RESIDUAL_VARIANCE_OF_FEW = {3: 0.3, 2: 1.4, 1: 2.2}
#: Where the gradient is not monotone, the residual has a first-order effect, and no order gains on
#: a wider one than this.
_MAX_RESIDUAL_VARIANCE_OFF_GRADIENT = 0.3
#: A move that is made monotone goes this much further, so that a Greek's bump leaves it so.
_MONOTONE_MARGIN = 1.1
#: The largest deviation of the root at which order 3 still gains. The lower orders bear more as the
#: root rises, up to a root of _MAX_HELPFUL_ROOT.
_MAX_ROOT_DEVIATION, _MORE_FOR_EACH_UNIT_OF_ROOT, _MAX_HELPFUL_ROOT = 0.28, 0.25, 2.0
#: Where the root times its deviation exceeds this, single prices carry the average past the strike.
_MAX_TAIL_DEVIATION = 1.3
#: Below this root, a put's value comes from residuals too rare for order 0 to meet.
_LOWEST_ROOT_OF_ORDER_0 = -5.0
#: Orders 2 and 3 take a matrix of the terms by the prices. This many entries take 32 MiB.
_MAX_MATRIX_ENTRIES = 2**22


@dataclass(frozen=True, eq=False)
class Design:
    split: Split
    #: From 1 to 3, or 0 where no polynomial helps.
    order: int
    widening: Widening | None
    #: 1 or -1 if the chance of ending above or below the strike lies too far from w = 1. Else 0.
    missed_side: int


@lru_cache(maxsize=64)
def design_of(average: Average) -> Design:
    split = _along_gradient(average)
    axes = principal_axes(split)
    deviation = _root_deviation(split, axes)
    if split.root * deviation > _MAX_TAIL_DEVIATION:
        return Design(split, order=0, widening=None, missed_side=1)
    order = _order(split, axes, deviation)
    missed_side = -1 if not order and split.root < _LOWEST_ROOT_OF_ORDER_0 else 0
    return Design(split, order, Widening.of(split, axes), missed_side)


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
    """Along the average's gradient at the root, the residual has no effect of the first order."""
    gradient = average.means
    for _ in range(_DIRECTION_ROUNDS):
        split = Split.along(average, _made_monotone(average, average.path_move(gradient)))
        gradient = split.terms / split.terms.sum()
    return split


def _made_monotone(average: Average, move: Floats) -> Floats:
    """Under negative correlations a price may fall along the move. Add a move that raises all."""
    slopes = average.log_move(move)
    falls = (slopes < 0) & (average.means > 0)
    if not falls.any():
        return move
    rising = average.model.direction(average.calendar, 0 * move, np.sign(average.means))
    assert rising is not None
    needed = float(np.max(-slopes[falls] / average.log_move(rising)[falls]))
    return move + _MONOTONE_MARGIN * needed * rising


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
    has_few = curvatures.sum() ** 2 <= _FEW_DIRECTIONS * (curvatures @ curvatures)
    limits = _MAX_RESIDUAL_VARIANCE_OF_FEW if has_few else _MAX_RESIDUAL_VARIANCE
    widest = split.residual_variances[held].max()
    gradient_slopes = split.average.log_move(split.average.path_move(split.terms / split.rise))
    if gradient_slopes[held].min() < 0 and widest > _MAX_RESIDUAL_VARIANCE_OFF_GRADIENT:
        return 0
    return max((order for order in range(1, highest + 1) if widest <= limits[order]), default=0)
