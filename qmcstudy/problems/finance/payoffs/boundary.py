"""An exercise policy for an option on the price itself: a boundary for each date and state.

Going back from the last date, each boundary is put where the pilot's paths gain most by it
(Andersen, 2000). What a path gains by waiting is the carry that it earns until it is exercised,
plus the protection that it gets if it ends out of the money. That has the same mean as the change
in its payment, and far less noise. There is no exercise while the next step's carry is positive.

With a negative rate for a put, or a negative yield for a call, that carry is positive far in the
money. Exercise then pays only between two boundaries (Battauz, De Donno and Sbuelz, 2015).
"""

import numpy as np

from qmcstudy.kernels.jit import Floats, kernel

#: A state such as the variance is cut into this many classes of equal chance, each with a boundary.
CLASSES = 8
#: A boundary lies this share beyond the last pilot price that it takes in, to allow for rounding.
_MARGIN = 1e-12


def fit(
    prices: Floats,
    states: Floats | None,
    carries: Floats,
    protection: Floats,
    sign: float,
    *,
    has_far_boundary: bool,
) -> Floats:
    """For each date: the classes' lower edges, then the least sign * price to exercise at, and
    then the greatest if there is a far boundary.

    The other arrays are (dates, paths). A price is NaN where there is to be no exercise, and
    `protection` is for the last date.
    """
    classes = 1 if states is None else CLASSES
    policy = np.full((len(prices), 3, classes), np.inf)
    policy[:, 0], policy[-1, 1] = -np.inf, -np.inf
    waiting = protection.copy()
    for j in range(len(prices) - 2, -1, -1):
        waiting += carries[j]
        member = np.zeros(len(waiting), int)
        if states is not None:
            policy[j, 0, 1:] = np.quantile(states[j], np.arange(1, classes) / classes)
            member = np.searchsorted(policy[j, 0, 1:], states[j], side="right")
        depth = sign * prices[j]
        for k in range(classes):
            live = np.flatnonzero((member == k) & ~np.isnan(depth))
            live = live[np.argsort(-depth[live])]
            first, last = _best_range(depth[live], -waiting[live], has_far_boundary)
            if last > first:
                nearest, furthest = depth[live[last - 1]], depth[live[first]]
                policy[j, 1, k] = nearest - _MARGIN * abs(nearest)
                if first > 0:
                    policy[j, 2, k] = furthest + _MARGIN * abs(furthest)
                waiting[live[first:last]] = 0.0
    return policy if has_far_boundary else policy[:, :2].copy()


def _best_range(depths: Floats, gains: Floats, may_skip_deepest: bool) -> tuple[int, int]:
    """The start and stop of the run of paths, deepest first, whose total gain is greatest."""
    totals = np.append(0.0, np.cumsum(gains))
    can_cut = np.ones(len(totals), bool)
    can_cut[1:-1] = np.diff(depths) != 0  # equal prices go together
    before = np.where(can_cut, totals, np.inf) if may_skip_deepest else np.zeros(len(totals))
    last = int(np.where(can_cut, totals - np.minimum.accumulate(before), 0).argmax())
    return int(before[: last + 1].argmin()), last


def with_far_boundary(policy: Floats) -> Floats:
    """The form that `exercise` takes. A policy that has no far boundary gets one at infinity."""
    whole = np.full((len(policy), 3, policy.shape[2]), np.inf)
    whole[:, : policy.shape[1]] = policy
    return whole


@kernel
def exercise(
    out: Floats,
    prices: Floats,
    states: Floats,
    policy: Floats,
    factors: Floats,
    strike: float,
    sign: float,
) -> None:
    """The discounted gain on the first date past the boundary.

    A row of `factors` has the discount, and then a and b of the next step's carry a price + b.
    """
    value, least, most = out[0], np.empty(out.shape[1]), np.empty(out.shape[1])
    value[:] = 0.0
    for j in range(prices.shape[0]):
        price, state, (discount, a, b) = prices[j], states[j], factors[j]
        least[:], most[:] = policy[j, 1, 0], policy[j, 2, 0]
        for k in range(1, policy.shape[2]):
            edge, near, far = policy[j, 0, k], policy[j, 1, k], policy[j, 2, k]
            for i in range(value.size):
                least[i] = near if state[i] >= edge else least[i]
                most[i] = far if state[i] >= edge else most[i]
        for i in range(value.size):
            gain = discount * sign * (price[i] - strike)
            outside = (sign * price[i] < least[i]) | (sign * price[i] > most[i])
            early = outside | (a * price[i] + b >= 0.0)
            hold = (value[i] != 0.0) | (gain <= 0.0) | early  # NaN is paid out
            value[i] = value[i] if hold else gain
