"""The inverse of the normal distribution function, to a relative 1e-13 everywhere."""

import math

import numpy as np

from qmcstudy.kernels.approximations import (
    NORMAL_BOTTOM_INNER,
    NORMAL_BOTTOM_STEPS,
    NORMAL_FACTOR,
    NORMAL_TAIL_BOTTOM,
    NORMAL_TAIL_TOP,
    NORMAL_TOP_INNER,
    NORMAL_TOP_STEPS,
)
from qmcstudy.kernels.intrinsics import nest, polynomial, trailing_zeros
from qmcstudy.kernels.jit import Floats, inline, kernel
from qmcstudy.kernels.stages import Stage

_U = np.uint64
_CENTRE = 2.0**-10


@inline
def _tail(u: float) -> float:
    r = math.sqrt(-math.log(min(u, 1.0 - u)))
    z = r if r == math.inf else polynomial(r, NORMAL_TAIL_TOP) / polynomial(r, NORMAL_TAIL_BOTTOM)
    return math.copysign(z, u - 0.5)


@inline
def _centre(x: float, v: float) -> float:
    top = nest(polynomial(v, NORMAL_TOP_INNER), v * v, NORMAL_TOP_STEPS)
    bottom = nest(polynomial(v, NORMAL_BOTTOM_INNER), v * v, NORMAL_BOTTOM_STEPS)
    return (x - 0.5) * NORMAL_FACTOR * top / bottom


@inline
def _convert(z: Floats, u: Floats, at: np.uint64, count: int) -> None:
    """Up to 64 values. One rational function, with no logarithm, serves the central 99.8%."""
    tails = _U(0)
    for i in range(count):
        x = u[at + _U(i)]
        v = x * (1.0 - x)
        z[at + _U(i)] = _centre(x, v)
        tails |= _U(v < _CENTRE) << _U(i)
    while tails:
        index = at + _U(trailing_zeros(tails))
        z[index] = _tail(u[index])
        tails &= tails - _U(1)


@kernel
def inverse_normal(out: Floats, uniforms: Floats) -> None:
    z, u = out.reshape(-1), uniforms.reshape(-1)
    whole = z.size // 64 * 64
    for at in range(0, whole, 64):
        _convert(z, u, _U(at), 64)
    _convert(z, u, _U(whole), z.size - whole)


def normals(uniforms: Stage) -> Stage:
    """Standard normals, coordinate by coordinate."""
    return Stage(inverse_normal, uniforms.rows, uniforms)


def _normal_cdf(out: Floats, z: Floats) -> None:
    from scipy.special import ndtr  # slow to import, and seldom needed

    np.clip(ndtr(z, out=out), 2.0**-53, 1 - 2.0**-53, out=out)


def uniforms_of(z: Stage) -> Stage:
    """The inverse of `normals`, kept to the range of randomised points."""
    return Stage(_normal_cdf, z.rows, z)
