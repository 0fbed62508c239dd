"""Options on the highest or lowest price, from the spot on."""

import math
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from qmcstudy.errors import InputError
from qmcstudy.inputs.parameters import NonNegative
from qmcstudy.kernels.stages import Stage, linear_combination
from qmcstudy.problems.finance.market import Market
from qmcstudy.problems.finance.models.prices import Prices
from qmcstudy.problems.finance.payoffs.monitoring import (
    WatchesExtreme,
    chance_of_reaching,
    flat_log_return,
    log_extreme,
)
from qmcstudy.problems.finance.terms import Terms
from qmcstudy.problems.finance.thresholds import Threshold
from qmcstudy.problems.problem import Fit

#: The formula's quadrature: how many deviations it goes out, and its Gauss-Legendre panels.
_DEVIATIONS, _NODES_IN_A_PANEL, _MAX_PANELS = 12, 12, 4096


class Lookback(WatchesExtreme):
    kind = "lookback"
    summary = "a call or put on the best price seen, or struck at the best price seen"

    strike_type: Literal["fixed", "floating"] = "fixed"
    strike: NonNegative | None = None

    @model_validator(mode="after")
    def _has_a_strike(self) -> Self:
        if self.strike_type == "fixed" and self.strike is None:
            raise InputError.about(
                "strike", "this key is required. Add it, or set strike_type = 'floating'."
            )
        return self

    def market(self, plain: Market) -> Market:
        """The extreme between two dates is drawn by a normal of its own."""
        return replace(super().market(plain), spare_normals=1 if self.watches_always else 0)

    @property
    def _side(self) -> float:
        return 1.0 if (self.option == "call") == (self.strike_type == "fixed") else -1.0

    @property
    def is_bounded(self) -> bool:
        return self.option == "put" and self.strike_type == "fixed"

    def thresholds(self, terms: Terms) -> list[Threshold]:
        """On dates, the spot may well stay the extreme, so delta jumps as it passes the strike."""
        found = super().thresholds(terms)
        if self.strike_type == "fixed" and not self.watches_always:
            found.append(Threshold("the strike", terms.model.spots - terms.strike, np.zeros(1)))
        return found

    def formula(self, terms: Terms) -> float | None:
        """The extreme's mean beyond an edge is the integral of its chance of passing each level."""
        log_return = flat_log_return(terms) if self.watches_always else None
        if log_return is None:
            return None
        mean, deviation = log_return.mean, log_return.deviation
        side, spot = self._side, float(terms.model.spots[0])
        fixed = self.strike_type == "fixed"
        edge = side * max(side * spot, side * terms.strike) if fixed else spot
        if edge == 0:
            return 0.0
        low = side * math.log(edge / spot)
        high = max(low, side * mean + side * deviation**2, side * mean) + _DEVIATIONS * deviation
        panels = math.ceil((high - low) / deviation * (1 + abs(mean) / deviation))
        if panels > _MAX_PANELS:
            return None
        nodes, weights = np.polynomial.legendre.leggauss(_NODES_IN_A_PANEL)
        width = (high - low) / panels
        levels = low + width * (np.arange(panels)[:, None] + (nodes + 1) / 2)
        chances = chance_of_reaching(levels, side * mean, deviation)
        excess = spot * float(np.sum(chances * np.exp(side * levels) * weights)) * width / 2
        against = terms.strike if fixed else terms.arithmetic_mean(terms.terminal)
        return terms.discount * (excess + side * (edge - against))

    def payment(self, terms: Terms, prices: Prices, fit: Fit | None) -> Stage:
        side, start = self._side, prices.log_of(terms.model.spots[0])
        logs = log_extreme(prices, side) if self.watches_always else prices.log_extreme(side, start)
        extreme = prices.price(logs)
        if self.strike_type == "fixed":
            return terms.vanilla(extreme)
        weight = terms.discount * side
        return linear_combination([(weight, extreme), (-weight, prices.arithmetic(terms.terminal))])
