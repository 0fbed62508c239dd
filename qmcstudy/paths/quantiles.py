"""Gamma and beta variates from normals, through tables of their quantile functions.

SciPy's quantiles cost microseconds each. A table holds the variate's logarithm (or logit) as
polynomial pieces in t = asinh((z - centre) / width), which stretches the one place where a
distribution of small shape changes quickly.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import special

from qmcstudy.kernels.elementary import log
from qmcstudy.kernels.intrinsics import fma
from qmcstudy.kernels.jit import Floats, kernel

#: Normals are clipped at this size, since the chance of a larger one is 2e-33.
REACH = 12.0
#: The shapes for which the tables' accuracy is tested.
MIN_SHAPE, MAX_SHAPE = 1e-6, 1e5
#: A table has so many equal pieces in t, each a polynomial of so many terms.
_PIECES, _TERMS = 128, 8
#: A table starts with the centre, 1 / width, the least t, and 1 / the length of a piece.
_HEADER_LENGTH = 4
#: Where a variate's logarithm is below this, the first term of the distribution function's series
#: gives it exactly, and cannot underflow.
_TINY_LOG = -60.0


@lru_cache(maxsize=256)
def log_gamma_table(shape: float) -> Floats:
    """The table of log G, where G has the gamma distribution of this shape and of scale 1."""

    def quantile(z: Floats) -> Floats:
        small = (special.log_ndtr(z) + math.lgamma(shape + 1)) / shape
        lower, upper = special.ndtr(z), special.ndtr(-z)
        x = np.where(z < 0, special.gammaincinv(shape, lower), special.gammainccinv(shape, upper))
        return _log_unless_tiny(x, small)

    # log G bends most where G passes its mean or, if that is small, where G passes 0.1.
    centre = -special.ndtri(special.gammaincc(shape, max(shape, 0.1)))
    return _tabulate(quantile, centre, width=0.5)


@lru_cache(maxsize=256)
def logit_beta_table(a: float, b: float) -> Floats:
    """The table of log(B / (1 - B)), where B has the beta distribution of these shapes."""

    def log_quantile(z: Floats, a: float, b: float) -> Floats:
        small = (special.log_ndtr(z) + math.log(a) + special.betaln(a, b)) / a
        lower, upper = special.ndtr(z), special.ndtr(-z)
        x = np.where(z < 0, special.betaincinv(a, b, lower), special.betainccinv(a, b, upper))
        return _log_unless_tiny(x, small)

    def quantile(z: Floats) -> Floats:
        return log_quantile(z, a, b) - log_quantile(-z, b, a)

    # The logit bends most where B passes 1/2, and more sharply the smaller a shape is.
    centre = np.clip(special.ndtri(special.betainc(a, b, 0.5)), -2, 2)
    return _tabulate(quantile, centre, width=min(a, b, 1.0))


def _log_unless_tiny(x: Floats, small: Floats) -> Floats:
    """log x, or where x is tiny, `small`: the logarithm that the series' first term gives."""
    is_tiny = small < _TINY_LOG
    return np.where(is_tiny, small, np.log(np.maximum(x, 1e-300)))  # The floor only avoids log 0.


def _tabulate(quantile: Callable[[Floats], Floats], centre: float, width: float) -> Floats:
    """The header, then each piece's coefficients, from the highest, by Chebyshev interpolation."""
    first, last = np.arcsinh((np.array([-REACH, REACH]) - centre) / width)
    length = (last - first) / _PIECES
    nodes = np.cos((np.arange(_TERMS) + 0.5) * np.pi / _TERMS) / 2
    t = first + length * (np.arange(_PIECES)[:, None] + 0.5 + nodes)
    values = quantile(centre + width * np.sinh(t))
    coefficients = values @ np.linalg.inv(np.vander(nodes)).T
    return np.concatenate([[centre, 1 / width, first, 1 / length], coefficients.ravel()])


@kernel
def look_up(out: Floats, normals: Floats, table: Floats) -> None:
    """Fill `out` with the tabulated function at each of a row of normals.

    The first loop vectorises: it finds each normal's place in the table, counted in pieces.
    """
    centre, stretch, first, density = table[0], table[1], table[2], table[3]
    for i in range(out.size):
        x = (min(max(normals[i], -REACH), REACH) - centre) * stretch
        out[i] = (math.copysign(log(abs(x) + math.sqrt(fma(x, x, 1.0))), x) - first) * density
    for i in range(out.size):
        piece = min(max(int(out[i]), 0), _PIECES - 1)
        at = np.uint64(_HEADER_LENGTH + _TERMS * piece)
        x = out[i] - (piece + 0.5)
        value = table[at]
        for k in range(1, _TERMS):
            value = fma(value, x, table[at + np.uint64(k)])
        out[i] = value
