"""The weighted sample that a statistic is computed from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qmcstudy.estimators.arrays import Floats


@dataclass(frozen=True)
class Sample:
    """All the values of one quantity in one replicate."""

    values: Floats
    #: Each value's likelihood ratio, whose mean is 1. None if the values count equally.
    weights: Floats | None = None
    #: How many of the values come from each point, as two do under antithetic sampling.
    draws: int = 1

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def ascending(self) -> "Sample":
        if self.weights is None:
            return Sample(np.sort(self.values), None, self.draws)
        order = np.argsort(self.values, kind="stable")
        return Sample(self.values[order], self.weights[order], self.draws)

    def mean_of(self, terms: Floats) -> float:
        """The estimate of E g(Y), from g at each value."""
        return float(np.mean(terms if self.weights is None else terms * self.weights))

    def mass_of_a_point(self, among: slice | np.ndarray) -> float:
        """The probability that one point stands for, on average over some of the values."""
        weights = np.ones(0) if self.weights is None else self.weights[among]
        return float(weights.mean() if len(weights) else 1.0) * self.draws / len(self)
