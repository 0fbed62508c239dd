"""How one replicate's error falls with n, from the replicates at every size so far."""

from dataclasses import dataclass

import numpy as np

from qmcstudy.analysis.uncertainty.accuracy import t_quantile
from qmcstudy.kernels.jit import Floats
from qmcstudy.stopping import are_tied

#: Stopping at the first narrow interval favours spreads that are too low by chance, and skewed
#: errors do the same. This much more width makes up for both.
_MARGIN = 1.2
#: The rate is fitted on so many of the last sizes, and the spread is pooled over so many.
_FITTED, _POOLED = 6, 3


@dataclass(frozen=True)
class Spread:
    """Each array has an entry for each quantity."""

    n: int
    mean: Floats
    #: Of one replicate, at n.
    deviation: Floats
    rate: Floats
    #: Whether the replicates have ever differed enough for their spread to mean something.
    seen: np.ndarray
    #: Whether any two estimates have differed at all.
    varies: np.ndarray

    @classmethod
    def of(cls, estimates: Floats, sizes: tuple[int, ...], floor: Floats) -> "Spread":
        """From estimates as (quantity, size, replicate). A spread below `floor` is rounding."""
        n = np.array(sizes, float)
        scale = np.abs(estimates).max(axis=(1, 2), keepdims=True) + 1e-300  # squares may underflow
        each = (estimates / scale).std(axis=-1, ddof=1) * scale[..., 0]
        sound = ~are_tied(estimates) & (each > floor[:, None])
        rates, deviations = np.ones(len(each)), each[:, -1].copy()
        for q, (own, used) in enumerate(zip(each, map(np.flatnonzero, sound), strict=True)):
            if not len(used):
                continue
            x, y = np.log(n[used[-_FITTED:]]), np.log(own[used[-_FITTED:]])
            x = x - x.mean()
            rates[q] = np.clip(-(x @ y) / (x @ x), 0.5, 3.0) if len(used) > 2 else 0.5
            # Replicates that tie on a jump may all miss an error of one point's worth.
            rate, last = rates[q] if sound[q, -1] else 1.0, used[-_POOLED:]
            if not sound[q, -1] and own[-1] > 0 and own[-1] <= floor[q]:
                continue  # exact but for rounding, which no jump would leave
            carried = own[last] / own[last[-1]] * (n[last] / n[-1]) ** rate
            pooled = own[last[-1]] * np.sqrt(np.mean(carried**2))
            rates[q], deviations[q] = rate, max(own[-1], pooled)
        varies = np.ptp(estimates, axis=(1, 2)) > floor
        return cls(
            sizes[-1], estimates[:, -1].mean(axis=-1), deviations, rates, sound.any(1), varies
        )

    def at(self, n: float) -> Floats:
        """The deviation that is expected at another n."""
        return np.asarray(self.deviation * (self.n / n) ** self.rate)

    def needed(self, deviation: Floats, optimism: float = 0.0) -> float:
        """The n at which every quantity is expected to have at most this deviation."""
        with np.errstate(all="ignore"):
            growth = (self.deviation / deviation) ** (1 / (self.rate + optimism))
        return self.n * float(np.nan_to_num(growth, nan=0.0, posinf=1e30).max())


def width_factor(replicates: int, level: float) -> float:
    """The interval's half-width over one replicate's deviation."""
    return float(_MARGIN * t_quantile(replicates - 1, level) / np.sqrt(replicates))
