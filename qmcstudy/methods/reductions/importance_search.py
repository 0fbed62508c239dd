"""The pilot of importance sampling: the normal law q that minimises the moment E_p[f^2 p / q]."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qmcstudy.kernels.jit import Floats
from qmcstudy.measurements import Arrays
from qmcstudy.problems.pilot_points import pilot_normals
from qmcstudy.problems.problem import Fit

_SHIFT, _SCALE, _BLIND = "importance-shift", "importance-scale", "importance-blind"

#: The wider scales that are tried in turn, until the integrand is often other than zero.
_WIDER_SCALES = (1.5, 2.0, 3.0, 4.5, 7.0, 10.0)
#: "Often" is at one point in this many.
_OFTEN = 16
#: A sample has about this many coordinates, in a number of points within these limits.
_SAMPLE_COORDINATES = 2**23
_LEAST_POINTS, _MOST_POINTS = 2**8, 2**14
_ROUNDS = 12
_MAX_REGIONS = 4
#: Weights are even enough if their effective sample size is the number of points over this.
_EVEN_ENOUGH = 5
#: Until they are, their logarithms are multiplied by this.
_FLATTENING = 0.8
#: Two regions lie different ways if the cosine between their shifts is below this.
_SAME_WAY = 0.5
#: The logarithm of the scale is sought up to this.
_MAX_LOG_SCALE = 3


@dataclass(frozen=True)
class Proposal(Fit):
    """The law of shift + scale * z, for standard normals z."""

    shift: Floats
    scale: float
    #: Whether the pilot never saw a value other than zero.
    is_blind: bool = False

    def arrays(self) -> dict[str, Floats]:
        arrays = {_SHIFT: self.shift, _SCALE: np.array([self.scale])}
        if self.is_blind:
            arrays[_BLIND] = np.ones(1)
        return arrays

    @classmethod
    def restore(cls, arrays: Arrays) -> Self:
        return cls(arrays[_SHIFT], float(arrays[_SCALE][0]), _BLIND in arrays)


@dataclass(frozen=True)
class _Sample:
    """The pilot points at which the integrand is not zero, out of `count`."""

    points: Floats
    #: f p / q, as a sign and a logarithm, since far in the tail it underflows.
    signs: Floats
    log_sizes: Floats
    log_values: Floats
    count: int
    #: The q that they were drawn from.
    shift: Floats
    scale: float

    def outside(self, shift: Floats) -> "_Sample":
        """Those of the points that this shift makes less likely."""
        keep = shift @ self.points < shift @ shift / 2
        return replace(
            self,
            points=self.points[:, keep],
            signs=self.signs[keep],
            log_sizes=self.log_sizes[keep],
            log_values=self.log_values[keep],
        )

    def variance(self) -> float:
        terms = self.signs * np.exp(self.log_sizes)
        return float(terms @ terms / self.count - (terms.sum() / self.count) ** 2)


def sample_size(dimension: int) -> int:
    """A power of two."""
    fitting = _SAMPLE_COORDINATES >> (dimension - 1).bit_length()
    return min(max(fitting, _LEAST_POINTS), _MOST_POINTS)


def search(integrand: Callable[[Floats], Floats], dimension: int, seed: int) -> Proposal:
    """Fit the shift and a scale of at least 1 (less would leave the weights unbounded).

    The scale first widens until the pilot sees the payoff often. Cross-entropy steps then move
    towards the mass of |f| p until the weights are even enough to trust, and the second moment is
    minimised from there. Those steps settle on one region, and sampling it alone would lose the
    others with no sign in the error bars. So they start again from the points that it leaves out.
    """
    count = sample_size(dimension)

    def sample(purpose: str, shift: Floats, scale: float) -> _Sample:
        z = pilot_normals(seed, f"importance {purpose}", dimension, count)
        y = shift[:, None] + scale * z
        values = integrand(y)
        hit = np.isfinite(values) & (values != 0)
        log_ratio = dimension * math.log(scale) + (_squares(z) - _squares(y))[hit] / 2
        logs = np.log(np.abs(values[hit]))
        return _Sample(y[:, hit], np.sign(values[hit]), logs + log_ratio, logs, count, shift, scale)

    shift = np.zeros(dimension)
    unchanged = Proposal(shift, 1.0)
    plain = seen = sample("plain", shift, 1.0)
    for wider in _WIDER_SCALES:
        if len(seen.signs) >= count // _OFTEN:
            break
        trial = sample(f"scale {wider}", shift, wider)
        if len(trial.signs) > len(seen.signs):
            seen = trial
    if not len(seen.signs):
        return replace(unchanged, is_blind=True)

    regions = [_climb(sample, seen, "step")]
    while len(regions) < _MAX_REGIONS:
        seen = seen.outside(regions[-1].shift)
        if not len(seen.signs):
            break
        other = _climb(sample, seen, f"region {len(regions)} step")
        if other is seen or any(r.shift @ other.shift >= r.shift @ r.shift / 2 for r in regions):
            break
        regions.append(other)
    common = len(plain.signs) >= count // _OFTEN
    if common:  # the plain sample then stands for whatever the regions leave out
        shift, scale = _least_second_moment([*regions, plain], centred=False)
    else:
        shift, scale = _least_second_moment(regions, centred=_may_be_more(regions))

    # A nearly constant integrand gains nothing, and noise in many coordinates costs something.
    trusted = common and not _even_weights(plain.log_sizes)[1]
    if trusted and sample("check", shift, scale).variance() >= plain.variance():
        return unchanged
    return Proposal(shift, scale)


def _may_be_more(regions: list[_Sample]) -> bool:
    """Whether a shift might turn away from regions that were not found.

    Regions that all lie the same way are only slices of one.
    """
    first, *others = (region.shift / np.linalg.norm(region.shift) for region in regions)
    return len(regions) == _MAX_REGIONS and any(first @ other < _SAME_WAY for other in others)


def _climb(sample: Callable[[str, Floats, float], _Sample], seen: _Sample, purpose: str) -> _Sample:
    """Cross-entropy steps from these points, and the last sample that saw the payoff."""
    scale = seen.scale
    for step in range(_ROUNDS):
        weights, tempered = _even_weights(seen.log_sizes)
        shift = seen.points @ weights
        spread = float(_squares(seen.points - shift[:, None]) @ weights) / len(shift)
        # Tempered weights understate how much too wide the search was, so narrow it regardless.
        scale = math.sqrt(max(1.0, min(spread, scale) if tempered and scale > 1 else spread))
        trial = sample(f"{purpose} {step}", shift, scale)
        seen = trial if len(trial.signs) else seen
        if not tempered:
            break
    return seen


def _squares(x: Floats) -> Floats:
    lengths: Floats = np.einsum("ji,ji->i", x, x)
    return lengths


def _even_weights(logs: Floats) -> tuple[Floats, bool]:
    """Weights that sum to 1, and whether they had to be flattened to be even enough."""
    power = 1.0
    while True:
        weights = np.exp(power * (logs - logs.max()))
        weights /= weights.sum()
        if weights @ weights <= _EVEN_ENOUGH / len(logs):
            return weights, power < 1
        power *= _FLATTENING


def _least_second_moment(samples: list[_Sample], *, centred: bool) -> tuple[Floats, float]:
    """Minimise the log of the sum of f^2 (p / q_sampled) (p / q) over q.

    The samples count as one, drawn from the mixture of their densities.
    """
    from scipy.optimize import minimize  # slow to import, and seldom needed

    y, shift, scale = np.hstack([s.points for s in samples]), samples[0].shift, samples[0].scale
    squares, dimension = _squares(y), len(shift)
    log_densities = [
        (s.shift @ y - (squares + s.shift @ s.shift) / 2) / s.scale**2
        - dimension * math.log(s.scale)
        for s in samples
    ]
    log_values = np.concatenate([s.log_values for s in samples])
    fixed = 2 * log_values - squares - np.logaddexp.reduce(log_densities)

    def objective(theta: Floats) -> tuple[float, Floats]:
        centre, log_scale = theta[:-1], theta[-1] / math.sqrt(dimension)
        precision = math.exp(-2 * log_scale)
        distances = (squares - 2 * centre @ y + centre @ centre) * precision
        logs = fixed + distances / 2 + dimension * log_scale
        weights = np.exp(logs - logs.max())
        total = weights.sum()
        weights /= total
        slope = (dimension - distances @ weights) / math.sqrt(dimension)
        return logs.max() + math.log(total), np.append((centre - y @ weights) * precision, slope)

    guess = np.append(shift, math.log(scale) * math.sqrt(dimension))
    bounds = [(0, 0) if centred else (None, None)] * dimension + [
        (0, _MAX_LOG_SCALE * math.sqrt(dimension))
    ]
    best = minimize(objective, guess, jac=True, bounds=bounds, method="L-BFGS-B").x
    return best[:-1], math.exp(best[-1] / math.sqrt(dimension))
