"""Options whose payment jumps: where the bridge and PCA can lose to plain steps."""

import math
from dataclasses import replace
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from qmcstudy.errors import InputError
from qmcstudy.inputs.parameters import Real
from qmcstudy.kernels.elementary import exp
from qmcstudy.kernels.intrinsics import fma
from qmcstudy.kernels.jit import Floats, kernel
from qmcstudy.kernels.stages import Stage, linear_combination
from qmcstudy.problems.finance.conditional_means import Claim
from qmcstudy.problems.finance.models.law import Law, Lognormals
from qmcstudy.problems.finance.models.model import Model
from qmcstudy.problems.finance.models.prices import Prices
from qmcstudy.problems.finance.payoffs.averaged import Averaged
from qmcstudy.problems.finance.terms import Terms
from qmcstudy.problems.finance.weights import DateWeights, last_date, over_dates
from qmcstudy.problems.problem import Fit
from qmcstudy.problems.protocols import Features

#: The rounding of a digital is worked out with at least this deviation, so that it stays finite.
_LEAST_DEVIATION = 1e-3


@kernel
def _cash(out: Floats, x: Floats, strike: float, sign: float, discount: float) -> None:
    for i in range(out.shape[1]):
        gain = sign * (x[0, i] - strike)
        out[0, i] = discount if gain > 0.0 else (0.0 if gain <= 0.0 else math.nan)


@kernel
def _returns(out: Floats, logs: Floats, start: float) -> None:
    for i in range(out.shape[1]):
        out[0, i] = logs[0, i] - start
    for j in range(1, out.shape[0]):
        for i in range(out.shape[1]):
            out[j, i] = logs[j, i] - logs[j - 1, i]


@kernel
def _sum_after_moves(
    out: Floats, logs: Floats, moves: Floats, weights: Floats, sign: float
) -> None:
    total = out[0]
    total[:] = 0.0
    for j in range(logs.shape[0]):
        now, move, weight = logs[j], moves[j], weights[j]
        for i in range(total.size):
            total[i] = fma(weight if sign * move[i] > 0.0 else 0.0, exp(now[i]), total[i])


class Digital(Averaged):
    kind = "digital"
    summary = "pays 1 if the last price, or an average, is past the strike; or Papageorgiou's"

    variant: Literal["cash", "papageorgiou"] = "cash"
    strike: Real | None = None
    average: Literal["none", "arithmetic", "geometric"] = "none"
    weights: DateWeights = "equal"

    @model_validator(mode="after")
    def _keys_suit_the_variant(self) -> Self:
        if self.variant == "papageorgiou":
            return self
        if self.strike is None:
            raise InputError.about("strike", "this key is required. Add it.")
        if self.average == "none" and self.weights != "equal":
            raise InputError.about(
                "weights", "they need an average. Set `average`, or leave them out."
            )
        return self

    def check_model(self, model: Model) -> None:
        super().check_model(model)
        is_plain = model.asset_count == 1 and self.average != "geometric"
        if self.variant == "papageorgiou" and not is_plain:
            raise InputError.about(
                "variant",
                "Papageorgiou's digital is an arithmetic mean for one asset. "
                "Leave out `assets` and `average`.",
            )

    @property
    def pays_on_last_price(self) -> bool:
        return self.variant == "cash" and self.average == "none"

    def date_weights(self, fixings: Floats) -> Floats:
        if self.pays_on_last_price:
            return last_date(len(fixings))
        return over_dates(self.weights, len(fixings))

    @property
    def is_continuous(self) -> bool:
        return False

    @property
    def is_bounded(self) -> bool:
        return self.variant == "cash"

    def payment_scale(self, terms: Terms) -> float:
        """A chance magnifies the rounding of a price by about 1 / the deviation of its log."""
        if self.variant != "cash":
            return super().payment_scale(terms)
        deviation = terms.model.lowest_volatility * math.sqrt(terms.calendar.span)
        return terms.discount / min(max(deviation, _LEAST_DEVIATION), 1.0)

    def claim(self, terms: Terms) -> Claim | None:
        claim = Claim("cash", terms.average, self.average == "geometric")
        return claim if self.variant == "cash" else None

    def payment(self, terms: Terms, prices: Prices, fit: Fit | None) -> Stage:
        if self.variant == "cash":
            underlying = prices.average(terms.average, self.average == "geometric")
            return Stage(_cash, 1, underlying, terms.strike, terms.sign, terms.discount)
        moves = _moves(terms, prices)
        total = Stage(_sum_after_moves, 1, prices.logs(), moves, terms.average, terms.sign)
        return linear_combination([(terms.discount * prices.level, total)])

    def features(self, terms: Terms, prices: Prices) -> Features:
        if self.variant == "cash":
            return terms.average_features(prices, self.average == "geometric")
        return Features(_moves(terms, prices))

    def formula(self, terms: Terms) -> float | None:
        if self.variant == "papageorgiou":
            return _papageorgiou_value(terms)
        if exchange := terms.exchange(terms.average):
            return _exchange_value(terms, exchange.ratio)
        if terms.strike <= 0 and not terms.is_spread:
            return terms.discount if terms.sign > 0 else 0.0
        return _cash_value(terms, terms.law(terms.average, self.average == "geometric"))

    def limit_formula(self, terms: Terms) -> float | None:
        if self.variant != "cash" or self.average != "none":
            return None
        return _cash_value(terms, terms.model.limit_law(terms.calendar))


def _cash_value(terms: Terms, law: Law | None) -> float | None:
    if law is None:
        return None
    return terms.discount * law.probability(max(terms.strike, 0.0), terms.sign)


def _exchange_value(terms: Terms, ratio: Lognormals) -> float:
    """Paid in cash, not in the second asset, so the logarithm of the ratio has another mean."""
    sides = np.sign(terms.average)
    long = terms.law(np.maximum(sides, 0), geometric=True)
    short = terms.law(np.maximum(-sides, 0), geometric=True)
    assert isinstance(long, Lognormals)
    assert isinstance(short, Lognormals)
    tilt = (ratio.deviation**2 - long.deviation**2 + short.deviation**2) / 2
    in_cash = replace(ratio, log_mean=ratio.log_mean + tilt)
    return terms.discount * in_cash.probability(1.0, terms.sign)


def _moves(terms: Terms, prices: Prices) -> Stage:
    return Stage(_returns, prices.stage.rows, prices.logs(), prices.log_of(terms.model.spots[0]))


def _papageorgiou_value(terms: Terms) -> float | None:
    """E[S_j; S_j > S_(j-1)] = E S_(j-1) E[R; R > 1], for a return R independent of the past."""
    laws = terms.model.step_laws(terms.calendar)
    if laws is None:
        return None
    before = np.append(terms.model.spots, terms.model.forwards(terms.calendar)[:-1])
    gains = [law.partial_mean(1, terms.sign) for law in laws]
    return terms.discount * float(np.sum(terms.average[terms.today :] * before * gains))
