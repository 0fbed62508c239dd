"""The distribution of one price, as far as closed forms need it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import ndtr

from qmcstudy.kernels.jit import Floats


class Law(Protocol):
    """A positive random variable X. A sign of 1 means X > strike, and -1 means X < strike."""

    def probability(self, strike: float, sign: float) -> float:
        """The chance of that event."""

    def partial_mean(self, strike: float, sign: float) -> float:
        """The mean of X times the event's indicator."""


def vanilla_mean(law: Law, strike: float, sign: float) -> float:
    """E max(sign (X - strike), 0)."""
    edge = max(strike, 0.0)  # X is positive, so any lower strike is passed just as 0 is
    return max(sign * (law.partial_mean(edge, sign) - strike * law.probability(edge, sign)), 0.0)


@dataclass(frozen=True)
class Lognormals:
    """A lognormal variable, or a mixture: each part's log mean, log deviation and log chance."""

    log_mean: Floats | float
    deviation: Floats | float
    log_chance: Floats | float = 0.0

    def probability(self, strike: float, sign: float) -> float:
        return float(np.sum(np.exp(self.log_chance) * self._beyond(strike, sign, -0.5)))

    def partial_mean(self, strike: float, sign: float) -> float:
        share = np.exp(np.add(self.log_chance, self.log_mean))
        return float(np.sum(share * self._beyond(strike, sign, 0.5)))

    def _beyond(self, strike: float, sign: float, tilt: float) -> Floats:
        """Phi(sign d), for Black and Scholes's d1 (tilt 1/2) or d2 (tilt -1/2)."""
        with np.errstate(all="ignore"):
            d = sign * ((self.log_mean - np.log(strike)) / self.deviation + tilt * self.deviation)
        return np.where(np.isnan(d), 0.0, ndtr(d))  # 0/0: certain to equal the strike
