"""European options that a barrier switches on or off."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.parameters import NonNegative, Positive
from qmcstudy.kernels.jit import Floats, kernel
from qmcstudy.kernels.stages import Stage
from qmcstudy.problems.finance.conditional_means import Claim, Knock
from qmcstudy.problems.finance.models.law import Lognormals, vanilla_mean
from qmcstudy.problems.finance.models.model import Model
from qmcstudy.problems.finance.models.prices import Prices
from qmcstudy.problems.finance.payoffs.monitoring import WatchesExtreme, flat_log_return, survival
from qmcstudy.problems.finance.recursions.barrier import mean_on_side
from qmcstudy.problems.finance.terms import Terms
from qmcstudy.problems.finance.thresholds import Threshold, of_barrier
from qmcstudy.problems.problem import Fit

#: exp of more than this would overflow in the weight of the mirrored paths.
_MAX_MIRROR_POWER = 600


@kernel
def _knock(
    out: Floats, payment: Floats, extreme: Floats, barrier: float, side: float, on_touch: float
) -> None:
    for i in range(out.shape[1]):
        touched = side * (extreme[0, i] - barrier) >= 0.0
        out[0, i] = payment[0, i] * (on_touch if touched else 1 - on_touch)


def _weigh(out: Floats, payment: Floats, alive: Floats, switches_on: bool) -> None:
    np.multiply(payment, 1 - alive if switches_on else alive, out=out)


class Barrier(WatchesExtreme):
    kind = "barrier"
    summary = "a call or put that is knocked in or out if the price reaches a barrier"

    example: ClassVar[Mapping[str, Any]] = {
        "strike": 100,
        "barrier": 85,
        "barrier_type": "down-and-out",
    }

    strike: NonNegative
    barrier: Positive
    barrier_type: Literal["up-and-out", "up-and-in", "down-and-out", "down-and-in"]

    @property
    def _side(self) -> float:
        return 1.0 if self.barrier_type in ("up-and-out", "up-and-in") else -1.0

    @property
    def _switches_on(self) -> bool:
        return self.barrier_type in ("up-and-in", "down-and-in")

    def check_model(self, model: Model) -> None:
        super().check_model(model)
        spot = model.spots[0]
        if self._side * (spot - self.barrier) > 0:
            raise InputError.about(
                "barrier",
                f"the spot of {spot:g} is already past the {self.barrier_type} barrier at "
                f"{self.barrier:g}. Move the barrier, or change barrier_type.",
            )

    def payment(self, terms: Terms, prices: Prices, fit: Fit | None) -> Stage:
        payment = terms.vanilla(prices.arithmetic(terms.terminal))
        if self.watches_always:
            alive = survival(prices, self.barrier, self._side)
            return Stage(_weigh, 1, payment, alive, self._switches_on)
        extreme = prices.price(prices.log_extreme(self._side))
        on_touch = float(self._switches_on)
        return Stage(_knock, 1, payment, extreme, self.barrier, self._side, on_touch)

    def claim(self, terms: Terms) -> Claim | None:
        knock = Knock(self.barrier, self._side, self._switches_on)
        return None if self.watches_always else Claim("vanilla", terms.terminal, knock=knock)

    def thresholds(self, terms: Terms) -> list[Threshold]:
        barrier = of_barrier(terms, self.barrier, watches_always=self.watches_always)
        return [*super().thresholds(terms), barrier]

    @property
    def is_continuous(self) -> bool:
        return self.watches_always

    @property
    def is_bounded(self) -> bool:
        return self.option == "put" or self.barrier_type == "up-and-out"

    def formula(self, terms: Terms) -> float | None:
        """By reflection: the paths that end on the safe side, less their mirror images."""
        log_return = flat_log_return(terms) if self.watches_always else None
        if log_return is None:
            return None
        mean, deviation = log_return.mean, log_return.deviation
        spot = math.log(terms.model.spots[0])
        gap = math.log(self.barrier) - spot
        power = 2 * mean * gap / deviation**2
        if abs(power) > _MAX_MIRROR_POWER:
            return None
        law = Lognormals(spot + mean + deviation**2 / 2, deviation)
        mirrored = Lognormals(law.log_mean + 2 * gap, deviation, power)
        out = mean_on_side(law, terms, self.barrier, -self._side)
        out -= mean_on_side(mirrored, terms, self.barrier, -self._side)
        out = max(out, 0.0) if self._side * gap > 0 else 0.0
        whole = vanilla_mean(law, terms.strike, terms.sign)
        return terms.discount * (whole - out if self._switches_on else out)
