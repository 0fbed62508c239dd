"""An exercise policy for an option on a running average, by Longstaff and Schwartz's regression."""

import numpy as np

from qmcstudy.kernels.intrinsics import fma
from qmcstudy.kernels.jit import Floats, kernel

#: The powers of x, the price, and of y, the average, in the value of waiting, both standardised.
_POWERS = ((0, 0), (1, 0), (2, 0), (3, 0), (4, 0), (0, 1), (1, 1), (2, 1), (0, 2), (1, 2), (0, 3))
#: A row of a policy: x's centre and inverse spread, the same for y, then the coefficients.
_FIRST = 4
_NEVER = 1e300


@kernel
def running_mean(out: Floats, x: Floats) -> None:
    total = np.zeros(x.shape[1])
    for j in range(x.shape[0]):
        now, mean, share = x[j], out[j], 1 / (j + 1)
        for i in range(total.size):
            total[i] += now[i]
            mean[i] = total[i] * share


@kernel
def exercise(
    out: Floats,
    prices: Floats,
    underlying: Floats,
    policy: Floats,
    discounts: Floats,
    strike: float,
    sign: float,
) -> None:
    """The discounted gain on the first date that it is positive and beats the value of waiting."""
    value = out[0]
    value[:] = 0.0
    for j in range(prices.shape[0]):
        price, level, discount = prices[j], underlying[j], discounts[j]
        x0, x1, y0, y1, c00, c10, c20, c30, c40, c01, c11, c21, c02, c12, c03 = policy[j]
        for i in range(value.size):
            x, y = (price[i] - x0) * x1, (level[i] - y0) * y1
            in_y = fma(y, fma(y, c03, fma(x, c12, c02)), fma(x, fma(x, c21, c11), c01))
            waiting = fma(y, in_y, fma(x, fma(x, fma(x, fma(x, c40, c30), c20), c10), c00))
            gain = discount * sign * (level[i] - strike)
            hold = (value[i] != 0.0) | (gain <= 0.0) | (gain <= waiting)  # NaN is paid out
            value[i] = value[i] if hold else gain


def _fit_date(price: Floats, level: Floats, later: Floats) -> tuple[Floats, Floats]:
    """A row of the policy, and the fitted value of waiting on these paths."""
    row, variables = np.zeros(_FIRST + len(_POWERS)), []
    for at, values in ((0, price), (2, level)):
        centre, spread = values.mean(), values.std()
        row[at : at + 2] = centre, 1 / spread if spread > 1e-12 * centre else 0.0
        variables.append(np.vander((values - centre) * row[at + 1], 5, increasing=True).T)
    basis = np.array([variables[0][p] * variables[1][q] for p, q in _POWERS])
    coefficients = np.linalg.lstsq(basis @ basis.T, basis @ later, rcond=1e-12)[0]
    row[_FIRST:] = coefficients
    return row, coefficients @ basis


def fit(
    prices: Floats, levels: Floats, discounts: Floats, strike: float, sign: float, first: int
) -> Floats:
    """The policy for `exercise` from the `first` date on, from pilot paths as (dates, paths)."""
    policy = np.zeros((len(prices), _FIRST + len(_POWERS)))
    policy[:-1, _FIRST] = _NEVER
    paid = np.maximum(discounts[-1] * sign * (levels[-1] - strike), 0)
    for j in range(len(policy) - 2, first - 1, -1):
        gains = discounts[j] * sign * (levels[j] - strike)
        live = np.flatnonzero(gains > 0)
        if len(live) >= 4 * len(_POWERS):
            policy[j], waiting = _fit_date(prices[j, live], levels[j, live], paid[live])
            paid[live] = np.where(gains[live] > waiting, gains[live], paid[live])
    return policy
