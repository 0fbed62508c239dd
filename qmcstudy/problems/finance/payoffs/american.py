"""Options that can be exercised on any date.

The policy is fitted on a pilot and then followed on other points. No policy beats the best one, so
the value is a lower bound on the option's.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.parameters import NonNegative
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import Stage, evaluate
from qmcstudy.kernels.stages import source as start_of
from qmcstudy.measurements import Arrays
from qmcstudy.problems.cell_warning import CellWarning, WarningKind
from qmcstudy.problems.finance.curves import integral, values_of
from qmcstudy.problems.finance.market import Market
from qmcstudy.problems.finance.models.prices import Prices, after_zeros
from qmcstudy.problems.finance.payoffs import boundary, least_squares
from qmcstudy.problems.finance.payoffs.option import Option
from qmcstudy.problems.finance.terms import Terms
from qmcstudy.problems.pilot_points import pilot_normals
from qmcstudy.problems.problem import Fit, Source
from qmcstudy.problems.protocols import HasCorrections, NeedsPilot

MAX_DATES = 2048
#: The pilot holds whole paths: at most this many, with at most this many prices in all.
_PILOT_PATHS, _PILOT_PRICES = 2**16, 2**23
_PILOT_BATCH = 2**10
#: The fit squares the prices, so larger ones would overflow.
_MAX_PRICE = 1e100
_HELD_POLICY = CellWarning(
    WarningKind.HELD_POLICY,
    "exercise pays only between two boundaries, which move quickly with the volatility. Vega keeps "
    "one policy, so it may be far from the difference of two prices. For that, sweep `volatility`.",
    "vega",
)


@dataclass(frozen=True)
class ExercisePolicy(Fit):
    """It has at most one of the two tables, and neither if the holder always waits."""

    #: For an option on the price: where to exercise on each date, from `boundary.fit`.
    boundary: Floats | None = None
    #: For an option on an average: what waiting is worth, from `least_squares.fit`.
    regression: Floats | None = None

    def arrays(self) -> dict[str, Floats]:
        tables = {"boundary": self.boundary, "policy": self.regression}
        return {name: table for name, table in tables.items() if table is not None}


class American(Option):
    kind = "american"
    summary = "exercise on any date, on the price or its running average, by a fitted policy"

    strike: NonNegative
    average: Literal["none", "arithmetic", "geometric"] = "none"

    def market(self, plain: Market) -> Market:
        return replace(plain, is_averaged=self.average != "none")

    def abilities(self, market: Market) -> tuple[object, ...]:
        return (*super().abilities(market), _ExercisePilot(self, market))

    def terms(self, market: Market, dimension: int) -> Terms:
        """It is paid when it is exercised, so the discount is that of the last date."""
        terms = super().terms(market, dimension)
        if terms.calendar.dates > MAX_DATES:
            raise InputError(
                f"an American option has at most {MAX_DATES:,} dates, because its pilot holds "
                f"whole paths in memory. Use a dimension up to {MAX_DATES * terms.model.factors:,}."
            )
        return replace(terms, discount=float(terms.calendar.discounts(terms.calendar.times)[-1]))

    @property
    def is_continuous(self) -> bool:
        return False

    @property
    def pays_on_last_price(self) -> bool:
        return False

    def always_waits(self, terms: Terms) -> bool:
        """Whether the European option is always worth at least what exercise pays."""
        if self.average != "none":
            return len(terms.terminal) == 1
        return terms.calendar.dates == 1 or _waiting_is_free(terms)

    def state(self, terms: Terms, prices: Prices) -> list[Stage]:
        """The price on each date, and the one other thing that the policy looks at."""
        logs = prices.logs()
        spot = prices.price(logs)
        if self.average == "geometric":
            return [spot, prices.price(Stage(least_squares.running_mean, logs.rows, logs))]
        if self.average == "arithmetic":
            return [spot, Stage(least_squares.running_mean, logs.rows, spot)]
        if prices.state is None:
            return [spot, spot]
        return [spot, after_zeros(prices.state, 1) if terms.today else prices.state]

    def payment(self, terms: Terms, prices: Prices, fit: Fit | None) -> Stage:
        # Under a derivative's moved keys, the policy is that of the unmoved option.
        if self.always_waits(terms) or (fit is not None and not fit.arrays()):
            return terms.vanilla(prices.arithmetic(terms.terminal))
        assert isinstance(fit, ExercisePolicy)
        state, carry = self.state(terms, prices), _carry_table(terms)
        if self.average == "none":
            assert fit.boundary is not None
            levels = boundary.with_far_boundary(fit.boundary)
            return Stage(boundary.exercise, 1, *state, levels, carry, terms.strike, terms.sign)
        policy, discounts = np.array(fit.regression, order="C"), carry[:, 0].copy()
        return Stage(least_squares.exercise, 1, *state, policy, discounts, terms.strike, terms.sign)

    def warnings(self, dimension: int, fit: Fit | None) -> list[CellWarning]:
        levels = fit.boundary if isinstance(fit, ExercisePolicy) else None
        if levels is None or np.isinf(boundary.with_far_boundary(levels)[:, 2]).all():
            return []
        return [_HELD_POLICY]

    def formula(self, terms: Terms) -> float | None:
        if not self.always_waits(terms):
            return None
        return terms.average_value(terms.terminal, geometric=False)


def _carry_table(terms: Terms) -> Floats:
    """For each date: its discount, and the slope and constant of its carry as a line in the price.

    The carry is what the discounted exercise value gains, on average, by waiting one date. On the
    last date it is made negative, so that the holder exercises.
    """
    times = terms.calendar.fixings
    discounts = terms.calendar.discounts(times)
    dividends_lost = np.expm1(-np.diff(integral(times, terms.model.yields[0])))
    slopes = np.append(terms.sign * discounts[:-1] * dividends_lost, 0)
    constants = np.append(-terms.sign * terms.strike * np.diff(discounts), -1)
    return np.column_stack([discounts, slopes, constants])


def _has_far_boundary(terms: Terms) -> bool:
    """Whether, far in the money, the holder may gain by waiting."""
    earned = terms.model.yields[0] if terms.sign > 0 else terms.calendar.rate
    return min(values_of(earned)) < 0


def _waiting_is_free(terms: Terms) -> bool:
    rates = terms.sign * np.array(values_of(terms.calendar.rate))
    yields = terms.sign * np.array(values_of(*terms.model.yields))
    return bool(yields.max() <= 0 <= rates.min())


@dataclass(frozen=True)
class _ExercisePilot(NeedsPilot, HasCorrections):
    option: American
    market: Market

    def version(self, dimension: int) -> str:
        terms = self.option.terms(self.market, dimension)
        is_on_price = self.option.average == "none"
        if is_on_price and _waiting_is_free(terms):
            return ""
        corrections = []
        if is_on_price and not self.option.always_waits(terms):
            corrections.append("exercise policy 2")
            if _has_far_boundary(terms):
                corrections.append("two boundaries")
        if terms.today:
            corrections.append("no exercise today")
        return ", ".join(corrections)

    def restore(self, arrays: Arrays) -> ExercisePolicy:
        return ExercisePolicy(boundary=arrays.get("boundary"), regression=arrays.get("policy"))

    def fit(self, dimension: int, seed: int, effort: int) -> ExercisePolicy:
        """Always by the bridge, so that every construction follows one policy."""
        option, terms = self.option, self.option.terms(self.market, dimension)
        if option.always_waits(terms):
            return ExercisePolicy()
        normals = start_of(dimension)
        simulated = terms.prices(Source(normals, "bridge"))
        paths = min(_PILOT_PATHS, _PILOT_PRICES >> (terms.calendar.dates - 1).bit_length())
        if option.average == "none" and simulated.state is None:  # one number to fit for each date
            paths = min(paths, _PILOT_PATHS // 2)
        prices, others = _simulate(normals, option.state(terms, simulated), paths, seed)
        if option.average == "none":
            states = None if simulated.state is None else others
            return ExercisePolicy(boundary=_fit_boundary(terms, prices, states))
        discounts = _carry_table(terms)[:, 0]
        regression = least_squares.fit(
            prices, others, discounts, terms.strike, terms.sign, first=terms.today
        )
        return ExercisePolicy(regression=regression)


def _fit_boundary(terms: Terms, prices: Floats, states: Floats | None) -> Floats:
    strike, sign = terms.strike, terms.sign
    discounts, slopes, constants = _carry_table(terms).T
    protection = discounts[-1] * np.maximum(sign * (strike - prices[-1]), 0)
    carries = slopes[:, None] * prices + constants[:, None]
    waiting_costs = carries < 0
    if sign < 0 and protection.std() > strike:  # then a put's own gains are the less noisy
        carries[:-1] = np.diff(discounts[:, None] * (strike - prices), axis=0)
    prices[(sign * (prices - strike) <= 0) | ~waiting_costs] = np.nan  # never exercised there
    prices[: terms.today] = np.nan  # nor at time 0
    return boundary.fit(
        prices, states, carries, protection, sign, has_far_boundary=_has_far_boundary(terms)
    )


def _simulate(normals: Stage, state: list[Stage], paths: int, seed: int) -> Floats:
    """The two stages of the state on the pilot's paths, as (2, dates, paths)."""
    sample = np.empty((2, state[0].rows, paths))
    for at in range(0, paths, _PILOT_BATCH):
        points = pilot_normals(seed, "exercise", normals.rows, _PILOT_BATCH, at)
        sample[:, :, at : at + _PILOT_BATCH] = evaluate(normals, state, points)
    if not sample.max() < _MAX_PRICE:
        raise InputError("the model's prices overflow. Lower the volatility or the maturity.")
    return sample
