"""Caflisch, Morokoff and Owen's mortgage-backed security. The dimension is its life in months."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from qmcstudy.inputs.parameters import Real
from qmcstudy.kernels.elementary import exp
from qmcstudy.kernels.intrinsics import fma, polynomial
from qmcstudy.kernels.jit import Floats, inline, kernel
from qmcstudy.kernels.stages import Stage
from qmcstudy.paths.motion import Motion
from qmcstudy.problems.kind import SelfContained
from qmcstudy.problems.problem import Coordinates, Source
from qmcstudy.problems.protocols import HasPath

#: K1 to K4 in the share of loans repaid in a month, K1 + K2 arctan(K3 i + K4).
_PREPAYMENT = {
    "nearly-linear": (0.01, -0.005, 10.0, 0.5),
    "nonlinear": (0.04, 0.0222, -1500.0, 7.0),
}
#: The Taylor series of arctan(s) / s in s^2: exact to rounding for |s| <= tan(pi/8).
_ARCTAN = tuple((-1) ** k / (2 * k + 1) for k in range(20))
_EIGHTH = math.tan(math.pi / 8)


@inline
def _arctan(x: float) -> float:
    """Without a library call, so that it vectorises: turn by 0, pi/4 or pi/2, then the series."""
    t = abs(x)
    low, high = t < _EIGHTH, t > 1 / _EIGHTH
    s = (t if low else (-1.0 if high else t - 1)) / (1.0 if low else (t if high else t + 1))
    turn = 0.0 if low else (math.pi / 2 if high else math.pi / 4)
    return math.copysign(fma(s, polynomial(s * s, _ARCTAN), turn), x)


@kernel
def _present_value(
    out: Floats, w: Floats, start: float, sigma: float, k: Floats, annuities: Floats
) -> None:
    """The sum over months of discount * surviving share * (1 - prepaid + prepaid * annuity)."""
    months, value = w.shape[0], out[0]
    value[:] = 0.0
    carried = np.full(value.size, 1 / (1 + start))  # discount times surviving share
    rate = np.empty(value.size)
    scale, (k1, k2, k3, k4) = sigma * math.sqrt(months), k
    for j in range(months):
        now, drift, annuity = w[j], -(j + 1) * sigma**2 / 2, annuities[j]
        for i in range(value.size):
            rate[i] = start * exp(fma(scale, now[i], drift))
        for i in range(value.size):
            prepaid = fma(k2, _arctan(fma(k3, rate[i], k4)), k1)
            value[i] += carried[i] * fma(prepaid, annuity - 1, 1.0)
            carried[i] *= (1 - prepaid) / (1 + rate[i])


class Mortgage(SelfContained, HasPath):
    kind = "mortgage"
    summary = "a mortgage-backed security with prepayment; 360 months is the published case"

    variant: Literal["nearly-linear", "nonlinear"] = "nearly-linear"
    monthly_rate: Annotated[Real, Field(gt=0, le=1)] = 0.007
    volatility: Annotated[Real, Field(ge=0, le=1)] = 0.02

    @property
    def coordinates(self) -> Coordinates:
        return "normal"

    def motion(self, dimension: int) -> Motion:
        return Motion(dimension)

    def quantities(self, source: Source) -> dict[str, Stage]:
        path = self.motion(source.dimension).path(source.coordinates, source.construction)
        discounts = np.exp(-np.arange(source.dimension) * math.log1p(self.monthly_rate))
        annuities = np.cumsum(discounts)[::-1].copy()
        terms = (self.monthly_rate, self.volatility, np.array(_PREPAYMENT[self.variant]), annuities)
        return {"value": Stage(_present_value, 1, path, *terms)}
