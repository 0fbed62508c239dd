"""Heston's stochastic volatility, and its continuous-time law."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.special import expm1, exprel, log1p

from qmcstudy.errors import InputError
from qmcstudy.inputs.parameters import NonNegative, Real
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import Stage
from qmcstudy.paths.motion import Motion
from qmcstudy.problems.finance.calendar import Calendar
from qmcstudy.problems.finance.models import heston_steps as steps
from qmcstudy.problems.finance.models.law import Law
from qmcstudy.problems.finance.models.one_asset import OneAsset, rising
from qmcstudy.problems.finance.models.prices import Driver, Prices
from qmcstudy.problems.problem import Source

Complexes = NDArray[np.complex128]

#: The integrands have no pole within 1/2 of the line, so the trapezoid rule errs by exp(-pi/step).
_STEP = 0.08
#: The nodes double from the first number until the transform has died out, or reach the second.
_LEAST_NODES, _MAX_NODES = 2**11, 2**18
_NEGLIGIBLE_TRANSFORM = 1e-13
#: Beyond this ratio of forward and strike, the rule's error would be larger than the tail itself.
_FURTHEST_STRIKE = 1e8
#: The price needs a motion of its own to be pre-integrated along, so 1 - |rho| must be above this.
_LEAST_INDEPENDENCE = 1e-8


@lru_cache(maxsize=8)
def _transform(
    maturity: float, v0: float, kappa: float, theta: float, sigma_v: float, rho: float
) -> Complexes | None:
    """E (S / forward)^(1/2 + iu) at the nodes, as far as it matters. None if it barely decays."""
    sigma, count = max(sigma_v, steps.LEAST_SIGMA_V), _LEAST_NODES
    while count <= _MAX_NODES:
        u = (np.arange(count) + 0.5) * _STEP
        s, b = u**2 + 0.25, kappa - rho * sigma * (0.5 + 1j * u)
        d = np.sqrt(b**2 + sigma**2 * s)
        # In this form the logarithm stays on one branch, and nothing cancels as sigma_v vanishes.
        slope, decayed = -s / (b + d), -expm1(-d * maturity)
        excess = sigma**2 * slope * decayed / (2 * d)
        level = kappa * theta * (slope * maturity - 2 * log1p(excess) / sigma**2)
        values: Complexes = np.exp(level - v0 * s * decayed / (2 * d * (1 + excess)))
        if abs(values[-1]) < _NEGLIGIBLE_TRANSFORM:
            return values
        count *= 2
    return None


@dataclass(frozen=True)
class _FourierLaw:
    """P(S > K) and E[S; S < K] by Fourier inversion along the line Re = 1/2."""

    forward: float
    transform: Complexes

    def _integral(self, strike: float, side: float) -> float:
        u = (np.arange(len(self.transform)) + 0.5) * _STEP
        waves = np.exp(1j * u * math.log(self.forward / strike)) * self.transform
        return float(np.sum((waves / (0.5 + side * 1j * u)).real)) * _STEP / math.pi

    def probability(self, strike: float, sign: float) -> float:
        above = 1.0
        if strike > self.forward / _FURTHEST_STRIKE:
            above = math.sqrt(self.forward / strike) * self._integral(strike, 1)
        return min(max(above if sign > 0 else 1 - above, 0.0), 1.0)

    def partial_mean(self, strike: float, sign: float) -> float:
        below = self.forward if strike > self.forward else 0.0
        # Low strikes are safe twice as far out, since the rule's error falls with the strike.
        if self.forward / _FURTHEST_STRIKE**2 < strike < _FURTHEST_STRIKE * self.forward:
            below = math.sqrt(self.forward * strike) * self._integral(strike, -1)
        return min(max(self.forward - below if sign > 0 else below, 0.0), self.forward)


class Heston(OneAsset):
    name = "heston"
    summary = "stochastic volatility, by quadratic-exponential steps; 2 coordinates a date"
    example: ClassVar[Mapping[str, Any]] = {
        "spot": 100,
        "v0": 0.04,
        "kappa": 2,
        "theta": 0.04,
        "sigma_v": 0.3,
        "rho": -0.7,
    }
    normals_per_price = 2
    smooth_in_volatility = False  # a step switches between two laws

    v0: NonNegative
    kappa: NonNegative
    theta: NonNegative
    sigma_v: NonNegative
    rho: Annotated[Real, Field(ge=-1, le=1)]

    @property
    def lowest_volatility(self) -> float:
        return math.sqrt(self.v0)

    @property
    def certain(self) -> bool:
        return self.v0 == 0 and self.kappa * self.theta == 0

    def moved(self, spot: float, volatility: float) -> Self:
        v0 = (self.lowest_volatility + volatility) ** 2 if volatility else self.v0
        return self.model_copy(update={"spot": self.spot + spot, "v0": v0})

    def log_deviations(self, calendar: Calendar) -> Floats:
        """From the integral of the variance's mean, theta + (v0 - theta) exp(-kappa t)."""
        times = calendar.times
        memory = times * exprel(-self.kappa * times)
        return np.asarray(np.sqrt(self.v0 * memory + self.theta * np.maximum(times - memory, 0)))

    def motion(self, calendar: Calendar) -> Motion:
        return Motion(calendar.dates, ((1.0, self.rho), (self.rho, 1.0)), times=calendar.clock)

    def _step(self, length: float) -> steps.Step:
        return steps.step_of(length, self.kappa, self.theta, self.sigma_v, self.rho)

    def check(self, calendar: Calendar) -> None:
        longest = calendar.steps.max()
        if not self._step(longest).has_mean:
            raise InputError(
                f"with rho = {self.rho:g} and sigma_v = {self.sigma_v:g}, a step of "
                f"{longest:.3g} years is too long for the price to have a mean. "
                f"{'Add dates' if calendar.uneven else 'Raise the dimension'}."
            )

    def prices(self, source: Source, calendar: Calendar) -> Prices:
        motion = source.motion or self.motion(calendar)
        paths = motion.path(source.coordinates, source.construction)
        scales = np.sqrt(1 / motion.steps if motion.times else np.full(motion.dates, motion.dates))
        table = np.column_stack([list(map(cache(self._step), calendar.steps.tolist())), scales])
        logs, v = steps.simulate(paths, self.v0, table)
        variances = Stage(steps.integrals, v.rows, v, self.v0, calendar.steps)
        prices = self.drifting(logs, calendar)
        return replace(prices, driver=Driver(paths, motion), variances=variances, state=v)

    def direction(self, calendar: Calendar, wanted: Floats, signs: Floats) -> Floats | None:
        """The price's own motion alone, which leaves the variance as it is."""
        if self.certain or abs(self.rho) > 1 - _LEAST_INDEPENDENCE:
            return None
        return np.outer(rising(wanted[::2], calendar.times), [1.0, 0.0]).ravel()

    def slopes(self, calendar: Calendar, prices: Prices, move: Floats) -> Stage:
        moves = np.diff(move[::2], prepend=0) / np.sqrt(self.motion(calendar).steps)
        return Stage(steps.slopes, calendar.dates, prices.variances, moves)

    def log_second_moment(self, calendar: Calendar) -> float:
        """Infinite from Andersen and Piterbarg's (2007) time of explosion on, else left at 0."""
        chi = 2 * self.rho * self.sigma_v - self.kappa
        square = chi**2 - 2 * self.sigma_v**2
        root = math.sqrt(abs(square)) or 1e-150  # The explosion time has a limit at 0.
        if self.certain or (square >= 0 and chi <= root):
            return 0.0
        angle = math.atanh(root / chi) if square >= 0 else math.atan2(root, chi)
        return math.inf if calendar.span >= 2 * angle / root else 0.0

    def limit_law(self, calendar: Calendar) -> Law | None:
        variance = (self.v0, self.kappa, self.theta, self.sigma_v)
        transform = _transform(calendar.span, *variance, self.rho)
        return None if transform is None else _FourierLaw(self.forwards(calendar)[-1], transform)
