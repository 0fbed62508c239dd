"""A moment of the standard normal distribution, which lives in the tails."""

import math
from typing import Annotated

from pydantic import Field

from qmcstudy.inputs.parameters import Whole
from qmcstudy.kernels.jit import Floats, kernel
from qmcstudy.kernels.stages import Stage
from qmcstudy.problems.kind import SelfContained
from qmcstudy.problems.problem import Coordinates, Source
from qmcstudy.problems.protocols import Features, HasKinks


@kernel
def _scaled_sum(out: Floats, z: Floats) -> None:
    total = out[0]
    total[:] = 0.0
    for j in range(z.shape[0]):
        now = z[j]
        for i in range(total.size):
            total[i] += now[i]
    scale = 1 / math.sqrt(z.shape[0])
    for i in range(total.size):
        total[i] *= scale


@kernel
def _power(out: Floats, x: Floats, order: int) -> None:
    out[:] = 1.0
    for _ in range(order):
        for i in range(out.shape[1]):
            out[0, i] *= x[0, i]


class NormalMoment(SelfContained, HasKinks):
    kind = "normal-moment"
    summary = "X^order for the standard normal X = (z_1 + ... + z_d) / sqrt d; E X^8 is 105"

    order: Annotated[Whole, Field(ge=1, le=32)] = 8

    @property
    def coordinates(self) -> Coordinates:
        return "normal"

    def quantities(self, source: Source) -> dict[str, Stage]:
        return {"value": Stage(_power, 1, Stage(_scaled_sum, 1, source.coordinates), self.order)}

    def features(self, source: Source) -> Features:
        return Features(Stage(_scaled_sum, 1, source.coordinates))

    def exact(self, dimension: int) -> dict[str, float]:
        return {"value": 0.0 if self.order % 2 else float(math.prod(range(1, self.order, 2)))}
