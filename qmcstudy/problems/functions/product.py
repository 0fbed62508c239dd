"""The test function (1 + 1/d)^d prod x_j^(1/d), whose integral is 1."""

import math

from qmcstudy.kernels.elementary import exp, log
from qmcstudy.kernels.jit import Floats, kernel
from qmcstudy.kernels.stages import Stage
from qmcstudy.problems.kind import SelfContained
from qmcstudy.problems.problem import Source


@kernel
def _product(out: Floats, x: Floats) -> None:
    dimension = x.shape[0]
    value, partial = out[0], x[0].copy()
    value[:] = 0.0
    for j in range(1, dimension):
        if j % 16 == 0:  # sixteen coordinates of 52 bits cannot underflow
            for i in range(value.size):
                value[i] += log(partial[i])
                partial[i] = 1.0
        for i in range(value.size):
            partial[i] *= x[j, i]
    constant = dimension * math.log1p(1 / dimension)
    for i in range(value.size):
        value[i] += log(partial[i])
    for i in range(value.size):
        value[i] = exp(constant + value[i] / dimension)


class Product(SelfContained):
    kind = "product"
    summary = "(1 + 1/d)^d prod x_j^(1/d) on the unit cube; its integral is 1"

    def quantities(self, source: Source) -> dict[str, Stage]:
        return {"value": Stage(_product, 1, source.coordinates)}

    def exact(self, dimension: int) -> dict[str, float]:
        return {"value": 1.0}
