"""Generating vectors of lattices and of polynomial lattices, one number a row."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from qmcstudy.inputs.text import TableFile
from qmcstudy.sequences.lattice_rule import LatticeRule
from qmcstudy.sequences.sequence import MAX_FIXED_SIZE
from qmcstudy.sequences.tables.rows import (
    HEADER_LENGTHS,
    HEADER_WITH_BASE,
    IntegerRow,
    read_component_count,
    require_rows,
    split_header,
    table_reader,
)

#: A polynomial lattice has 2^degree points, and a fixed-size set has at most 2^32.
MAX_POLYNOMIAL_DEGREE = 32


@lru_cache(maxsize=16)
def read_lattice(table: TableFile, modulus: int | None = None) -> LatticeRule:
    """A rank-1 rule. `modulus` is its number of points, which a file with no header needs."""
    return table_reader(partial(_parse_lattice, modulus=modulus))(table)


def _parse_lattice(rows: list[IntegerRow], modulus: int | None) -> LatticeRule:
    if _has_header(rows, modulus):
        header, body = split_header(rows, 2, "the dimension and the number of points")
        dimension, _ = read_component_count(header[:1])
        n = header[1].only_number("the number of points", 2, MAX_FIXED_SIZE)
        vector = _read_vector(body, 2**64)
        require_rows(body, dimension, header[0])
        if modulus not in (None, n):
            raise header[1].error(f"the file is for {n} points, not {modulus}. Leave modulus out.")
    elif modulus is None:
        raise rows[0].error(
            "this vector has no header to say how many points it is for. Give that beside "
            "`table`, as in modulus = 1048576."
        )
    else:
        body, n = _without_indices(rows), modulus
        vector = _read_vector(body, 2**64)
    for row, z in zip(body, vector, strict=True):
        if math.gcd(z, n) > 1:
            raise row.error(f"the component {z} must have no factor in common with n = {n}.")
    return LatticeRule(np.array([[z % n for z in vector]], np.int64), (n,))


def _has_header(rows: list[IntegerRow], modulus: int | None) -> bool:
    """Whether the dimension and n come first.

    Without them, the rows are either `index component` or the components alone, the first being 1.
    """
    first = rows[0].values
    if len(first) == 2:
        return False
    count_agrees = len(rows) == 2 + first[0]
    if modulus is None:
        return count_agrees or first != (1,) or len(rows) <= 3
    if count_agrees and first == (1,):  # This could be a vector of three components too.
        return rows[1].values == (modulus,)
    return count_agrees


def _without_indices(rows: list[IntegerRow]) -> list[IntegerRow]:
    if len(rows[0].values) != 2:
        return rows
    for index, row in enumerate(rows, 1):
        if row.values[:-1] != (index,):
            raise row.error(f"expected the index {index} and its component. Is a row missing?")
    return [IntegerRow(row.line, row.values[1:]) for row in rows]


def _read_vector(rows: list[IntegerRow], largest: int) -> tuple[int, ...]:
    return tuple(row.only_number("a component of the vector", 1, largest) for row in rows)


@dataclass(frozen=True)
class PolynomialRule:
    """Polynomials over the field of two elements, as integers: bit k is the x^k term."""

    modulus: int
    vector: tuple[int, ...]
    interlacing: int = 1

    @property
    def degree(self) -> int:
        return self.modulus.bit_length() - 1


@table_reader
def read_polynomial_lattice(rows: list[IntegerRow]) -> PolynomialRule:
    length = max(HEADER_LENGTHS, key=lambda length: _header_fit(rows, length))
    header, body = split_header(rows, length, "the dimension, the degree and the modulus")
    *count_rows, degree_row, modulus_row = header
    if length == HEADER_WITH_BASE:
        base_row = count_rows.pop(0)
        if base_row.values != (2,):
            raise base_row.error("the base must be 2. Give other bases as a `net` of matrices.")
    count, interlacing = read_component_count(count_rows)
    degree = degree_row.only_number("the degree", 1, MAX_POLYNOMIAL_DEGREE)
    modulus = modulus_row.only_number(
        f"a modulus of degree {degree}", 2**degree, 2 ** (degree + 1) - 1
    )
    vector = _read_vector(body, 2**degree - 1)
    require_rows(body, count, count_rows[-1])
    for row, polynomial in zip(body, vector, strict=True):
        if _polynomial_gcd(modulus, polynomial) > 1:
            raise row.error(f"the polynomial {polynomial} must be coprime to the modulus.")
    return PolynomialRule(modulus, vector, interlacing)


def _header_fit(rows: list[IntegerRow], length: int) -> int:
    """How many of three checks a header of this length passes, or -1 if the file is too short."""
    if len(rows) < length:
        return -1
    count, degree, modulus = (row.values[0] for row in rows[length - 3 : length])
    checks = [
        len(rows) == length + count,
        modulus.bit_length() - 1 == degree,
        all(row.values[0] < modulus for row in rows[length:]),
    ]
    return checks.count(True)


def _polynomial_gcd(a: int, b: int) -> int:
    """Euclid's algorithm for polynomials over the field of two elements."""
    while b:
        while a.bit_length() >= b.bit_length():
            a ^= b << (a.bit_length() - b.bit_length())
        a, b = b, a
    return a
