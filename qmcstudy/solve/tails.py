"""Telling whether a user's integrand has a variance, from its largest values.

If the chance that |f| passes t falls as t^(-1/index), an index below 1/2 gives a finite variance.
Hill's (1975) estimate of the index is the mean logarithm of the k largest values over the next. A
peak that the points have only begun to meet looks heavy too, until a larger sample resolves it.
"""

import numpy as np

from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import evaluate, source, tile_points
from qmcstudy.methods.integrand import Integrand
from qmcstudy.methods.pilot import Pilot
from qmcstudy.problems.pilot_points import pilot_uniforms
from qmcstudy.worker.blas import one_blas_thread

DEEPEST = 2**20


class Tails:
    """A sample of the values, which grows until it is clear."""

    def __init__(self, integrand: Integrand, fitted: Pilot, names: list[str], seed: int) -> None:
        self._start, self._seed = source(integrand.dimension), seed
        stages = integrand.stages(self._start, fitted)
        self._stages = [stages[name] for name in names]
        self._values = np.empty((len(names), 0))
        self.index = 0.0

    @property
    def size(self) -> int:
        return int(self._values.shape[1])

    def are_light(self, least: int, most: int) -> bool:
        """From at least so many points, and more if need be."""
        size = min(max(least, self.size), most)
        while True:
            self._grow(size)
            light = all(map(self._is_light, self._values))
            if light or size >= most:
                return light
            size = min(4 * size, most)

    def _grow(self, size: int) -> None:
        parts, width = [self._values], 16 * tile_points(self._start.rows)
        with one_blas_thread(), np.errstate(all="ignore"):
            for at in range(self.size, size, width):
                x = pilot_uniforms(self._seed, "tails", self._start.rows, min(width, size - at), at)
                parts.append(np.vstack(evaluate(self._start, self._stages, x)))
        self._values, self.index = np.hstack(parts), 0.0

    def _is_light(self, values: Floats) -> bool:
        size = len(values)
        far = np.abs(np.nan_to_num(values, nan=np.inf) - np.median(values))
        far = -np.sort(-far[far > 0])
        # If few values are not the usual one, the lesser of those are the payoff's foot, no tail.
        top = min(int(np.clip(size // 256, 16, 512)), max(len(far) // 16, 32), len(far) // 2)
        if top < 8:
            return not len(far) or bool(far[0] <= 2 * far[-1])
        index = _hill(far, top)
        # A smaller sample's estimate is noisier, so it must leave more room.
        limit = 0.485 if size >= DEEPEST else 0.42 if size >= 2**16 else 0.33
        # A lognormal's index is high at first, but it keeps falling.
        falling = size >= DEEPEST and len(far) > 2**15
        falling = falling and _hill(far, 128) < min(0.62, 0.8 * _hill(far, 2**14))
        if index >= limit and not falling:
            self.index = max(self.index, index)
        return index < limit or falling


def _hill(ordered: Floats, top: int) -> float:
    return float(np.mean(np.log(ordered[:top] / ordered[top])))
