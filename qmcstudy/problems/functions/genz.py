"""Genz's six families on the unit cube, with coefficients a_j and a location u."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from scipy.special import erf, exprel

from qmcstudy.errors import InputError
from qmcstudy.kernels.elementary import exp, log
from qmcstudy.kernels.intrinsics import fma
from qmcstudy.kernels.jit import Floats, inline, kernel
from qmcstudy.kernels.stages import Stage
from qmcstudy.problems.functions.coefficients import Weighted, check_size, per_coordinate, spread
from qmcstudy.problems.problem import Source

#: An integral as (s, f), whose value is f exp(s) with f from -1 to 1, so its size can be checked.
Integral = tuple[float, float]


@inline
def _dot(total: Floats, x: Floats, a: Floats) -> None:
    total[:] = 0.0
    for j in range(x.shape[0]):
        now, coefficient = x[j], a[j]
        for i in range(total.size):
            total[i] = fma(coefficient, now[i], total[i])


@kernel
def _oscillatory(out: Floats, x: Floats, a: Floats, u: Floats) -> None:
    _dot(out[0], x, a)
    for i in range(out.shape[1]):
        out[0, i] = math.cos(2 * math.pi * u[0] + out[0, i])


def _oscillatory_integral(a: Floats, u: Floats) -> Integral:
    factors = np.sinc(a / (2 * np.pi))
    return 0.0, math.cos(2 * math.pi * u[0] + math.fsum(a) / 2) * float(np.prod(factors))


@kernel
def _product_peak(out: Floats, x: Floats, a: Floats, u: Floats) -> None:
    value = out[0]
    value[:] = 1.0
    for j in range(x.shape[0]):
        now, width, centre = x[j], 1 / a[j] ** 2, u[j]
        for i in range(value.size):
            value[i] /= fma(now[i] - centre, now[i] - centre, width)


def _product_peak_integral(a: Floats, u: Floats) -> Integral:
    return _log_product(a * (np.arctan(a * (1 - u)) + np.arctan(a * u)))


@kernel
def _corner_peak(out: Floats, x: Floats, a: Floats, u: Floats) -> None:
    _dot(out[0], x, a)
    for i in range(out.shape[1]):
        out[0, i] = exp(-(x.shape[0] + 1) * log(1 + out[0, i]))


def _corner_peak_integral(a: Floats, u: Floats) -> Integral:
    """The usual sum over corners cancels badly. Instead, (1 + s)^-(d+1) d! is the integral of
    t^d exp(-t (1 + s)) over t > 0, which separates; the rest is one log-concave bump in log t.
    """
    # Two coarse passes narrow the range to where the bump is above e^-45 of its height.
    left, right = -50.0, math.log(len(a) + 1) + 5
    for count in (64, 64, 384):
        y, step = np.linspace(left, right, count, retstep=True)
        logs = np.array([np.log(exprel(-a * t)).sum() - t for t in np.exp(y)]) + (len(a) + 1) * y
        kept = y[logs > logs.max() - 45]
        left, right = kept[0] - step, kept[-1] + step
    area = step * np.exp(logs - logs.max()).sum()
    return float(logs.max() + np.log(area) - math.lgamma(len(a) + 1)), 1.0


@kernel
def _gaussian(out: Floats, x: Floats, a: Floats, u: Floats) -> None:
    value = out[0]
    value[:] = 0.0
    for j in range(x.shape[0]):
        now, coefficient, centre = x[j], a[j], u[j]
        for i in range(value.size):
            value[i] -= (coefficient * (now[i] - centre)) ** 2
    for i in range(value.size):
        value[i] = exp(value[i])


def _gaussian_integral(a: Floats, u: Floats) -> Integral:
    return _log_product(math.sqrt(math.pi) / (2 * a) * (erf(a * (1 - u)) + erf(a * u)))


@kernel
def _continuous(out: Floats, x: Floats, a: Floats, u: Floats) -> None:
    value = out[0]
    value[:] = 0.0
    for j in range(x.shape[0]):
        now, coefficient, centre = x[j], a[j], u[j]
        for i in range(value.size):
            value[i] -= coefficient * abs(now[i] - centre)
    for i in range(value.size):
        value[i] = exp(value[i])


def _continuous_integral(a: Floats, u: Floats) -> Integral:
    return _log_product(u * exprel(-a * u) + (1 - u) * exprel(-a * (1 - u)))


@kernel
def _discontinuous(out: Floats, x: Floats, a: Floats, u: Floats) -> None:
    _dot(out[0], x, a)
    second = min(1, x.shape[0] - 1)
    for i in range(out.shape[1]):
        outside = (x[0, i] > u[0]) | (x[second, i] > u[second])
        out[0, i] = 0.0 if outside else exp(out[0, i])


def _discontinuous_integral(a: Floats, u: Floats) -> Integral:
    ends = np.concatenate([u[:2], np.ones_like(u[2:])])
    return float(np.sum(a * ends + np.log(exprel(-a * ends)))), float(np.prod(u[:2]))


def _log_product(factors: Floats) -> Integral:
    return math.fsum(np.log(factors)), 1.0


@dataclass(frozen=True)
class Family:
    #: One line for `qmcstudy list`.
    summary: str
    function: Callable[[Floats, Floats, Floats, Floats], None]
    integral: Callable[[Floats, Floats], Integral]


GENZ_FAMILIES = {
    "oscillatory": Family("cos(2 pi u_1 + sum a_j x_j)", _oscillatory, _oscillatory_integral),
    "product-peak": Family(
        "prod 1 / (a_j^-2 + (x_j - u_j)^2)", _product_peak, _product_peak_integral
    ),
    "corner-peak": Family("(1 + sum a_j x_j)^-(d + 1)", _corner_peak, _corner_peak_integral),
    "gaussian": Family("exp(-sum a_j^2 (x_j - u_j)^2)", _gaussian, _gaussian_integral),
    "continuous": Family("exp(-sum a_j |x_j - u_j|)", _continuous, _continuous_integral),
    "discontinuous": Family(
        "exp(sum a_j x_j), but 0 if x_1 > u_1 or x_2 > u_2", _discontinuous, _discontinuous_integral
    ),
}


class Genz(Weighted):
    kind = "genz"
    summary = "Genz's six families of test functions on the unit cube"
    example: ClassVar[Mapping[str, Any]] = {"family": "gaussian"}

    family: Literal[
        "oscillatory", "product-peak", "corner-peak", "gaussian", "continuous", "discontinuous"
    ]
    u: Annotated[float | tuple[float, ...], per_coordinate(0, 1)] = 0.5

    def _arguments(self, dimension: int) -> tuple[Floats, Floats]:
        return self.coefficients(dimension), spread("u", self.u, dimension)

    def check(self, dimension: int) -> None:
        a, u = self._arguments(dimension)
        if a.min() < 1e-150:  # whose square would underflow
            raise InputError.about(
                "a", "Genz's coefficients must be greater than 0. Use a small number."
            )
        log_size, _ = GENZ_FAMILIES[self.family].integral(a, u)
        check_size(log_size, dimension, "Change `a` or `power`, or lower the dimension.")

    def quantities(self, source: Source) -> dict[str, Stage]:
        function = GENZ_FAMILIES[self.family].function
        return {"value": Stage(function, 1, source.coordinates, *self._arguments(source.dimension))}

    def exact(self, dimension: int) -> dict[str, float]:
        log_size, factor = GENZ_FAMILIES[self.family].integral(*self._arguments(dimension))
        return {"value": math.exp(log_size) * factor}
