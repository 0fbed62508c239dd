"""Niederreiter's sequence.

A coordinate takes the next irreducible polynomial p, of degree e. Row qe + u of its matrix, for u
below e, holds the digits of the series x^(e-1-u) / p^(q+1).

Other numerators give the same bound on t. These make the matrix triangular, so that the first
2^m points are evenly spaced in every coordinate. Bratley, Fox and Niederreiter's, which the GNU
Scientific Library uses, do not: 1,024 points fall unevenly into the quarters of coordinate 1,000.
"""

import numpy as np
from numpy.typing import NDArray

from qmcstudy.kernels.intrinsics import leading_zeros
from qmcstudy.kernels.jit import Integers, Words, inline, kernel
from qmcstudy.sequences.binary_family import BinaryFamily
from qmcstudy.sequences.families.faure import Prime
from qmcstudy.sequences.polynomials import irreducible_modulo, irreducible_polynomials
from qmcstudy.sequences.radix_net import Digits, precision, radix_generator
from qmcstudy.sequences.sequence import Fill, GeneratorRequest

#: A matrix in base 2 has a row for each digit of a double, and as many columns.
_DIGITS = 52
#: Room for the terms of a power of p, and for twice as many of the series of its reciprocal.
_MOST_TERMS = 128
#: The dimension is limited in other bases, whose matrices are computed by a loop in Python.
_MOST_IN_OTHER_BASES = 2048
_U = np.uint64
#: The coefficients of a polynomial or a series over two elements.
_Terms = NDArray[np.uint8]


@kernel
def _matrices(polynomials: Integers) -> Words:
    """The matrices in base 2. Each power of p gives the next e rows."""
    matrices = np.zeros((len(polynomials), _DIGITS), np.uint64)
    power, series = np.empty(_MOST_TERMS, np.uint8), np.empty(_MOST_TERMS, np.uint8)
    for coordinate, p in enumerate(polynomials):
        e = 63 - leading_zeros(_U(p))
        power[:] = 0
        power[0] = 1
        for first in range(0, _DIGITS, e):
            degree = first + e
            _multiply(power, degree, p, e)
            _reciprocal(series, power, degree, _DIGITS - first)
            for row in range(first, min(degree, _DIGITS)):
                for column in range(_DIGITS):
                    digit = _U(series[column + degree - 1 - row])
                    matrices[coordinate, column] |= digit << _U(63 - row)
    return matrices


@inline
def _multiply(power: _Terms, degree: int, p: int, e: int) -> None:
    """Multiply `power` in place by p, of degree e. `degree` is that of the product."""
    for k in range(degree, -1, -1):
        term = 0
        for lag in range(min(e, k) + 1):
            term ^= power[k - lag] & (p >> lag)
        power[k] = term


@inline
def _reciprocal(series: _Terms, power: _Terms, degree: int, count: int) -> None:
    """Fill in the series of 1 / power in powers of 1 / x, to `count` terms after its first 1."""
    series[:degree] = 0
    series[degree - 1] = 1
    for r in range(count):
        term = 0
        for k in range(degree):
            term ^= power[k] & series[r + k]
        series[r + degree] = term


def _entries(base: int, dimension: int) -> Digits:
    """The same matrices over any prime field, by long division."""
    size = precision(base)
    entries = np.zeros((dimension, size, size), np.int32)
    for matrix, p in zip(entries, irreducible_modulo(base, dimension), strict=True):
        degree, series = len(p) - 1, np.eye(1, size, dtype=np.int64)[0]
        for first in range(0, size, degree):
            for k in range(1, size):  # Divide the series by p, in powers of 1 / x.
                lags = min(k, degree)
                series[k] = (series[k] - p[1 : lags + 1] @ series[k - lags : k][::-1]) % base
            for row in range(first, min(first + degree, size)):
                matrix[row, row:] = series[: size - row]
    return entries


class Niederreiter(BinaryFamily):
    kind = "niederreiter"
    summary = "Niederreiter's sequence, from irreducible polynomials, in base 2 or a prime `base`"

    base: Prime = 2

    @property
    def max_dimension(self) -> int:
        return super().max_dimension if self.base == 2 else _MOST_IN_OTHER_BASES

    def net_base(self, dimension: int) -> int:
        return self.base

    def matrices(self, count: int, size: int) -> Words:
        return _matrices(irreducible_polynomials(count))

    def generator(self, request: GeneratorRequest) -> Fill:
        if self.base == 2:
            return super().generator(request)
        bases = np.full(request.dimension, self.base)
        return radix_generator(bases, _entries(self.base, request.dimension), request.randomisation)
