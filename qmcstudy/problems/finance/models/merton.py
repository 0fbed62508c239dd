"""Merton's jump diffusion, simulated exactly from date to date."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field
from scipy.special import gammaln, ndtri, pdtr, pdtrc, xlogy

from qmcstudy.errors import InputError
from qmcstudy.inputs.parameters import NonNegative, Real
from qmcstudy.kernels.elementary import normal_cdf
from qmcstudy.kernels.jit import Floats, Integers, inline, kernel
from qmcstudy.kernels.stages import Stage, linear_combination
from qmcstudy.paths.motion import Motion
from qmcstudy.paths.rotation import step_normals
from qmcstudy.paths.time import bridge
from qmcstudy.problems.finance.calendar import Calendar
from qmcstudy.problems.finance.models.law import Law, Lognormals
from qmcstudy.problems.finance.models.levy import Levy
from qmcstudy.problems.finance.models.one_asset import rising
from qmcstudy.problems.finance.models.prices import Driver, Prices, constants
from qmcstudy.problems.problem import Source
from qmcstudy.problems.protocols import RARE, RareEvent

#: The exact value is a sum over the numbers of jumps, and each step searches them in turn.
MAX_JUMPS = 1000
#: exp of this is still finite.
_LARGEST_EXPONENT = 700


def _counts(mean: float) -> Floats:
    """Every number of jumps whose chance is above 1e-30, and a few more."""
    return np.arange(mean + 12 * math.sqrt(mean) + 40)


def _thresholds(means: Floats) -> Floats:
    """There are more than k jumps when a normal is above the k-th of these."""
    counts = _counts(means.max())
    below, above = pdtr(counts, means), pdtrc(counts, means)
    thresholds: Floats = np.where(below < above, ndtri(below), -ndtri(above))
    return thresholds


@inline
def _count(count: Floats, arrival: Floats, thresholds: Floats) -> None:
    count[:] = 0.0
    for threshold in thresholds:
        passed = 0
        for i in range(count.size):
            count[i] += arrival[i] > threshold
            passed += arrival[i] > threshold
        if not passed:
            break


@kernel
def _step_by_step(
    jumps: Floats,
    arrivals: Floats,
    sizes: Floats,
    thresholds: Floats,
    mean: float,
    deviation: float,
) -> None:
    """N jumps in a step add N mean + sqrt(N) deviation z to the log price."""
    count, zero = np.empty(jumps.shape[1]), np.zeros(jumps.shape[1])
    for j in range(jumps.shape[0]):
        now, before, size = jumps[j], jumps[j - 1] if j else zero, sizes[j]
        _count(count, arrivals[j], thresholds[j if len(thresholds) > 1 else 0])
        for i in range(now.size):
            now[i] = before[i] + (count[i] * mean + math.sqrt(count[i]) * deviation * size[i])


@inline
def _binomial(trials: float, chance: float, z: float) -> float:
    """The quantile at Phi(z), counted from the nearer end so that no term underflows."""
    p, u = (chance, normal_cdf(z)) if chance <= 0.5 else (1 - chance, normal_cdf(-z))
    k, log_term = 0.0, trials * math.log1p(-p)
    while k < trials and u > math.exp(log_term):
        u -= math.exp(log_term)
        log_term += math.log((trials - k) / (k + 1) * p / (1 - p))
        k += 1
    return k if chance <= 0.5 else trials - k


@kernel
def _bridged(
    jumps: Floats,
    arrivals: Floats,
    sizes: Floats,
    thresholds: Floats,
    steps: Integers,
    weights: Floats,
    mean: float,
    deviation: float,
) -> None:
    """All the jumps first. Then each gap's left part takes a binomial k of its N jumps, and
    (k / N) s + sqrt(k (N - k) / N) z of the sum s of their normals.
    """
    dates, points = jumps.shape
    counts, sums = np.zeros((dates + 1, points)), np.zeros((dates + 1, points))
    _count(counts[dates], arrivals[0], thresholds[0])
    for i in range(points):
        sums[dates, i] = math.sqrt(counts[dates, i]) * sizes[0, i]
    for step in range(1, dates):
        middle, left, right, coordinate = steps[step]
        for i in range(points):
            counts[middle, i], sums[middle, i] = counts[left, i], sums[left, i]
            between = counts[right, i] - counts[left, i]
            if between > 0:
                k = _binomial(between, weights[step, 1], arrivals[coordinate, i])
                noise = math.sqrt(k * (between - k) / between) * sizes[coordinate, i]
                counts[middle, i] += k
                sums[middle, i] += k / between * (sums[right, i] - sums[left, i]) + noise
    for j in range(dates):
        for i in range(points):
            jumps[j, i] = counts[j + 1, i] * mean + deviation * sums[j + 1, i]


class Merton(Levy):
    name = "merton"
    summary = "geometric Brownian motion with lognormal jumps; 3 coordinates a date"
    example: ClassVar[Mapping[str, Any]] = {
        "spot": 100,
        "volatility": 0.2,
        "jump_intensity": 1,
        "jump_mean": -0.1,
        "jump_volatility": 0.15,
    }
    normals_per_price = 3
    volatility_key = "volatility"

    volatility: NonNegative
    jump_intensity: NonNegative
    jump_mean: Annotated[Real, Field(ge=-100, le=10)]
    jump_volatility: Annotated[Real, Field(ge=0, le=10)]

    @property
    def _log_jump(self) -> float:
        """The logarithm of the mean factor by which a jump multiplies the price."""
        return self.jump_mean + self.jump_volatility**2 / 2

    def _most_jumps(self, time: float) -> float:
        """The mean number of jumps, or their mean when paths are weighted by the price."""
        return self.jump_intensity * time * math.exp(max(self._log_jump, 0))

    def check(self, calendar: Calendar) -> None:
        if self._most_jumps(calendar.span) > MAX_JUMPS:
            raise InputError.about(
                "jump_intensity",
                "times the maturity (and the mean jump factor, if that is above "
                f"1) it must be at most {MAX_JUMPS:,}. Use fewer or smaller jumps.",
            )

    def prices(self, source: Source, calendar: Calendar) -> Prices:
        z = source.coordinates
        motion = Motion(calendar.dates, times=calendar.clock)
        path = motion.path(self.factor(z, 0), source.construction)
        sigma = self.volatility * math.sqrt(calendar.span)
        logs = linear_combination([(1.0, self._jumps(source, calendar)), (sigma, path)])
        compensator = self.volatility**2 / 2 + self.jump_intensity * math.expm1(self._log_jump)
        return replace(self.drifting(logs, calendar, compensator), driver=Driver(path, motion))

    def _jumps(self, source: Source, calendar: Calendar) -> Stage:
        """Their sum in the log price, on each date."""
        dates, sizes = calendar.dates, (self.jump_mean, self.jump_volatility)
        normals = [self.factor(source.coordinates, index) for index in (1, 2)]
        if source.construction == "bridge-jumps":
            thresholds = _thresholds(np.full((1, 1), self.jump_intensity * calendar.span))
            splits = bridge(dates, calendar.clock)[1]
            return Stage(_bridged, dates, *normals, thresholds, *splits, *sizes)
        if source.construction == "pca-jumps":
            normals = [step_normals(each, dates, "pca", calendar.clock) for each in normals]
        means = self.jump_intensity * calendar.step_lengths
        return Stage(_step_by_step, dates, *normals, _thresholds(means[:, None]), *sizes)

    def rare_events(self, calendar: Calendar, construction: str) -> list[RareEvent]:
        """A jump comes where the second normal of a date is high."""
        chance = -math.expm1(-self.jump_intensity * calendar.span)
        if not 0 < chance < RARE:
            return []
        if construction == "bridge-jumps":
            return [RareEvent(chance, axis=1, position=1 - chance / 2)]
        if construction == "pca-jumps":
            return [RareEvent(chance, axis=None, position=math.nan)]
        chances = -np.expm1(-self.jump_intensity * calendar.steps)
        return [
            RareEvent(each, axis=date * self.factors + 1, position=1 - each / 2)
            for date, each in enumerate(chances.tolist())
        ]

    def direction(self, calendar: Calendar, wanted: Floats, signs: Floats) -> Floats | None:
        return rising(wanted, calendar.times) if self.volatility else None

    def slopes(self, calendar: Calendar, prices: Prices, move: Floats) -> Stage:
        return constants(move * self.volatility * math.sqrt(calendar.span))

    def log_second_moment(self, calendar: Calendar) -> float:
        square = math.exp(min(2 * self._log_jump + self.jump_volatility**2, _LARGEST_EXPONENT))
        jumps = self.jump_intensity * (square - 2 * math.exp(self._log_jump) + 1)
        return (self.volatility**2 + jumps) * calendar.span

    def law_after(self, time: float, log_forward: float) -> Law:
        mean, counts = self.jump_intensity * time, _counts(self._most_jumps(time))
        return Lognormals(
            log_forward - mean * math.expm1(self._log_jump) + counts * self._log_jump,
            np.sqrt(self.volatility**2 * time + counts * self.jump_volatility**2),
            xlogy(counts, mean) - mean - gammaln(counts + 1),
        )
