"""What the models of a single asset share."""

from typing import ClassVar, Self

import numpy as np

from qmcstudy.inputs.parameters import Positive
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import Stage
from qmcstudy.problems.finance.calendar import Calendar
from qmcstudy.problems.finance.curves import Level, Rate
from qmcstudy.problems.finance.models.model import Model
from qmcstudy.problems.finance.models.prices import Prices

#: As shares of a move's whole rise: the least first step, and a fall that is only rounding.
_LEAST_FIRST_STEP, _ROUNDING = 1e-9, 1e-12


class OneAsset(Model):
    #: The key that vega moves.
    volatility_key: ClassVar[str]

    spot: Positive
    dividend_yield: Rate = 0.0

    @property
    def spots(self) -> Floats:
        return np.array([self.spot])

    @property
    def yields(self) -> list[Level]:
        return [self.dividend_yield]

    @property
    def lowest_volatility(self) -> float:
        return float(getattr(self, self.volatility_key))

    def drifting(self, logs: Stage, calendar: Calendar, less: float = 0.0) -> Prices:
        """The forward prices times exp(logs - less * time)."""
        return Prices.drifting(logs, self.spot, calendar.accrued(self.dividend_yield, less))

    def moved(self, spot: float, volatility: float) -> Self:
        update = {
            "spot": self.spot + spot,
            self.volatility_key: self.lowest_volatility + volatility,
        }
        return self.model_copy(update=update)


def rising(wanted: Floats, times: Floats) -> Floats:
    """The wanted move of one Brownian motion if it goes one way and never back, else a ramp."""
    move = wanted * np.sign(wanted[-1])
    steps = np.diff(move, prepend=0)
    never_falls = steps.min() >= -_ROUNDING * move[-1]
    return move if never_falls and steps[0] > _LEAST_FIRST_STEP * move[-1] else times
