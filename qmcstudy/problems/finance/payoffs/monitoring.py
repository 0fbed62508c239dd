"""Watching a price between its dates too, by the law of the Brownian bridge."""

import math
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr

from qmcstudy.errors import InputError
from qmcstudy.inputs.parameters import listed
from qmcstudy.kernels.elementary import exp, log, normal_cdf
from qmcstudy.kernels.jit import Floats, kernel
from qmcstudy.kernels.stages import Stage
from qmcstudy.problems.finance.curves import Curve
from qmcstudy.problems.finance.market import Market
from qmcstudy.problems.finance.models.black_scholes import BlackScholes
from qmcstudy.problems.finance.models.prices import Prices
from qmcstudy.problems.finance.payoffs.option import Option
from qmcstudy.problems.finance.terms import Terms


class Monitored(Option):
    monitoring: Literal["dates", "continuous"] = "dates"

    @property
    def watches_always(self) -> bool:
        return self.monitoring == "continuous"

    def market(self, plain: Market) -> Market:
        if self.watches_always and plain.model.jumps:
            raise InputError.about(
                "monitoring",
                f"the {plain.model.name} model jumps between dates, where a Brownian bridge "
                'cannot follow it. Use "dates", with many of them.',
            )
        return replace(super().market(plain), includes_today=self.watches_always)


class WatchesExtreme(Monitored):
    """It depends on the highest or the lowest price."""

    @property
    def bias_order(self) -> float:
        """Dates miss the extreme by a step's deviation or so (Broadie et al., 1997)."""
        return super().bias_order if self.watches_always else 0.5


class LogReturn(NamedTuple):
    """The normal law of log(last price / spot)."""

    mean: float
    deviation: float


def flat_log_return(terms: Terms) -> LogReturn | None:
    """Where the log price is one Brownian motion with a constant drift and volatility."""
    model, calendar = terms.model, terms.calendar
    if not isinstance(model, BlackScholes) or model.asset_count > 1 or model.certain:
        return None
    levels = calendar.rate, *model.yields, *listed(model.volatility)
    if any(isinstance(level, Curve) for level in levels):
        return None
    deviation = model.lowest_volatility * math.sqrt(calendar.span)
    growth = float(calendar.accrued(model.yields[0])[-1])
    return LogReturn(growth - deviation**2 / 2, deviation)


def chance_of_reaching(level: Floats, mean: float, deviation: float) -> Floats:
    """The chance that such a motion passes a level of 0 or more, by the reflection principle."""
    mirrored = 2 * mean * level / deviation**2 + log_ndtr(-(level + mean) / deviation)
    return np.asarray(ndtr((mean - level) / deviation) + np.exp(mirrored))


def survival(prices: Prices, barrier: float, side: float) -> Stage:
    """The chance that the price never reaches the barrier, given the dates' prices."""
    return Stage(_survival, 1, prices.logs(), prices.variances, prices.log_of(barrier), side)


def log_extreme(prices: Prices, side: float) -> Stage:
    """A draw of the highest (side 1) or lowest (side -1) log price over all time."""
    return Stage(_extreme, 1, prices.logs(), prices.variances, prices.spare, side)


@kernel
def _survival(out: Floats, x: Floats, variances: Floats, level: float, side: float) -> None:
    """The product over the steps of 1 - exp(-2 (b - x)(b - x') / variance)."""
    alive = out[0]
    alive[:] = 1.0
    for j in range(variances.shape[0]):
        for i in range(alive.size):
            room = max(side * (level - x[j, i]), 0.0) * max(side * (level - x[j + 1, i]), 0.0)
            alive[i] *= 1.0 - exp(-2.0 * room / max(variances[j, i], 1e-300))


@kernel
def _extreme(out: Floats, x: Floats, variances: Floats, z: Floats, side: float) -> None:
    """Over one step it is (x + x' + side sqrt((x' - x)^2 - 2 variance log u)) / 2."""
    best, depth = out[0], np.empty(out.shape[1])
    best[:] = x[0]
    for j in range(variances.shape[0]):
        for i in range(best.size):
            depth[i] = -2.0 * variances[j, i] * log(normal_cdf(z[j, i]))
        for i in range(best.size):
            step = x[j + 1, i] - x[j, i]
            y = x[j, i] + (step + side * math.sqrt(step * step + depth[i])) / 2
            best[i] = best[i] if side * y <= side * best[i] else y
