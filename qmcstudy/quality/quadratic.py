"""The L2 discrepancies. Each has a kernel K, a product over the coordinates, and

    D^2 = integral of K(s, t) - (2/n) sum_i integral of K(x_i, t) + (1/n^2) sum_ij K(x_i, x_j).

For random points the mean of D^2 is (integral of K(t, t) - integral of K(s, t)) / n.
"""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.numbers import size
from qmcstudy.kernels.jit import Floats, inline, kernel

#: The most n^2 x dimension, which takes some minutes.
MAX_PAIR_WORK = 2**42
#: The numbers by which the compiled code knows the kernels.
_STAR, _UNANCHORED, _CENTRED, _WRAP_AROUND = range(4)
#: Pairs are summed for this many points at a time, so that the running sums stay in the L1 cache.
_CHUNK = 256


@dataclass(frozen=True)
class L2Kernel:
    """One coordinate's factor of K. The factor itself is written out in `_multiply_by_factor`."""

    code: int
    #: K(x, x).
    diagonal: Callable[[Floats], Floats]
    #: The integral of K(x, t) over t.
    integral: Callable[[Floats], Floats]
    #: The integral of K(s, t) over s and t.
    mean: float
    #: The integral of K(t, t) over t.
    mean_diagonal: float


L2_KERNELS = {
    "l2-star": L2Kernel(
        _STAR,
        diagonal=lambda x: 1 - x,
        integral=lambda x: (1 - x * x) / 2,
        mean=1 / 3,
        mean_diagonal=1 / 2,
    ),
    "l2": L2Kernel(
        _UNANCHORED,
        diagonal=lambda x: x * (1 - x),
        integral=lambda x: x * (1 - x) / 2,
        mean=1 / 12,
        mean_diagonal=1 / 6,
    ),
    "centred": L2Kernel(
        _CENTRED,
        diagonal=lambda x: 1 + np.abs(x - 0.5),
        integral=lambda x: 1 + np.abs(x - 0.5) * (1 - np.abs(x - 0.5)) / 2,
        mean=13 / 12,
        mean_diagonal=5 / 4,
    ),
    "wrap-around": L2Kernel(
        _WRAP_AROUND,
        diagonal=lambda x: np.full_like(x, 3 / 2),
        integral=lambda x: np.full_like(x, 4 / 3),
        mean=4 / 3,
        mean_diagonal=3 / 2,
    ),
}


@inline
def _multiply_by_factor(
    products: Floats, others: Floats, x: float, scale: float, code: int
) -> None:
    """Multiply each product by scale * K(x, y), for the y in `others`.

    Star: 1 - max(x, y). Unanchored: min(x, y) - x y. Wrap-around: 3/2 - |x - y| (1 - |x - y|).
    Centred: 1 + (|x - 1/2| + |y - 1/2| - |x - y|) / 2.
    """
    if code == _STAR:
        for j in range(others.size):
            products[j] *= scale * (1 - (x if x > others[j] else others[j]))
    elif code == _UNANCHORED:
        for j in range(others.size):
            products[j] *= scale * (x * (1 - others[j]) if x < others[j] else others[j] * (1 - x))
    elif code == _CENTRED:
        for j in range(others.size):
            products[j] *= scale * (
                1 + (abs(x - 0.5) + abs(others[j] - 0.5) - abs(x - others[j])) / 2
            )
    else:
        for j in range(others.size):
            gap = abs(x - others[j])
            products[j] *= scale * (1.5 - gap * (1 - gap))


@kernel
def _pair_sums(points: Floats, chunk: Floats, scales: Floats, code: int) -> Floats:
    """For each point of the chunk, its compensated sum of K with the points after it.

    `points` has shape (n, dimension); `chunk` holds the first few, as (dimension, width).
    """
    width = chunk.shape[1]
    totals, lost, products = np.zeros(width), np.zeros(width), np.empty(width)
    for i in range(1, len(points)):
        length = min(i, width)
        for j in range(length):
            products[j] = 1
        for k in range(len(scales)):
            _multiply_by_factor(products, chunk[k, :length], points[i, k], scales[k], code)
        for j in range(length):
            term = products[j] - lost[j]
            total = totals[j] + term
            lost[j] = (total - totals[j]) - term
            totals[j] = total
    return totals - lost


def quadratic_discrepancy(x: Floats, kind: L2Kernel) -> float:
    """The L2 discrepancy of points of shape (dimension, n)."""
    dimension, n = x.shape
    if n * n * dimension > MAX_PAIR_WORK:
        raise InputError(
            f"an L2 discrepancy takes n^2 x dimension up to {size(MAX_PAIR_WORK)}. "
            "Use fewer points."
        )
    # In hundreds of dimensions the products leave the range of floating point. Powers of 2, spread
    # over the coordinates, bring the largest term back to 1 without any rounding.
    with np.errstate(divide="ignore"):
        largest = np.log2(kind.diagonal(x)).sum(axis=0).max()
    exponent = round(max(largest, dimension * math.log2(kind.mean)))
    scales = np.ldexp(1.0, -np.diff(np.arange(dimension + 1) * exponent // dimension))

    points = np.ascontiguousarray(x.T)
    pairs = [
        _pair_sums(points[i:], x[:, i : i + _CHUNK].copy(), scales, kind.code)
        for i in range(0, n, _CHUNK)
    ]
    diagonal = (kind.diagonal(x) * scales[:, None]).prod(axis=0)
    integral = (kind.integral(x) * scales[:, None]).prod(axis=0)
    terms = [
        float((kind.mean * scales).prod()),
        -2 * math.fsum(integral) / n,
        (math.fsum(diagonal) + 2 * math.fsum(np.concatenate(pairs))) / n**2,
    ]
    return _scaled_root(max(math.fsum(terms), 0.0), exponent)


def random_quadratic_discrepancy(dimension: int, n: int, kind: L2Kernel) -> float:
    """The root mean square for independent uniform points."""
    exponent, fraction = divmod(dimension * math.log2(kind.mean_diagonal), 1)
    square = 2**fraction * (1 - (kind.mean / kind.mean_diagonal) ** dimension) / n
    return _scaled_root(square, int(exponent))


def _scaled_root(square: float, exponent: int) -> float:
    """sqrt(square * 2^exponent), where 2^exponent itself may be out of range."""
    root = math.sqrt(square * 2 ** (exponent % 2))
    power = math.frexp(root)[1] + exponent // 2
    if not math.isfinite(root) or not sys.float_info.min_exp <= power <= sys.float_info.max_exp:
        raise InputError(
            f"in so many dimensions this discrepancy is near 10^{round(power * math.log10(2))}, "
            "which floating point cannot hold. Measure a projection, x[:, :k]."
        )
    return math.ldexp(root, exponent // 2)
