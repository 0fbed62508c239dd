"""Sobol direction numbers: rows `j degree a m_1 ...` from j = 2, or rows of `m_1 ...` alone."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from qmcstudy.kernels.jit import Integers
from qmcstudy.sequences.tables.rows import Row, components, leading_singles, reader, require_rows

MAX_DEGREE = 52


@dataclass(frozen=True, eq=False)
class Directions:
    """A polynomial (bit k is the x^k term) and its initial m_k for each coordinate from the 2nd."""

    polynomials: Integers
    initial: Integers
    interlacing: int = 1


@cache
def joe_kuo() -> Directions:
    with (files("qmcstudy.sequences") / "data" / "joe-kuo.npz").open("rb") as file:
        table = np.load(file)
        return Directions(table["polynomials"].astype(np.int64), table["initial"].astype(np.int64))


@reader
def read_directions(rows: list[Row]) -> Directions:
    singles = leading_singles(rows)
    # A full row starts with its dimension. The first bare row is just m_1 = 1.
    bare = singles > 0 and rows[singles - 1].values == (1,)
    header, body = rows[: singles - bare], rows[singles - bare :]
    if len(header) in (2, 4) and 1 < header[-1].values[0] <= 64:
        header = header[:-1]  # LatNet Builder's k, for 2^k points
    if len(header) not in (0, 1, 3) or not body:
        raise rows[min(1, len(rows) - 1)].fault(
            "this is no table of direction numbers, whose rows are `j degree a m_1 m_2 ...`."
        )
    interlacing = 1
    if header:
        count, interlacing = components(header)
        require_rows(body, count - 1, header[-1])
    entries = [(_bare_row if bare else _full_row)(row, j) for j, row in enumerate(body, 2)]
    initial = np.zeros((len(body), max(len(numbers) for _, numbers in entries)), np.int64)
    for i, (row, (polynomial, numbers)) in enumerate(zip(body, entries, strict=True)):
        _check_numbers(row, numbers, polynomial.bit_length() - 1)
        initial[i, : len(numbers)] = numbers
    return Directions(np.array([p for p, _ in entries], np.int64), initial, interlacing)


def _full_row(row: Row, j: int) -> tuple[int, tuple[int, ...]]:
    if not 4 <= len(row.values) <= 3 + MAX_DEGREE:
        raise row.fault(f"expected `j degree a m_1 m_2 ...`, but found {len(row.values)} numbers.")
    given, degree, inner = row.values[:3]
    if given != j:
        raise row.fault(f"expected the row of dimension {j}, not {given}. Rows run 2, 3, 4, ...")
    if not 1 <= degree <= MAX_DEGREE:
        raise row.fault(f"the degree must be from 1 to {MAX_DEGREE}, not {degree}.")
    if inner >= 2 ** (degree - 1):
        raise row.fault(
            f"a must be below {2 ** (degree - 1)} at degree {degree}, not {inner}. "
            "It leaves out the polynomial's first and last coefficients."
        )
    return 2**degree + 2 * inner + 1, row.values[3:]


def _bare_row(row: Row, j: int) -> tuple[int, tuple[int, ...]]:
    """The polynomials are the primitive ones in increasing order, as Joe and Kuo's are."""
    polynomials = joe_kuo().polynomials
    if j - 2 >= len(polynomials) or len(row.values) > MAX_DEGREE:
        raise row.fault("this row needs its polynomial. Write rows as `j degree a m_1 m_2 ...`.")
    return int(polynomials[j - 2]), row.values


def _check_numbers(row: Row, numbers: tuple[int, ...], degree: int) -> None:
    if len(numbers) != degree:
        raise row.fault(
            f"a polynomial of degree {degree} takes {degree} direction numbers, not {len(numbers)}."
        )
    for k, m in enumerate(numbers, 1):
        if m % 2 == 0 or m >> k:
            raise row.fault(f"m_{k} must be odd and below {2**k}, not {m}.")
