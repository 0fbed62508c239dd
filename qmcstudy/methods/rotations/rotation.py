"""A rotation of the normals that has been fitted to a problem."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import Stage
from qmcstudy.measurements import Arrays
from qmcstudy.methods.rotations.directions import orthonormal
from qmcstudy.methods.rotations.probe import Gradients
from qmcstudy.paths.rotation import lead_with, step_normals
from qmcstudy.problems.problem import Fit

_DIRECTIONS, _DATES = "rotation-directions", "rotation-dates"
#: Directions this close to the axes are the axes, but for the error of the differences.
_DIFFERENCE_ERROR = 1e-7


@dataclass(frozen=True)
class Rotation(Fit):
    """The first normals go along some directions, and the others along principal components."""

    #: Orthonormal rows, in terms of the principal components over time.
    directions: Floats
    #: The number of dates that those components are over. With 1 they are the axes themselves.
    dates: int

    @classmethod
    def fit(cls, probe: Gradients, find_directions: Callable[[Gradients], Floats]) -> Self:
        first_axis = np.eye(1, probe.dimension)
        leading = orthonormal(find_directions(probe))
        if not len(leading):
            leading = orthonormal(probe.regression())
        if not len(leading):  # There is nothing to go by, so the principal components are left.
            return cls(first_axis, probe.dates)
        axes = np.eye(*leading.shape)
        if len(leading) > 1 and np.allclose(leading, axes, rtol=0, atol=_DIFFERENCE_ERROR):
            # The problem wants the steps as they come, which principal components would mix up.
            return cls(first_axis, dates=1)
        return cls(np.ascontiguousarray(probe.in_principal_components(leading)), probe.dates)

    def turn(self, normals: Stage) -> Stage:
        """The normals that go to `incremental`."""
        components = lead_with(normals, self.directions.reshape(-1, normals.rows))
        return step_normals(components, self.dates, "pca")

    def arrays(self) -> dict[str, Floats]:
        return {_DIRECTIONS: self.directions, _DATES: np.full(1, float(self.dates))}

    @classmethod
    def restore(cls, arrays: Arrays) -> Self:
        return cls(arrays[_DIRECTIONS], int(arrays[_DATES][0]))
