"""Sobol's sequence, with Joe and Kuo's direction numbers or a user's."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from qmcstudy.errors import InputError
from qmcstudy.inputs.parameters import Table
from qmcstudy.kernels.jit import Integers, Words
from qmcstudy.sequences.binary_family import BinaryFamily
from qmcstudy.sequences.sequence import MAX_DIMENSION
from qmcstudy.sequences.sobol_tables import shipped
from qmcstudy.sequences.tables.direction_numbers import DirectionNumbers, read_directions

#: A column for each bit of an index.
COLUMNS = 52


def sobol_matrices(polynomials: Integers, initial: Integers) -> Words:
    """Generating matrices: the identity, then one for each polynomial (bit k is the x^k term).

    After the initial m_1..m_s, for x^s + a_1 x^(s-1) + ... + a_s,
    m_k = 2 a_1 m_(k-1) ^ 4 a_2 m_(k-2) ^ ... ^ 2^s a_s m_(k-s) ^ m_(k-s). Column k is m_k / 2^k.
    """
    degree = np.frexp(polynomials)[1].astype(np.int64) - 1
    rows = np.arange(len(polynomials))
    lags = range(1, degree.max(initial=0) + 1)
    factors = {}  # 2^i a_i for each lag i, and 0 past a polynomial's degree
    for lag in lags:
        coefficients = (polynomials >> np.maximum(degree - lag, 0)) & 1
        factors[lag] = np.where(lag <= degree, coefficients << lag, 0)
    m = np.zeros((COLUMNS, len(polynomials)), np.int64)
    for k in range(COLUMNS):
        m[k] = m[np.maximum(k - degree, 0), rows]
        for lag in lags[:k]:
            m[k] ^= factors[lag] * m[k - lag]
        if k < initial.shape[1]:
            m[k] = np.where(k < degree, initial[:, k], m[k])
    integers = np.vstack([np.ones(COLUMNS, np.int64), m.T]).astype(np.uint64)
    return integers << np.arange(63, 63 - COLUMNS, -1).astype(np.uint64)


class Sobol(BinaryFamily):
    kind = "sobol"
    summary = "Sobol's sequence in base 2: Joe and Kuo's numbers, other `directions`, or a `table`"

    directions: Literal["joe-kuo", "uniform", "random"] = "joe-kuo"
    table: Table | None = None

    @model_validator(mode="after")
    def _has_one_table(self) -> Self:
        if self.table is not None and self.directions != "joe-kuo":
            raise InputError("`table` and `directions` each give all the numbers. Keep one.")
        return self

    def numbers(self, count: int) -> DirectionNumbers:
        """The user's table, or the shipped direction numbers of at least so many coordinates."""
        if self.table is None:
            return shipped(self.directions, count)
        return read_directions(self.table)

    @property
    def components(self) -> int:
        return MAX_DIMENSION if self.table is None else len(self.numbers(1).polynomials) + 1

    @property
    def table_interlacing(self) -> int:
        return 1 if self.table is None else self.numbers(1).interlacing

    def matrices(self, count: int, size: int) -> Words:
        numbers = self.numbers(count)
        return sobol_matrices(numbers.polynomials[: count - 1], numbers.initial[: count - 1])
