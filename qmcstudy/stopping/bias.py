"""What the finest of several levels still lacks, from the corrections between them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qmcstudy.estimators.arrays import Floats, Mask
from qmcstudy.stopping.spread import Spread

#: The laws c / resolution^order that are tried. A negative order is a correction that grows.
#: A fall that is faster than first order is taken for luck, unless it is seen steadily.
_LOWEST_ORDER, _HIGHEST_ORDER, _ORDERS_TRIED = -1.0, 1.0, 81
#: An order is seen steadily if three successive estimates of it, with their errors, span only this.
_STEADY = 0.5
#: The fit has at least this many corrections.
_LEAST_FITTED = 4
#: A correction follows its law to within this share, for each doubling back from the finest.
_MISFIT = 0.05
#: A law is plausible if its chi-square is within this of the best, which is about 92% for one
#: degree of freedom.
_PLAUSIBLE = 3.0
#: If every plausible law falls, the order is taken to be at least this, or that of the best fit.
#: It is the order of a barrier or a maximum that is watched on discrete dates.
_USUAL_ORDER = 0.5
#: Corrections whose fall is lost in noise are taken to go on for this many more doublings.
_HORIZON = 6.0
#: A problem's own order holds in the limit. The corrections agree with it if they may have this
#: share of it, and the levels still to come are then taken to have this share.
_EARLY_SHARE, _LATER_SHARE = 0.75, 0.9
#: Levels are believed to agree exactly once this many corrections in a row, up to the last, are 0.
_BELIEVED_ZEROS = 4
#: From one level to the next, a variance is predicted to keep at least this share, as at the second
#: order. That of a rare event keeps this share, which lies between the first order's 0.5 and the
#: 0.71 of a barrier. It was chosen on the tuning families of studies/calibration.
_FASTEST_VARIANCE_FALL, _RARE_VARIANCE_FALL = 1 / 16, 0.6


@dataclass(frozen=True)
class BiasRange:
    least: float
    likely: float
    most: float

    def at_least(self, bias: float) -> "BiasRange":
        return BiasRange(max(self.least, bias), max(self.likely, bias), max(self.most, bias))


def floored_spreads(coarsest: Spread, corrections: Sequence[Spread]) -> list[Spread]:
    """The corrections, with each variance raised to a share of that of the term before it.

    So two levels that agree on a few points do not pass for exact.
    """
    floored = [coarsest]
    for spread in corrections:
        before = [each.deviation_at(spread.n) for each in floored]
        floor = before[-1] * math.sqrt(_least_variance_share(spread, before[1:]))
        if floor > spread.deviation:
            floored.append(replace(spread, deviation=floor, rate=floored[-1].rate))
        else:
            floored.append(spread)
    return floored[1:]


def _least_variance_share(spread: Spread, earlier: Sequence[float]) -> float:
    """Half of what the deviations of earlier corrections predict, as in Giles (2008).

    A correction that is 0 in nearly every replicate is a rare event, such as a barrier that is
    crossed between two dates. Its own points say nothing of its variance.
    """
    if not spread.untied and abs(spread.mean) <= spread.deviation:
        return _RARE_VARIANCE_FALL
    if len(earlier) < 2:
        return 0.0
    steps = min(len(earlier) - 1, 2)
    first, last = earlier[-1 - steps], earlier[-1]
    fall = (last / first) ** (2 / steps) if first > last else 1.0
    return max(fall, _FASTEST_VARIANCE_FALL) / 2


def bias_range(
    corrections: Floats, errors: Floats, resolutions: Floats, known_order: float | None = None
) -> BiasRange:
    """Sum to infinity every power law that fits the corrections, from the largest one on.

    Args:
        corrections: what each level adds to the one before.
        errors: their standard errors.
        resolutions: of every level, so there is one more of them.
        known_order: the order of the bias, if the problem states it. It is used only where the
            corrections agree with it.
    """
    scale = max(np.abs(corrections).max(), errors.max())
    if scale == 0:
        return BiasRange(0.0, 0.0, 0.0)
    corrections = _without_ties(corrections, resolutions)
    largest = int(np.argmax(np.abs(corrections) - 2 * errors))
    first = max(min(largest, len(corrections) - _LEAST_FITTED), 0)
    sizes, errors = np.abs(corrections[first:]) / scale, errors[first:] / scale
    ages = np.log2(resolutions[-1] / resolutions[first:])  # in doublings before the finest level

    highest = max(_HIGHEST_ORDER, _steady_order(corrections[first:] / scale, errors, ages))
    orders = np.linspace(_LOWEST_ORDER, highest, _ORDERS_TRIED)
    shapes = _shapes(orders, ages)
    # As in Giles's mlmc, a last correction that is small by chance is raised to what the two
    # before it imply at the highest order.
    floor = max(float(((sizes - errors) / shapes[-1])[-3:].max()), 0.0)
    misfits = _MISFIT * (ages[1:] + 1) * np.maximum(sizes, floor)
    errors = np.maximum(np.hypot(errors, misfits), np.finfo(float).eps)

    # Weighted least squares for c, at each order. `fits` is c in units of its standard error.
    norms = np.linalg.norm(shapes / errors, axis=1)
    fits = (shapes / errors) @ (sizes / errors) / norms
    best = int(fits.argmax())
    slack = fits**2 - fits[best] ** 2 + _PLAUSIBLE
    plausible = slack >= 0
    leeway = np.sqrt(np.maximum(slack, 0))
    remainders = scale * _remainders(orders, plausible, best, known_order)
    least = np.maximum((fits - leeway) / norms, floor)[plausible] * remainders[plausible]
    most = np.maximum((fits + leeway) / norms, floor)[plausible] * remainders[plausible]
    likely = max(fits[best] / norms[best], floor) * remainders[best]
    return BiasRange(float(least.min()), float(likely), float(most.max()))


def _without_ties(corrections: Floats, resolutions: Floats) -> Floats:
    """Where two levels agree by chance, the correction before is carried on at first order."""
    filled = corrections.copy()
    end = len(corrections)
    if not corrections[-_BELIEVED_ZEROS:].any():
        end = len(np.trim_zeros(corrections, "b"))
    for level in range(1, end):
        if filled[level] == 0:
            filled[level] = filled[level - 1] * resolutions[level] / resolutions[level + 1]
    return filled


def _shapes(orders: Floats, ages: Floats) -> Floats:
    """Each law's corrections as (order, level), where a last doubling would add 1."""
    growth = np.log(2) * np.where(orders == 0, 1e-9, orders)[:, None]
    shapes: Floats = -np.diff(np.expm1(growth * ages), axis=1) / np.expm1(growth)
    return shapes


