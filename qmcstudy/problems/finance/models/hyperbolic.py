"""Jaeckel's hyperbolic local volatility, by log-Euler steps, as Hok and Kucherenko use it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from qmcstudy.inputs.parameters import NonNegative, Positive, Real
from qmcstudy.kernels.elementary import exp
from qmcstudy.kernels.intrinsics import fma
from qmcstudy.kernels.jit import Floats, inline, kernel
from qmcstudy.kernels.stages import Stage, evaluate
from qmcstudy.kernels.stages import source as start_of
from qmcstudy.paths.motion import Motion
from qmcstudy.problems.finance.calendar import Calendar
from qmcstudy.problems.finance.models.one_asset import OneAsset
from qmcstudy.problems.finance.models.prices import Prices
from qmcstudy.problems.problem import Source

# Below this log price the volatility is within 1e-8 of its limit, and the formula cancels.
_FLAT_BELOW = -18.0


@inline
def _volatility(y: float, high: float, skew: float, beta: float) -> float:
    """With e = 1/s = exp(-y): high + skew (sqrt(1 + beta^2 (e - 1)^2) - beta e)."""
    scaled = beta * exp(-_FLAT_BELOW if y < _FLAT_BELOW else -y)
    return fma(skew, math.sqrt(fma(scaled - beta, scaled - beta, 1.0)) - scaled, high)


@kernel
def _log_euler(
    y: Floats, w: Floats, start: float, drifts: Floats, steps: Floats, shape: Floats
) -> None:
    """y_j = y_(j-1) + drift - sigma^2 step / 2 + sigma (w_j - w_(j-1)), in time from 0 to 1."""
    high, skew, beta = shape
    sigma = _volatility(start, high, skew, beta)
    for i in range(y.shape[1]):
        y[0, i] = fma(sigma, fma(sigma, -steps[0] / 2, w[0, i]), start + drifts[0])
    for j in range(1, y.shape[0]):
        now, before, end, begin = y[j], y[j - 1], w[j], w[j - 1]
        drift, half = drifts[j], -steps[j] / 2
        # Two short loops, not one long one, let the CPU overlap more points.
        for i in range(now.size):
            now[i] = _volatility(before[i], high, skew, beta)
        for i in range(now.size):
            now[i] = fma(now[i], fma(now[i], half, end[i] - begin[i]), before[i] + drift)


@kernel
def _step_variances(out: Floats, y: Floats, start: float, steps: Floats, shape: Floats) -> None:
    high, skew, beta = shape
    out[0] = _volatility(start, high, skew, beta) ** 2 * steps[0]
    for j in range(1, y.shape[0]):
        for i in range(y.shape[1]):
            out[j, i] = _volatility(y[j - 1, i], high, skew, beta) ** 2 * steps[j]


class Hyperbolic(OneAsset):
    name = "hyperbolic"
    summary = "hyperbolic local volatility, by log-Euler steps"
    example: ClassVar[Mapping[str, Any]] = {"spot": 100, "nu": 0.3, "beta": 0.5}
    volatility_key = "nu"

    nu: NonNegative
    beta: Annotated[Real, Field(ge=1e-6, le=1)]
    price_scale: Positive = 1.0

    @property
    def certain(self) -> bool:
        return self.nu == 0

    def log_deviations(self, calendar: Calendar) -> Floats:
        """With the volatility frozen at today's."""
        normals = start_of(calendar.dates)
        variances = self.prices(Source(normals), calendar).variances
        assert variances
        first = evaluate(normals, [variances], np.zeros((calendar.dates, 1)))[0][0, 0]
        return np.asarray(np.sqrt(first * calendar.times / calendar.steps[0]))

    def motion(self, calendar: Calendar) -> Motion:
        return Motion(calendar.dates, times=calendar.clock)

    def prices(self, source: Source, calendar: Calendar) -> Prices:
        motion = source.motion or self.motion(calendar)
        path = motion.path(source.coordinates, source.construction)
        start = math.log(self.spot) - math.log(self.price_scale)
        drifts = calendar.step_growths(self.dividend_yield)
        nu, beta = self.nu * math.sqrt(calendar.span), self.beta
        shape = np.array([nu * (1 - beta + beta * beta) / beta, nu * (beta - 1) / beta, beta])
        logs = Stage(_log_euler, path.rows, path, start, drifts, motion.steps, shape)
        variances = Stage(_step_variances, path.rows, logs, start, motion.steps, shape)
        prices = Prices.drifting(logs, self.price_scale, np.zeros(calendar.dates))
        return replace(prices, variances=variances)
