"""The path of a Brownian motion."""

from qmcstudy.kernels.stages import Stage
from qmcstudy.paths.motion import Motion
from qmcstudy.problems.problem import Source
from qmcstudy.problems.user.inputs.argument import GaussianVector


class Brownian(GaussianVector):
    identity = "brownian"

    def motion(self, dimension: int) -> Motion:
        return Motion(dimension)

    def stage(self, source: Source) -> Stage:
        return self.motion(source.dimension).path(source.coordinates, source.construction)
