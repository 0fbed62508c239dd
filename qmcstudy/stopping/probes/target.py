"""The function that a probe looks at."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from qmcstudy.estimators.arrays import Floats
from qmcstudy.measurements import Halted
from qmcstudy.stopping.findings import Observation

#: Normal coordinates end here, since the probability beyond is 6e-16, and a double that is much
#: nearer to 1 is 1.
EDGE = 8.0
#: A point is remote if the probability of going as far is below this. A function may fail there
#: without failing the run: a normal input with a deviation of a fifth of its mean, say, is
#: negative with a probability of 3e-7, and single precision rounds 1 - 3e-8 to 1.
REMOTE = 2.0**-21

#: It takes uniforms as (points, dimension), and whether to raise if a value is not finite.
CubeFunction = Callable[[Floats, bool], Floats]


class Target:
    """One quantity as a function of normal coordinates, with an allowance of evaluations."""

    def __init__(self, function: CubeFunction, dimension: int, allowance: int) -> None:
        self._function = function
        self.dimension = dimension
        self.left = allowance
        self.observations = Observation(0)
        #: The most that any line was still to gain beyond one of its ends.
        self.mass_beyond_edge = 0.0

    def affords(self, count: int, reserve: int = 0) -> bool:
        """Whether that many evaluations leave the reserve. If not, the probe is cut short."""
        if count > self.left - reserve:
            self.observations |= Observation.CUT_SHORT
            return False
        return True

    def __call__(self, z: Floats, *, remote: bool = False) -> Floats:
        """The values at points (points, dimension). Remote ones that fail are NaN."""
        self.left -= len(z)
        uniforms = ndtr(np.clip(z, -EDGE, EDGE))
        if not remote:
            return self._function(uniforms, True)
        try:
            values = self._function(uniforms, False)
        except Halted:
            raise
        except Exception:  # A user's function may raise anything. The answer's warning tells of it.
            values = np.full(len(z), np.nan)
        if not np.isfinite(values).all():
            self.observations |= Observation.UNDEFINED_FAR_OUT
        return np.where(np.isfinite(values), values, np.nan)
