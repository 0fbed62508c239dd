"""Sobol direction numbers: rows `j degree a m_1 ...` from j = 2, or rows of `m_1 ...` alone."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from qmcstudy.kernels.jit import Integers
from qmcstudy.sequences.tables.rows import (
    IntegerRow,
    count_single_rows,
    read_component_count,
    require_rows,
    table_reader,
)

#: A coordinate has 52 binary digits, so it can use no more initial numbers than that.
MAX_DEGREE = 52


@dataclass(frozen=True, eq=False)
class DirectionNumbers:
    """A polynomial and its initial numbers for each coordinate from the second on."""

    #: Bit k of a polynomial is its x^k term.
    polynomials: Integers
    #: Row j holds m_1, m_2, ... for polynomial j, as many as its degree.
    initial: Integers
    interlacing: int = 1


@cache
def joe_kuo() -> DirectionNumbers:
    """Joe and Kuo's table for 21,201 dimensions, which comes with the package."""
    with (files("qmcstudy.sequences") / "data" / "joe-kuo.npz").open("rb") as file:
        table = np.load(file)
        return DirectionNumbers(
            table["polynomials"].astype(np.int64), table["initial"].astype(np.int64)
        )


@table_reader
def read_directions(rows: list[IntegerRow]) -> DirectionNumbers:
    header_length = count_single_rows(rows)
    # Where rows give m_1 ... alone, the first is a single 1, which is no part of the header.
    is_bare = header_length > 0 and rows[header_length - 1].values == (1,)
    if is_bare:
        header_length -= 1
    header, body = rows[:header_length], rows[header_length:]
    if len(header) in (2, 4) and 1 < header[-1].values[0] <= 64:
        header = header[:-1]  # LatNet Builder ends its header with the k of 2^k points.
    if len(header) not in (0, 1, 3) or not body:
        raise rows[min(1, len(rows) - 1)].error(
            "this is no table of direction numbers, whose rows are `j degree a m_1 m_2 ...`."
        )
    interlacing = 1
    if header:
        count, interlacing = read_component_count(header)
        require_rows(body, count - 1, header[-1])
    read_row = _bare_row if is_bare else _full_row
    entries = [read_row(row, j) for j, row in enumerate(body, 2)]
    initial = np.zeros((len(body), max(len(numbers) for _, numbers in entries)), np.int64)
    for i, (row, (polynomial, numbers)) in enumerate(zip(body, entries, strict=True)):
        _check_numbers(row, numbers, polynomial.bit_length() - 1)
        initial[i, : len(numbers)] = numbers
    return DirectionNumbers(np.array([p for p, _ in entries], np.int64), initial, interlacing)


def _full_row(row: IntegerRow, j: int) -> tuple[int, tuple[int, ...]]:
    """The polynomial and the initial numbers in the row `j degree a m_1 m_2 ...`."""
    if not 4 <= len(row.values) <= 3 + MAX_DEGREE:
        raise row.error(f"expected `j degree a m_1 m_2 ...`, but found {len(row.values)} numbers.")
    given, degree, inner = row.values[:3]
    if given != j:
        raise row.error(f"expected the row of dimension {j}, not {given}. Rows run 2, 3, 4, ...")
    if not 1 <= degree <= MAX_DEGREE:
        raise row.error(f"the degree must be from 1 to {MAX_DEGREE}, not {degree}.")
    if inner >= 2 ** (degree - 1):
        raise row.error(
            f"a must be below {2 ** (degree - 1)} at degree {degree}, not {inner}. "
            "It leaves out the polynomial's first and last coefficients."
        )
    return 2**degree + 2 * inner + 1, row.values[3:]


def _bare_row(row: IntegerRow, j: int) -> tuple[int, tuple[int, ...]]:
    """The same for a row `m_1 m_2 ...`, which takes Joe and Kuo's polynomial for dimension j."""
    polynomials = joe_kuo().polynomials
    if j - 2 >= len(polynomials) or len(row.values) > MAX_DEGREE:
        raise row.error("this row needs its polynomial. Write rows as `j degree a m_1 m_2 ...`.")
    return int(polynomials[j - 2]), row.values


def _check_numbers(row: IntegerRow, numbers: tuple[int, ...], degree: int) -> None:
    if len(numbers) != degree:
        raise row.error(
            f"a polynomial of degree {degree} takes {degree} direction numbers, not {len(numbers)}."
        )
    for k, m in enumerate(numbers, 1):
        if m % 2 == 0 or m >= 2**k:
            raise row.error(f"m_{k} must be odd and below {2**k}, not {m}.")
