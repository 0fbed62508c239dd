"""The t-value of a net, by counting boxes, and Sobol's properties A and A'."""

import os
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qmcstudy.errors import InputError
from qmcstudy.inputs.numbers import whole_between
from qmcstudy.inputs.parameters import where
from qmcstudy.kernels.intrinsics import leading_zeros
from qmcstudy.kernels.jit import Floats, Integers, Words, kernel
from qmcstudy.quality.point_arrays import read_points
from qmcstudy.sequences.families.sobol import Sobol
from qmcstudy.sequences.primes import digit_count
from qmcstudy.sequences.radix_net import MAX_BASE
from qmcstudy.sequences.sequence import MAX_DIMENSION, require_size
from qmcstudy.sequences.tables.direction_numbers import DirectionNumbers
from qmcstudy.sequences.unit_cells import quotient

#: The most points times shapes of box that one order of a t-value may count: some seconds.
MAX_COUNTED = 2**33
MAX_PROPERTY_DIMENSION = 24_576
_FAIR, _UNFAIR, _UNFINISHED = range(3)


def read_base(base: object) -> int:
    with where("base"):
        return whole_between(base, 2, MAX_BASE)


def cell_numbers(x: Floats, cells: int) -> Floats:
    """Which of so many equal cells holds each coordinate."""
    # A corner such as 1/49 is no binary fraction, and may have been rounded to just below its cell.
    nudge = 1 if cells.bit_count() == 1 else 1 + 2.0**-50
    return np.minimum(np.floor(x * (cells * nudge)), cells - 1)


@kernel
def _count_boxes(
    cells: Floats, base: int, span: int, order: int, most: int, most_shapes: int
) -> int:
    """Whether no elementary interval of volume base^-order holds more than `most` points.

    A shape is a rising list of `order` coordinates, each giving its next digit to the box's number.
    """
    dimension, n = cells.shape
    boxes, counts = np.zeros((order + 1, n)), np.empty(base**order, np.int32)
    chosen, widths = np.full(order, -1), np.empty(order)
    level = 0
    while level >= 0:
        chosen[level] += 1
        if chosen[level] == dimension:
            level -= 1
            continue
        again = level > 0 and chosen[level] == chosen[level - 1]
        width = widths[level] = (widths[level - 1] if again else span) / base
        row, before, after = cells[chosen[level]], boxes[level], boxes[level + 1]
        for i in range(n):
            leading = quotient(row[i], width)
            after[i] = (before[i] - quotient(leading, base)) * base + leading
        if level + 1 < order:
            level += 1
            chosen[level] = chosen[level - 1] - 1
            continue
        counts[:] = 0
        for i in range(n):
            counts[np.uint64(np.int64(after[i]))] += 1
        if counts.max() > most:
            return _UNFAIR
        most_shapes -= 1
        if most_shapes < 0:
            return _UNFINISHED
    return _FAIR


