"""The terms that every option has, and the simplest claims that can be written on them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qmcstudy.kernels.elementary import log
from qmcstudy.kernels.jit import Floats, kernel
from qmcstudy.kernels.stages import Stage, every, linear_combination, rows_of
from qmcstudy.problems.finance.calendar import Calendar
from qmcstudy.problems.finance.models.black_scholes import BlackScholes
from qmcstudy.problems.finance.models.law import Law, Lognormals, vanilla_mean
from qmcstudy.problems.finance.models.model import Model
from qmcstudy.problems.finance.models.prices import Prices
from qmcstudy.problems.finance.weights import last_date
from qmcstudy.problems.problem import Source
from qmcstudy.problems.protocols import Features


class Exchange(NamedTuple):
    """An option to give one asset for another, seen in units of the one given (Margrabe, 1978)."""

    #: The law of the price received over the price given.
    ratio: Lognormals
    #: The mean of the price given.
    unit: float


@dataclass(frozen=True)
class Terms:
    """An option at one dimension."""

    model: Model
    calendar: Calendar
    strike: float
    #: 1 for a call, -1 for a put.
    sign: float
    discount: float
    #: The weight of each asset, and of each fixing in the option's average.
    shares: Floats
    date_weights: Floats

    @cached_property
    def terminal(self) -> Floats:
        """Each row's weight in the price at maturity."""
        return np.outer(last_date(len(self.date_weights)), self.shares).ravel()

    @cached_property
    def average(self) -> Floats:
        """Each row's weight in the option's average."""
        return np.outer(self.date_weights, self.shares).ravel()

    def prices(self, source: Source) -> Prices:
        """On every fixing. Coordinates beyond the model's own, one a date, are left spare."""
        z, factors, spare = source.coordinates, self.model.factors, None
        if z.rows > factors * self.calendar.dates:
            own = np.flatnonzero(np.arange(z.rows) % (factors + 1) < factors)
            source = replace(source, coordinates=rows_of(z, own))
            spare = every(z, factors, factors + 1)
        prices = replace(self.model.prices(source, self.calendar), spare=spare)
        return prices.with_today(self.model.spots) if self.calendar.today else prices

    @property
    def today(self) -> int:
        """How many of the rows are today's prices."""
        return self.model.asset_count if self.calendar.today else 0

    @property
    def forwards(self) -> Floats:
        return np.append(self.model.spots[: self.today], self.model.forwards(self.calendar))

    @property
    def is_spread(self) -> bool:
        return bool(self.average.min() < 0)

    def vanilla(self, underlying: Stage) -> Stage:
        """The discounted max(sign (underlying - strike), 0)."""
        return Stage(_vanilla, 1, underlying, self.strike, self.sign, self.discount)

    def forward(self, underlying: Stage) -> Stage:
        """The discounted underlying - strike, for calls and puts alike."""
        return linear_combination([(self.discount, underlying)], -self.discount * self.strike)

    def average_features(self, prices: Prices, geometric: bool) -> Features:
        """The logarithm of the average, which is nearly linear, and that of the strike."""
        if self.is_spread:
            return Features(prices.arithmetic(self.average), self.strike)
        level = math.log(self.strike) if self.strike > 0 else None
        return Features(Stage(_log, 1, prices.average(self.average, geometric)), level)

    def vanilla_value(self, law: Law | None) -> float | None:
        """The mean of `vanilla` on an underlying with this law."""
        return None if law is None else self.discount * vanilla_mean(law, self.strike, self.sign)

    def arithmetic_mean(self, weights: Floats) -> float:
        return float(np.sum(weights * self.forwards))

    def law(self, weights: Floats, geometric: bool) -> Law | None:
        """The law of an average, where the model knows it."""
        if not (geometric or np.count_nonzero(weights) == 1) or weights.min() < 0:
            return None
        law = self.model.law(self.calendar, weights[self.today :])
        if isinstance(law, Lognormals) and self.today:
            known = float(weights[: self.today] @ np.log(self.model.spots))
            return replace(law, log_mean=law.log_mean + known)
        return law

    def exchange(self, weights: Floats) -> Exchange | None:
        """Where the weights set one lognormal price against another, at a strike of 0."""
        if self.strike or not isinstance(self.model, BlackScholes):
            return None
        rows, means = np.flatnonzero(weights), weights * self.forwards
        if len(rows) != 2 or means[rows].prod() >= 0:
            return None
        variance = self.model.log_variance(self.calendar, np.sign(weights[self.today :]))
        ratio = Lognormals(math.log(-means.max() / means.min()), math.sqrt(variance))
        return Exchange(ratio, unit=-means.min())

    def average_value(self, weights: Floats, geometric: bool) -> float | None:
        """The value of `vanilla` on an average, where there is a formula."""
        never_crosses_strike = self.model.certain or (self.strike <= 0 and weights.min() >= 0)
        if not geometric and never_crosses_strike:
            return self.discount * max(self.sign * (self.arithmetic_mean(weights) - self.strike), 0)
        if not geometric and (exchange := self.exchange(weights)):
            return self.discount * exchange.unit * vanilla_mean(exchange.ratio, 1.0, self.sign)
        return self.vanilla_value(self.law(weights, geometric))


@kernel
def _vanilla(out: Floats, x: Floats, strike: float, sign: float, discount: float) -> None:
    for i in range(out.shape[1]):
        gain = sign * (x[0, i] - strike)
        out[0, i] = 0.0 if gain <= 0.0 else discount * gain  # NaN stays NaN


@kernel
def _log(out: Floats, x: Floats) -> None:
    for i in range(out.shape[1]):
        out[0, i] = log(x[0, i])
