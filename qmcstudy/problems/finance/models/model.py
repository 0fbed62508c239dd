"""What every model provides."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from qmcstudy.errors import InputError
from qmcstudy.inputs.parameters import Parameters, listed
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import Stage
from qmcstudy.paths.motion import Motion
from qmcstudy.problems.finance.calendar import Calendar
from qmcstudy.problems.finance.curves import Level, values_of
from qmcstudy.problems.finance.models.law import Law
from qmcstudy.problems.finance.models.prices import Prices
from qmcstudy.problems.problem import Source
from qmcstudy.problems.protocols import RareEvent

#: Far past any real parameter, and small enough for no formula to overflow.
_MAX_SIZE = 1e15


class Model(Parameters):
    """A model's fields are keys of [problem], beside the payoff's."""

    name: ClassVar[str]
    #: One line for `qmcstudy list`.
    summary: ClassVar[str]
    #: Values for the keys that need one in the study that `qmcstudy list` prints.
    example: ClassVar[Mapping[str, Any]]
    #: How many normals one asset takes at one date.
    normals_per_price: ClassVar[int] = 1
    jumps: ClassVar[bool] = False
    #: Whether each path is a continuous function of the parameter that vega moves.
    smooth_in_volatility: ClassVar[bool] = True

    @model_validator(mode="after")
    def _within_range(self) -> Self:
        for key, value in vars(self).items():
            numbers = values_of(*(x for x in listed(value) if isinstance(x, Level)))
            least = 1 / _MAX_SIZE if key in ("spot", "price_scale") else -_MAX_SIZE
            for number in numbers:
                if not least <= number <= _MAX_SIZE:
                    raise InputError.about(
                        key,
                        f"must be from {least:g} to {_MAX_SIZE:g}, not {number:g}. "
                        "Check its units.",
                    )
        return self

    @property
    @abstractmethod
    def spots(self) -> Floats:
        """Today's price of each asset."""

    @property
    @abstractmethod
    def yields(self) -> list[Level]:
        """Each asset's dividend yield."""

    @property
    @abstractmethod
    def lowest_volatility(self) -> float:
        """The least value of the parameter that vega moves."""

    @abstractmethod
    def moved(self, spot: float, volatility: float) -> Self:
        """The model with these amounts added to every spot and volatility."""

    @abstractmethod
    def prices(self, source: Source, calendar: Calendar) -> Prices: ...

    @property
    def asset_count(self) -> int:
        return 1

    @property
    def certain(self) -> bool:
        """Whether every price is known to equal its forward."""
        return False

    @property
    def factors(self) -> int:
        """How many normals a date takes."""
        return self.asset_count * self.normals_per_price

    def check(self, calendar: Calendar) -> None:
        """Refuse dates that the model cannot simulate."""
        return

    def forwards(self, calendar: Calendar) -> Floats:
        """The mean of each row of `prices`. Every scheme here keeps it exactly."""
        growth = np.exp(np.column_stack([calendar.accrued(each) for each in self.yields]))
        return (self.spots * growth).ravel()

    def log_deviations(self, calendar: Calendar) -> Floats:
        """Roughly the standard deviation of each row's log price, without any jumps."""
        return self.lowest_volatility * np.sqrt(calendar.times)

    def log_second_moment(self, calendar: Calendar) -> float:
        """log E (last price / its forward)^2, for the wildest asset. 0 if it is unknown."""
        return 0.0

    def direction(self, calendar: Calendar, wanted: Floats, signs: Floats) -> Floats | None:
        """A move of the prices' `driver`, along which the log prices are linear and go by `signs`.

        It is made of the `wanted` move if that will do. None if there is no such move.
        """
        return None

    def slopes(self, calendar: Calendar, prices: Prices, move: Floats) -> Stage:
        """How far each log price goes when the driver makes a move that `direction` gave."""
        raise NotImplementedError

    def rare_events(self, calendar: Calendar, construction: str) -> list[RareEvent]:
        """Such as a jump that is unlikely before the last date. Axes count the model's normals."""
        return []

    def motion(self, calendar: Calendar) -> Motion | None:
        """The Brownian motions, if the prices depend on the normals through them alone."""
        return None

    def law(self, calendar: Calendar, weights: Floats) -> Law | None:
        """The law of the product of price^weight over the simulated rows, where it is known."""
        return None

    def step_laws(self, calendar: Calendar) -> list[Law] | None:
        """The law of each price over the one before, where that is independent of the past."""
        return None

    def limit_law(self, calendar: Calendar) -> Law | None:
        """The law of the last price in continuous time, where `prices` only approximates it."""
        return None