def t_value(x: ArrayLike, base: int = 2) -> int:
    """The least t for which these base^m points are a (t, m, d)-net.

    Every elementary interval of volume base^(t - m) then holds base^t points. They are counted, so
    any points will do, scrambled ones too. For a projection, pass its columns: x[:, [2, 5]].

    For lambda base^m points, with lambda below the base, it is the t of a (lambda, t, m, d)-net:
    those intervals hold lambda base^t points, and none that is base times smaller holds more than
    base^t. It is m + 1 if the points are no such net at all.

    >>> t_value([[0, 0], [0.5, 0.5], [0.75, 0.25], [0.25, 0.75]])
    0
    """
    points, base = read_points(x), read_base(base)
    n = points.shape[1]
    m = digit_count(n + 1, base) - 1
    below = n - n % base**m
    rule = f"a net in base {base} has {base}^m points, or a multiple below {base}"
    require_size(n, [below, below + base**m], rule)
    span = base**m * (base if n > base**m else 1)
    cells = cell_numbers(points, span)

    def holds(order: int, most: int, known: int) -> bool:
        verdict = _count_boxes(cells, base, span, order, most, MAX_COUNTED // max(n, 64))
        if verdict == _UNFINISHED:
            raise InputError(
                f"t is at most {known}, but there are too many boxes to count for its "
                "exact value. Measure a projection, or fewer points."
            )
        return verdict == _FAIR

    for t in range(m, -1, -1):
        even = t == m or holds(m - t, n // base ** (m - t), t + 1)
        if not even or (n > base**m and not holds(m - t + 1, base**t, t + 1)):
            return t + 1
    return 0


class SobolProperties(NamedTuple):
    a: bool
    a_prime: bool


def sobol_properties(
    dimension: int,
    table: str | os.PathLike[str] | None = None,
    *,
    directions: str = "joe-kuo",
    adjacent: int | None = None,
) -> SobolProperties:
    """Whether Sobol's sequence has properties A and A' in this dimension.

    A: each aligned run of 2^d points has one in each of the cubes made by halving every side.
    A': the same for 4^d points and quarters. The work grows as d^3: a minute at 21,201.

    Args:
        table: a file of direction numbers, in place of Joe and Kuo's.
        directions: or the name of a shipped table.
        adjacent: ask instead about every run of this many neighbours among the dimensions.
    """
    family = Sobol.read({"directions": directions} | ({} if table is None else {"table": table}))
    with where("dimension"):
        most = MAX_PROPERTY_DIMENSION if adjacent is None else MAX_DIMENSION
        dimension = whole_between(dimension, 1, most)
    with where("adjacent"):
        width = dimension if adjacent is None else whole_between(adjacent, 1, min(dimension, 32))
    family.check(dimension * family.order, 1)
    if family.order > 1:
        raise InputError("properties A and A' are defined without interlacing. Use another table.")
    return direction_properties(family.numbers(dimension), dimension, width)


def direction_properties(
    directions: DirectionNumbers, dimension: int, width: int
) -> SobolProperties:
    """Each holds if the matrices' first row, or first two, make an invertible square."""
    polynomials, initial = directions.polynomials[: dimension - 1], directions.initial
    rows = _leading_rows(polynomials.copy(), initial.copy(), 2 * width)
    first = np.ascontiguousarray(rows[::2, : width // 64 + 1])
    return SobolProperties(_all_invertible(first, width, 1), _all_invertible(rows, 2 * width, 2))


@kernel
def _leading_rows(polynomials: Integers, initial: Integers, columns: int) -> Words:
    """Each matrix's first two rows as bits, to far more columns than a generator needs.

    The two digits obey v_k = a_1 v_(k-1) ^ ... ^ a_s v_(k-s) ^ (v_(k-s) >> s) by themselves.
    """
    rows = np.zeros((2 * len(polynomials) + 2, columns // 64 + 1), np.uint64)
    rows[0, 0], rows[1, 0], v = 1, 2, np.empty(columns, np.int64)
    for j, p in enumerate(polynomials):
        degree = 63 - leading_zeros(np.uint64(p))
        for k in range(columns):
            v[k] = (initial[j, k] << 1) >> k if k < degree else (degree == 1) * (v[k - 1] >> 1)
            for lag in range(1, degree + 1 if k >= degree else 0):
                v[k] ^= (p >> (degree - lag) & 1) * v[k - lag]
            rows[2 * j + 2, k >> 6] |= np.uint64(v[k] >> 1) << np.uint64(k & 63)
            rows[2 * j + 3, k >> 6] |= np.uint64(v[k] & 1) << np.uint64(k & 63)
    return rows


@kernel
def _all_invertible(rows: Words, size: int, stride: int) -> bool:
    """Over the field of two elements: each square of so many adjacent rows, from the left."""
    for first in range(0, len(rows) - size + 1, stride):
        square = rows[first : first + size].copy()
        for k in range(size):
            word, bit, pivot = k >> 6, np.uint64(1) << np.uint64(k & 63), k
            while pivot < size and not square[pivot, word] & bit:
                pivot += 1
            if pivot == size:
                return False
            lead = square[pivot, word:].copy()
            square[pivot] = square[k]
            for j in range(pivot + 1, size):
                if square[j, word] & bit:
                    row = square[j, word:]
                    for i in range(len(lead)):
                        row[i] ^= lead[i]
    return True
