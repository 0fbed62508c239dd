"""Keister's integral of cos(|x|) exp(-|x|^2) over all of R^d."""

import math

from scipy.special import hyp1f1

from qmcstudy.kernels.intrinsics import fma
from qmcstudy.kernels.jit import Floats, kernel
from qmcstudy.kernels.stages import Stage
from qmcstudy.problems.functions.coefficients import check_size
from qmcstudy.problems.kind import SelfContained
from qmcstudy.problems.problem import Coordinates, Source


@kernel
def _keister(out: Floats, z: Floats) -> None:
    value, scale = out[0], math.pi ** (z.shape[0] / 2)
    value[:] = 0.0
    for j in range(z.shape[0]):
        now = z[j]
        for i in range(value.size):
            value[i] = fma(now[i], now[i], value[i])
    for i in range(value.size):
        value[i] = scale * math.cos(math.sqrt(value[i] / 2))


class Keister(SelfContained):
    kind = "keister"
    summary = "pi^(d/2) cos(|z| / sqrt 2) for standard normal z"

    @property
    def coordinates(self) -> Coordinates:
        return "normal"

    def check(self, dimension: int) -> None:
        check_size(dimension / 2 * math.log(math.pi), dimension, "Use a dimension up to 402.")

    def quantities(self, source: Source) -> dict[str, Stage]:
        return {"value": Stage(_keister, 1, source.coordinates)}

    def exact(self, dimension: int) -> dict[str, float]:
        return {"value": math.pi ** (dimension / 2) * float(hyp1f1(dimension / 2, 0.5, -0.25))}
