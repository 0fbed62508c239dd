"""Hickernell, Lemieux and Owen's two small examples, each a function f with a control h."""

import math
from typing import Annotated, ClassVar

from pydantic import Field

from qmcstudy.errors import InputError
from qmcstudy.inputs.parameters import Whole
from qmcstudy.kernels.jit import Floats, kernel
from qmcstudy.kernels.stages import Stage, linear_combination
from qmcstudy.problems.kind import SelfContained
from qmcstudy.problems.problem import Role, Source


class _Example(SelfContained):
    only_dimension: ClassVar[int]
    #: In both examples f and h have the same integral.
    integral: ClassVar[float]

    @property
    def implied_dimension(self) -> int:
        return self.only_dimension

    def check(self, dimension: int) -> None:
        if dimension != self.only_dimension:
            raise InputError(
                f"'{self.kind}' is not defined at dimension {dimension}. "
                f"Use dimension = {self.only_dimension}."
            )

    def roles(self) -> dict[str, Role]:
        return {"value": "value", "h": "control"}

    def exact(self, dimension: int) -> dict[str, float]:
        return {"value": self.integral, "h": self.integral}


@kernel
def _sawtooth(out: Floats, x: Floats, teeth: float) -> None:
    for i in range(out.shape[1]):
        out[0, i] = (1 + 2 * math.floor(teeth * x[0, i]) - teeth * x[0, i]) / teeth


class Sawtooth(_Example):
    kind = "sawtooth"
    summary = "(1 + 2 floor(M x) - M x) / M with the control h = x, which misleads under QMC"
    only_dimension = 1
    integral = 0.5

    teeth: Annotated[Whole, Field(ge=1, le=2**32)] = 50

    def quantities(self, source: Source) -> dict[str, Stage]:
        x = source.coordinates
        return {
            "value": Stage(_sawtooth, 1, x, float(self.teeth)),
            "h": linear_combination([(1, x)]),
        }


@kernel
def _sine(out: Floats, x: Floats) -> None:
    for i in range(out.shape[1]):
        out[0, i] = math.sin(math.pi * (x[0, i] + x[1, i]))


@kernel
def _cubic(out: Floats, x: Floats) -> None:
    for i in range(out.shape[1]):
        s = x[0, i] + x[1, i] - 1
        out[0, i] = s**3 - s


class Sine(_Example):
    kind = "sine"
    summary = "sin(pi (x_1 + x_2)) with the control h = s^3 - s, where s = x_1 + x_2 - 1"
    only_dimension = 2
    integral = 0.0

    def quantities(self, source: Source) -> dict[str, Stage]:
        x = source.coordinates
        return {"value": Stage(_sine, 1, x), "h": Stage(_cubic, 1, x)}
