"""The probes as measurements, so that they run as tasks and a store keeps what they find.

None of them depends on a tolerance, so a later call with another one can use them as they are.
"""

import hashlib
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from qmcstudy.estimators.arrays import Floats
from qmcstudy.measurements import Arrays, Evaluator
from qmcstudy.stopping.findings import Findings
from qmcstudy.stopping.probes.searches import climb, search_cube
from qmcstudy.stopping.probes.target import EDGE, Target
from qmcstudy.stopping.series import Stretch, Weights


@dataclass(frozen=True)
class CubeProbe:
    """A search of the whole cube for jumps, tails and peaks."""

    weights: Weights
    #: The most points in any sample that it speaks for.
    points: int
    #: The relative and the absolute error of one value.
    rounding: tuple[float, float]
    rare_axes: tuple[int, ...]
    allowance: int = 0

    @property
    def name(self) -> str:
        return f"cube probe {_digest(self):x}"

    def measure(self, integrand: Evaluator) -> Arrays:
        target = _target(integrand, self.weights, self.allowance)
        rng = np.random.default_rng([integrand.seed, self.points])
        return search_cube(target, self.points, self.rounding, self.rare_axes, rng).to_arrays()


@dataclass(frozen=True)
class OutlierProbe:
    """Find the extreme point in a stretch of a replicate, and climb from it if it is a surprise.

    Workers keep only sums, so the stretch is evaluated again.
    """

    weights: Weights
    stretch: Stretch
    #: The size of the whole sample when the stretch was complete.
    points: int
    #: The search of the cube has already followed the tail this far, in units of sign * f.
    explored: float
    #: For the stretch and the climb together.
    allowance: int = 0

    @property
    def name(self) -> str:
        return f"outlier probe {_digest(self):x}"

    def measure(self, integrand: Evaluator) -> Arrays:
        stretch, sign = self.stretch, self.stretch.sign
        extreme, place = -np.inf, np.empty(0)
        for start in range(stretch.start, stretch.stop, integrand.tile):
            count = min(integrand.tile, stretch.stop - start)
            uniforms = integrand.points(stretch.replicate, start, count, stretch.stop)
            values = sign * _combine(integrand, self.weights, uniforms, must_be_finite=True)
            if values.max() > extreme:
                extreme, place = float(values.max()), uniforms[:, values.argmax()]
        value = sign * extreme
        if extreme <= self.explored:
            return Findings(lowest=value, highest=value).to_arrays()
        target = _target(integrand, self.weights, self.allowance - stretch.length)
        rng = np.random.default_rng([integrand.seed, stretch.replicate, stretch.stop])
        z = np.clip(ndtri(place), -EDGE, EDGE)
        return climb(target, sign, z, value, self.points, rng).to_arrays()


Probe = CubeProbe | OutlierProbe


def with_allowance(probe: Probe, allowance: int) -> Probe:
    """The same probe, which may evaluate so many points besides any stretch of its own."""
    if isinstance(probe, OutlierProbe):
        return replace(probe, allowance=probe.stretch.length + allowance)
    return replace(probe, allowance=allowance)


def _digest(probe: Probe) -> int:
    return int.from_bytes(hashlib.sha256(repr(probe).encode()).digest()[:8])


def _combine(
    integrand: Evaluator, weights: Weights, uniforms: Floats, *, must_be_finite: bool
) -> Floats:
    names = [name for name, _ in weights]
    rows = integrand.values(uniforms, names, must_be_finite=must_be_finite)
    return np.asarray(sum(weight * row for (_, weight), row in zip(weights, rows, strict=True)))


def _target(integrand: Evaluator, weights: Weights, allowance: int) -> Target:
    def function(uniforms: Floats, must_be_finite: bool) -> Floats:
        columns = np.ascontiguousarray(uniforms.T)
        return _combine(integrand, weights, columns, must_be_finite=must_be_finite)

    return Target(function, integrand.dimension, allowance)
