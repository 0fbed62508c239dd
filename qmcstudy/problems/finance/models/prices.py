"""Simulated prices, and the summaries of them that payoffs need."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from qmcstudy.kernels.elementary import exp
from qmcstudy.kernels.intrinsics import fma
from qmcstudy.kernels.jit import Floats, kernel
from qmcstudy.kernels.stages import Stage, linear_combination
from qmcstudy.paths.motion import Motion


class Driver(NamedTuple):
    """The Brownian paths behind some prices."""

    paths: Stage
    motion: Motion


@dataclass(frozen=True)
class Prices:
    """Row j * assets + a, for asset a at date j, has the price level * exp(offset + scale * stage).

    Leaving the last steps to whoever reads the prices saves a pass over the tile, and lets cells
    that differ in the spot or the volatility share the stage.
    """

    stage: Stage
    level: float
    offset: Floats
    scale: Floats
    #: Only where pre-integration can move it.
    driver: Driver | None = None
    #: The variance of each step of the log price, with the volatility frozen over it.
    variances: Stage | None = None
    #: The volatility's own state on each date, if it has one.
    state: Stage | None = None
    #: Further independent normals, one for each step, if the payoff takes them.
    spare: Stage | None = None

    @classmethod
    def drifting(cls, logs: Stage, level: float, offset: Floats) -> Self:
        """The prices level * exp(offset + logs)."""
        return cls(logs, level, offset, np.ones(logs.rows))

    def with_today(self, spots: Floats) -> Self:
        """Today's prices as the first rows."""
        return replace(
            self,
            stage=after_zeros(self.stage, len(spots)),
            offset=np.append(np.log(spots / self.level), self.offset),
            scale=np.append(np.zeros(len(spots)), self.scale),
        )

    def log_of(self, price: float) -> float:
        """log(price / level)."""
        return math.log(price) - math.log(self.level)

    def log_extreme(self, side: float, start: float | None = None) -> Stage:
        """The highest (side 1) or lowest (side -1) of `logs`, and of `start` if that is given."""
        start = -side * math.inf if start is None else start
        return Stage(_extreme, 1, self.stage, self.offset, self.scale, side, start)

    def logs(self) -> Stage:
        """log(price / level), row by row."""
        return Stage(_logs, self.stage.rows, self.stage, self.offset, self.scale)

    def all(self) -> Stage:
        """The prices, row by row."""
        return Stage(_all, self.stage.rows, self.stage, self.offset, self.scale, float(self.level))

    def arithmetic(self, weights: Floats) -> Stage:
        """The sum of weight * price."""
        total = Stage(_sum_of_exps, 1, self.stage, self.offset, self.scale, weights)
        return linear_combination([(self.level, total)])

    def log_geometric(self, weights: Floats) -> Stage:
        """The sum of weight * log(price / level)."""
        total = weighted_sum(self.stage, weights * self.scale)
        return linear_combination([(1.0, total)], float(np.sum(weights * self.offset)))

    def geometric(self, weights: Floats) -> Stage:
        """The product of price^weight, for weights that sum to 1."""
        return self.price(self.log_geometric(weights))

    def average(self, weights: Floats, geometric: bool) -> Stage:
        return self.geometric(weights) if geometric else self.arithmetic(weights)

    def price(self, logs: Stage) -> Stage:
        """The prices whose log(price / level) are given."""
        return Stage(_exponential, logs.rows, logs, float(self.level))


def weighted_sum(x: Stage, weights: Floats) -> Stage:
    return Stage(_weighted_sum, 1, x, weights)


def after_zeros(x: Stage, count: int) -> Stage:
    return Stage(_after_zeros, x.rows + count, x)


def constants(values: Floats) -> Stage:
    """The same column at every point."""
    return Stage(_constants, len(values), values)


def _after_zeros(out: Floats, x: Floats) -> None:
    out[: -len(x)], out[-len(x) :] = 0.0, x


def _constants(out: Floats, values: Floats) -> None:
    out[:] = values[:, None]


@kernel
def _logs(out: Floats, x: Floats, offset: Floats, scale: Floats) -> None:
    for j in range(x.shape[0]):
        a, b = offset[j], scale[j]
        for i in range(x.shape[1]):
            out[j, i] = fma(b, x[j, i], a)


@kernel
def _all(out: Floats, x: Floats, offset: Floats, scale: Floats, level: float) -> None:
    for j in range(x.shape[0]):
        a, b = offset[j], scale[j]
        for i in range(x.shape[1]):
            out[j, i] = level * exp(fma(b, x[j, i], a))


@kernel
def _sum_of_exps(out: Floats, x: Floats, offset: Floats, scale: Floats, weights: Floats) -> None:
    total = out[0]
    total[:] = 0.0
    for j in range(x.shape[0]):
        now, a, b, weight = x[j], offset[j], scale[j], weights[j]
        if weight != 0.0:
            for i in range(total.size):
                total[i] = fma(weight, exp(fma(b, now[i], a)), total[i])


@kernel
def _weighted_sum(out: Floats, x: Floats, weights: Floats) -> None:
    total = out[0]
    total[:] = 0.0
    for j in range(x.shape[0]):
        now, weight = x[j], weights[j]
        if weight != 0.0:
            for i in range(total.size):
                total[i] = fma(weight, now[i], total[i])


@kernel
def _extreme(
    out: Floats, x: Floats, offset: Floats, scale: Floats, side: float, start: float
) -> None:
    best = out[0]
    best[:] = start
    for j in range(x.shape[0]):
        now, a, b = x[j], offset[j], scale[j]
        for i in range(best.size):
            y = fma(b, now[i], a)
            best[i] = best[i] if side * y <= side * best[i] else y  # a path stays NaN to its end


@kernel
def _exponential(out: Floats, x: Floats, level: float) -> None:
    for j in range(x.shape[0]):
        for i in range(x.shape[1]):
            out[j, i] = level * exp(x[j, i])
