"""An arithmetic average of lognormal prices, split into one direction and a residual.

Along a move of the Brownian paths, whose normal is z, the average is

    A(z) = sum of mean_i w_i exp(slope_i z - slope_i^2 / 2).

Each residual factor w_i is lognormal with mean 1, and is independent of z.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from qmcstudy.kernels.jit import Floats
from qmcstudy.paths.motion import Motion
from qmcstudy.problems.finance.calendar import Calendar
from qmcstudy.problems.finance.conditional_means import FAR
from qmcstudy.problems.finance.models.black_scholes import BlackScholes

#: Newton's method converges from any start on a convex function, so this limit is never reached.
_MAX_NEWTON_STEPS = 100
#: After a step this small, the root is right to rounding.
_SETTLED = 1e-8
#: Outside these variances of the widest log price, the terms at the root would underflow.
_LEAST_LOG_VARIANCE, _MOST_LOG_VARIANCE = 1e-12, 100.0


@dataclass(frozen=True)
class Average:
    """The part of an average that is still to be fixed, with no negative weight.

    Arrays have a row for each price, and may have a column for each of several vectors.
    """

    model: BlackScholes
    calendar: Calendar
    motion: Motion
    weights: tuple[float, ...]
    #: What is left of the strike after the prices that are known today.
    strike: float

    @cached_property
    def means(self) -> Floats:
        """Of each term."""
        return np.asarray(self.weights * self.model.forwards(self.calendar))

    @cached_property
    def _step_maps(self) -> Floats:
        return self.model.step_maps(self.calendar, self.motion)

    @cached_property
    def _step_loadings(self) -> Floats:
        """The covariance of each step of the paths with that step of the log prices."""
        correlation = np.array(self.motion.correlation)
        return np.asarray(self.motion.steps[:, None, None] * (correlation @ self._step_maps.mT))

    @cached_property
    def log_variances(self) -> Floats:
        steps = np.einsum("jab,jba->ja", self._step_maps, self._step_loadings)
        return np.cumsum(steps, axis=0).ravel()

    @property
    def can_be_split(self) -> bool:
        widest = self.log_variances[self.means > 0].max()
        return bool(_LEAST_LOG_VARIANCE < widest < _MOST_LOG_VARIANCE)

    def path_move(self, weights: Floats) -> Floats:
        """The covariance of the Brownian paths with the sum of weight * log price."""
        steps = self._step_loadings @ self._from_each_date_on(weights)
        return np.cumsum(steps, axis=0).reshape(weights.shape)

    def path_weights(self, weights: Floats) -> Floats:
        """The weights on the paths that give the random part of the sum of weight * log price."""
        on_steps = self._step_maps.mT @ self._from_each_date_on(weights)
        on_steps[:-1] -= on_steps[1:].copy()
        return np.asarray(on_steps.reshape(weights.shape))

    def log_move(self, path_move: Floats) -> Floats:
        """How far each log price goes when the paths make this move."""
        by_date = self._by_date(path_move)
        steps = by_date.copy()
        steps[1:] -= by_date[:-1]
        return np.cumsum(self._step_maps @ steps, axis=0).reshape(path_move.shape)

    def _by_date(self, rows: Floats) -> Floats:
        return rows.reshape(self.calendar.dates, self.motion.factors, -1)

    def _from_each_date_on(self, weights: Floats) -> Floats:
        """A step counts with the weights of its own date and of all later ones."""
        return np.cumsum(self._by_date(weights)[::-1], axis=0)[::-1]


@dataclass(frozen=True, eq=False)
class Split:
    """An average along one move, at the point where every w is 1 and A(z) is the strike."""

    average: Average
    #: The move of the paths for a unit of z.
    move: Floats

    @classmethod
    def along(cls, average: Average, move: Floats) -> Self:
        """Along a move of any length."""
        return cls(average, move / math.sqrt(average.motion.dual(move) @ move))

    @cached_property
    def slopes(self) -> Floats:
        return self.average.log_move(self.move)

    @cached_property
    def root(self) -> float:
        """By Newton's method on log A(z). It is -FAR or FAR if the strike is out of reach."""
        if self.average.strike <= 0:
            return -FAR
        root = 0.0
        for _ in range(_MAX_NEWTON_STEPS):
            terms = self._terms_at(root)
            total = float(terms.sum())
            step = math.log(self.average.strike / total) * total / float(terms @ self.slopes)
            before, root = root, min(max(root + step, -FAR), FAR)
            if abs(root - before) < _SETTLED:
                break
        return root

    @cached_property
    def terms(self) -> Floats:
        """Those of A(root)."""
        return self._terms_at(self.root)

    def _terms_at(self, z: float) -> Floats:
        return self.average.means * np.exp(self.slopes * (z - self.slopes / 2))

    @cached_property
    def rise(self) -> float:
        """The derivative of A(z) at the root."""
        return float(self.terms @ self.slopes)

    def residual_covariance(self, weights: Floats) -> Floats:
        """The covariance of each log w with the sum of weight * log w, column by column."""
        whole = self.average.log_move(self.average.path_move(weights))
        return whole - np.outer(self.slopes, self.slopes @ weights)

    @cached_property
    def residual_variances(self) -> Floats:
        """Of each log w."""
        return np.maximum(self.average.log_variances - self.slopes**2, 0.0)
