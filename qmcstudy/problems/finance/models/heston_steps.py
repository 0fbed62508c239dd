"""Andersen's quadratic-exponential steps for Heston's model, with his martingale correction.

The next variance v' matches the true conditional mean m and variance psi m^2. It is a scaled square
of a normal if psi <= 1.5, and otherwise 0 or exponential, so it is never negative. With
I = (v + v') dt / 2, the log price then moves by

    A v' - log E exp(A v')  +  sqrt((1 - rho^2) I) z - (1 - rho^2) I / 2,

where A = (rho / sigma_v)(1 + kappa dt / 2) - rho^2 dt / 4. Each half has E exp = 1.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from qmcstudy.kernels.elementary import exp, log
from qmcstudy.kernels.jit import Floats, inline, kernel
from qmcstudy.kernels.stages import Stage
from qmcstudy.paths.quantiles import log_gamma_table, look_up

#: The value of psi at which Andersen (2008) changes from one law to the other.
_SWITCH = 1.5
#: The formulas divide by sigma_v, but have a limit at 0. This value is on that limit to rounding.
LEAST_SIGMA_V = 1e-30
#: Keeps the mean of v' above 0, since the steps divide by it.
_LEAST_PULL = 1e-100


class Step(NamedTuple):
    """From v, v' has the mean pull + kept v and the variance noise (pull / 2 + kept v)."""

    pull: float
    kept: float
    noise: float
    #: The A of the module's formula.
    slope: float
    dt: float
    rho: float

    @property
    def has_mean(self) -> bool:
        """Enough for E exp(A v') to be finite from every v, since psi m <= noise."""
        return self.slope * self.noise <= 1


def step_of(dt: float, kappa: float, theta: float, sigma_v: float, rho: float) -> Step:
    sigma = max(sigma_v, LEAST_SIGMA_V)
    kept, span = math.exp(-kappa * dt), dt * float(exprel(-kappa * dt))
    slope = rho / sigma * (1 + kappa * dt / 2) - rho**2 * dt / 4
    return Step(theta * kappa * span + _LEAST_PULL, kept, sigma * sigma * span, slope, dt, rho)


@inline
def _quadratic(m: float, spread: float, slope: float, z: float) -> tuple[float, float]:
    """v' = (sqrt(m - a) + sqrt(a) z)^2, and the first half of the move. `spread` is psi m."""
    a = spread / (2 + math.sqrt(max(4 - 2 * spread / m, 0.0)))
    cross, room = math.sqrt(max(a * (m - a), 0.0)), 1 - 2 * slope * a
    # A m cancels between the two terms, and is left out: it is huge if sigma_v is small.
    change = (2 * cross + a * z) * z
    move = slope * change - 2 * (slope * cross) ** 2 / room + log(room) / 2
    return max(m - a + change, 0.0), move


@inline
def _exponential(m: float, spread: float, slope: float, variate: float) -> tuple[float, float]:
    """v' is exponential with this mean, with chance m / mean, and else 0."""
    mean = (m + spread) / 2
    following = max(variate + log(m / mean), 0.0) * mean
    return following, slope * following - log(1 + slope * m / (1 - slope * mean))


@kernel
def _steps(
    y: Floats, w: Floats, v0: float, steps: Floats, exponentials: Floats, variances: bool
) -> None:
    """The log martingale on each date or, if `variances`, v."""
    points = y.shape[1]
    zero, v = np.zeros(points), np.full(points, v0)
    m, spread, z = np.empty(points), np.empty(points), np.empty(points)
    following, variate, move = np.empty(points), np.empty(points), np.empty(points)
    for j in range(y.shape[0]):
        pull, kept, noise, slope, dt, rho, scale = steps[j]
        now, first, second = y[j], w[2 * j], w[2 * j + 1]
        before = y[j - 1] if j else zero
        first_before, second_before = (w[2 * j - 2], w[2 * j - 1]) if j else (zero, zero)
        near_zero = 0  # how many points take the exponential law
        for i in range(points):
            m[i] = pull + kept * v[i]
            spread[i] = noise * (1 - pull / 2 / m[i])
            near_zero += spread[i] > _SWITCH * m[i]
        for i in range(points):
            z[i] = (second[i] - second_before[i]) * scale
        for i in range(points):
            following[i], now[i] = _quadratic(m[i], spread[i], slope, z[i])
        if near_zero:
            look_up(variate, z, exponentials)
            for i in range(points):
                variate[i] = exp(variate[i])
            for i in range(points):
                variate[i], move[i] = _exponential(m[i], spread[i], slope, variate[i])
            for i in range(points):
                if spread[i] > _SWITCH * m[i]:
                    following[i], now[i] = variate[i], move[i]
        for i in range(points):
            integral = (v[i] + following[i]) * dt / 2
            own = (first[i] - first_before[i]) * scale - rho * z[i]  # of variance 1 - rho^2
            variate[i] = math.sqrt(integral) * own - (1 - rho * rho) * integral / 2
        for i in range(points):
            now[i] = following[i] if variances else now[i] + (before[i] + variate[i])
        v, following = following, v


def simulate(paths: Stage, v0: float, steps: Floats) -> tuple[Stage, Stage]:
    """log(price / forward) and v on each date, from the price's and the variance's motions.

    A row of `steps` is a `Step`, then 1 over the square root of its length on the motions' clock.
    """
    arguments = paths.rows // 2, paths, v0, steps, log_gamma_table(1.0)
    return Stage(_steps, *arguments, False), Stage(_steps, *arguments, True)


def integrals(out: Floats, v: Floats, v0: float, lengths: Floats) -> None:
    """The variance integrated over each step by the trapezoid rule: (v + v') dt / 2."""
    out[0], out[1:] = v0, v[:-1]
    out += v
    out *= lengths[:, None] / 2


@kernel
def slopes(out: Floats, integrals: Floats, moves: Floats) -> None:
    """How far each log price goes when each step's z moves by so much."""
    for j in range(out.shape[0]):
        for i in range(out.shape[1]):
            out[j, i] = math.sqrt(integrals[j, i]) * moves[j] + (out[j - 1, i] if j else 0.0)
