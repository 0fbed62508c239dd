"""The Gaussian random walk of one log price, and what every recursion over it provides."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from qmcstudy.kernels.jit import Floats
from qmcstudy.problems.finance.models.black_scholes import BlackScholes
from qmcstudy.problems.finance.terms import Terms

#: A normal density is followed out to this many deviations, where it has fallen by e^-50.
REACH = 10.0
#: What is cut off beyond that reach is at most 1e-10 of a value above this share of the payments.
LEAST_SHARE = 1e-10
#: Outside these deviations of a step and of the whole walk, rounding spoils the grids.
_LEAST_STEP_DEVIATION, _MOST_DEVIATION = 1e-5, 5.0


@dataclass(frozen=True)
class Walk:
    #: The mean and the deviation of each step.
    drifts: tuple[float, ...]
    deviations: tuple[float, ...]

    @property
    def deviation(self) -> float:
        """Of the last log price."""
        return math.hypot(*self.deviations)


def walk_of(terms: Terms) -> Walk | None:
    """None unless there is one Black-Scholes asset, which moves on every step."""
    model, calendar = terms.model, terms.calendar
    if not isinstance(model, BlackScholes) or model.asset_count > 1:
        return None
    deviations = model.step_deviations(calendar)
    drifts = calendar.step_growths(model.yields[0]) - deviations**2 / 2
    walk = Walk(tuple(drifts.tolist()), tuple(deviations.tolist()))
    if deviations.min() < _LEAST_STEP_DEVIATION or walk.deviation > _MOST_DEVIATION:
        return None
    return walk


class Recursion(ABC):
    """Equal ones are computed once, whatever the strike, so a subclass is a frozen dataclass."""

    @property
    @abstractmethod
    def seconds(self) -> float:
        """A model of its work, which is the same on every machine."""


def normal_density(x: Floats, deviation: float) -> Floats:
    return np.asarray(np.exp(-0.5 * (x / deviation) ** 2) / (deviation * math.sqrt(2 * math.pi)))
