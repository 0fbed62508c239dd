"""The dates on which a model is simulated, and the interest that accrues between them."""

from dataclasses import dataclass

import numpy as np

from qmcstudy.kernels.jit import Floats
from qmcstudy.paths import time
from qmcstudy.problems.finance.curves import Curve, Level, integral


@dataclass(frozen=True)
class Calendar:
    """The dates that are simulated, and the rate of return that every asset has on average."""

    dates: int
    #: The last date.
    span: float
    rate: Level
    #: The dates, unless they are span / m, ..., span.
    uneven: tuple[float, ...] | None = None
    #: Whether today's prices come before those dates' as one more fixing.
    today: bool = False

    @property
    def times(self) -> Floats:
        if self.uneven:
            return np.array(self.uneven)
        return np.arange(1, self.dates + 1) / self.dates * self.span

    @property
    def fixings(self) -> Floats:
        return np.append(0.0, self.times) if self.today else self.times

    @property
    def steps(self) -> Floats:
        if self.uneven:
            return np.diff(self.uneven, prepend=0.0)
        return np.full(self.dates, self.span / self.dates)

    @property
    def step_lengths(self) -> Floats:
        """The `steps` if they are uneven, and otherwise the one length that they all have."""
        return self.steps if self.uneven else self.steps[:1]

    @property
    def clock(self) -> time.Times:
        """The dates as a `Motion` takes them."""
        return time.scaled(self.times) if self.uneven else None

    def accrued(self, less: Level = 0.0, further: float = 0.0) -> Floats:
        """The integral of rate - less - further up to each date."""
        if isinstance(self.rate, Curve) or isinstance(less, Curve):
            times = self.times
            return integral(times, self.rate) - integral(times, less) - further * times
        return (self.rate - less - further) * self.times

    def step_growths(self, less: Level) -> Floats:
        """The integral of rate - less over each step."""
        if isinstance(self.rate, Curve) or isinstance(less, Curve):
            return np.diff(self.accrued(less), prepend=0)
        return (self.rate - less) * self.steps

    def discounts(self, times: Floats) -> Floats:
        return np.exp(-integral(times, self.rate))
