"""Sobol's uniformity properties A and A', decided from the direction numbers."""

import os
from typing import NamedTuple

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.numbers import whole_between
from qmcstudy.inputs.parameters import where
from qmcstudy.kernels.intrinsics import leading_zeros
from qmcstudy.kernels.jit import Integers, Words, kernel
from qmcstudy.sequences.families.sobol import Sobol
from qmcstudy.sequences.sequence import MAX_DIMENSION
from qmcstudy.sequences.tables.direction_numbers import DirectionNumbers

#: The `uniform` table was built to have property A up to this dimension.
MAX_PROPERTY_DIMENSION = 24_576
#: A run of this many neighbours has a square of 64 bits a side for A', which is one word.
_MAX_ADJACENT = 32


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
    """Whether Sobol's sequence has properties A and A' in this dimension (Sobol, 1976).

    A says that each aligned run of 2^d points has one in each of the cubes made by halving every
    side. A' says the same of 4^d points and quarters. The work grows as d^3: a minute at 21,201.

    Args:
        dimension: the number of coordinates, d.
        table: a file of direction numbers, in place of Joe and Kuo's.
        directions: the name of a shipped table, if no file is given.
        adjacent: ask instead about every run of this many neighbours among the dimensions.

    Returns:
        The named pair (a, a_prime).

    Examples:
        >>> sobol_properties(2)
        SobolProperties(a=True, a_prime=True)
    """
    options: dict[str, object] = {"directions": directions}
    if table is not None:
        options["table"] = table
    family = Sobol.read(options)
    with where("dimension"):
        most = MAX_PROPERTY_DIMENSION if adjacent is None else MAX_DIMENSION
        dimension = whole_between(dimension, 1, most)
    width = dimension
    if adjacent is not None:
        with where("adjacent"):
            width = whole_between(adjacent, 1, min(dimension, _MAX_ADJACENT))
    family.check(dimension * family.order, 1)
    if family.order > 1:
        raise InputError("properties A and A' are defined without interlacing. Use another table.")
    return direction_properties(family.numbers(dimension), dimension, width)


def direction_properties(numbers: DirectionNumbers, dimension: int, width: int) -> SobolProperties:
    """The properties of every run of `width` neighbours among the first `dimension` coordinates.

    A holds if the first rows of their generating matrices make an invertible square, and A' if
    the first two rows do.
    """
    polynomials = numbers.polynomials[: dimension - 1]
    two_rows = _leading_rows(polynomials.copy(), numbers.initial.copy(), 2 * width)
    first_rows = np.ascontiguousarray(two_rows[::2, : width // 64 + 1])
    return SobolProperties(
        a=_all_invertible(first_rows, width, 1), a_prime=_all_invertible(two_rows, 2 * width, 2)
    )


@kernel
def _leading_rows(polynomials: Integers, initial: Integers, columns: int) -> Words:
    """Each matrix's first two rows, packed 64 bits to a word, to any number of columns.

    With v_k the first two digits of column k, Sobol's recurrence holds for them alone:
    v_k = a_1 v_(k-1) ^ ... ^ a_s v_(k-s) ^ (v_(k-s) >> s). The last term is 0 unless s is 1.
    """
    rows = np.zeros((2 * len(polynomials) + 2, columns // 64 + 1), np.uint64)
    rows[0, 0], rows[1, 0] = 1, 2  # The first coordinate's matrix is the identity.
    v = np.empty(columns, np.int64)
    for j, polynomial in enumerate(polynomials):
        degree = 63 - leading_zeros(np.uint64(polynomial))
        for k in range(columns):
            if k < degree:
                v[k] = (initial[j, k] << 1) >> k
            else:
                v[k] = v[k - 1] >> 1 if degree == 1 else 0
                for lag in range(1, degree + 1):
                    v[k] ^= (polynomial >> (degree - lag) & 1) * v[k - lag]
            rows[2 * j + 2, k >> 6] |= np.uint64(v[k] >> 1) << np.uint64(k & 63)
            rows[2 * j + 3, k >> 6] |= np.uint64(v[k] & 1) << np.uint64(k & 63)
    return rows


@kernel
def _all_invertible(rows: Words, size: int, stride: int) -> bool:
    """Whether `size` adjacent rows, cut to `size` columns, are invertible from every `stride`-th.

    It is Gaussian elimination over the field of two elements, on packed bits.
    """
    for first in range(0, len(rows) - size + 1, stride):
        square = rows[first : first + size].copy()
        for k in range(size):
            word, bit, pivot = k >> 6, np.uint64(1) << np.uint64(k & 63), k
            while pivot < size and not square[pivot, word] & bit:
                pivot += 1
            if pivot == size:
                return False
            pivot_row = square[pivot, word:].copy()
            square[pivot] = square[k]
            for j in range(pivot + 1, size):
                if square[j, word] & bit:
                    row = square[j, word:]
                    for i in range(len(pivot_row)):
                        row[i] ^= pivot_row[i]
    return True