def _remainders(orders: Floats, plausible: Mask, best: int, known_order: float | None) -> Floats:
    """For each law, the sum of all later corrections over the last: 1 / (2^order - 1), capped."""
    remainders = np.full(len(orders), np.inf)
    falling = orders > 0
    remainders[falling] = _remainder(orders[falling])
    if falling[plausible].all():
        cap = max(_remainder(_USUAL_ORDER), remainders[best])
    else:
        cap = _HORIZON + remainders[plausible].min()  # infinite if every plausible law grows
    if known_order is not None and orders[plausible].max() >= _EARLY_SHARE * known_order:
        cap = min(cap, _remainder(_LATER_SHARE * known_order))
    capped: Floats = np.minimum(remainders, cap)
    return capped


def _remainder(order: float | Floats) -> Floats:
    return np.asarray(1 / (np.exp2(order) - 1))


def _steady_order(corrections: Floats, errors: Floats, ages: Floats) -> float:
    """The least order between the last four corrections, if those orders agree, and else 0."""
    corrections, errors, ages = corrections[-4:], errors[-4:], ages[-5:]
    sizes = np.abs(corrections)
    one_sign = abs(np.sign(corrections).sum()) == 4
    if not one_sign or np.any(errors >= sizes):
        return 0.0
    doublings = -np.diff(ages[:-1])
    slowest = np.log2((sizes - errors)[:-1] / (sizes + errors)[1:]) / doublings
    fastest = np.log2((sizes + errors)[:-1] / (sizes - errors)[1:]) / doublings
    return float(slowest.min()) if fastest.max() - slowest.min() <= _STEADY else 0.0
