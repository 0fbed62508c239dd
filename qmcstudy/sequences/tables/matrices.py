"""Generating matrices, one a line. Each column is an integer, with its top entry first."""

from dataclasses import dataclass, replace

import numpy as np

from qmcstudy.kernels.jit import Integers, Words
from qmcstudy.sequences.primes import digit_count, is_prime
from qmcstudy.sequences.radix_net import MAX_BASE, Digits, precision
from qmcstudy.sequences.tables.rows import (
    HEADER_LENGTHS,
    HEADER_WITH_BASE,
    IntegerRow,
    count_single_rows,
    read_component_count,
    require_rows,
    table_reader,
)

#: The most digits or columns in a matrix: four times the 64 that can be used.
_MAX_SIDE = 256
#: With no header, shorter rows are more likely another kind of table, given by mistake.
_FEWEST_HEADERLESS_COLUMNS = 8
#: Which way up matrices are is judged by this many of them, and this many leading digits of each.
_JUDGED_MATRICES, _JUDGED_DIGITS = 32, 8


@dataclass(frozen=True, eq=False)
class GeneratingMatrices:
    base: int
    digits: int
    #: For each matrix, its columns as integers of `digits` digits.
    columns: tuple[tuple[int, ...], ...]
    interlacing: int = 1

    def words(self, count: int) -> Words:
        """The first `count` matrices in base 2, with 64 digits and 64 columns."""
        words = np.zeros((count, 64), np.uint64)
        kept = [[(c << 64) >> self.digits for c in matrix[:64]] for matrix in self.columns[:count]]
        words[:, : len(kept[0])] = np.array(kept, np.uint64)
        return words

    def ranks(self, count: int, m: int) -> Integers:
        """The rank of the leading m by m block of each of the first `count` matrices.

        At rank r, the first base^m points fall in base^r of the coordinate's base^m equal cells.
        """
        kept = np.array([matrix[:m] for matrix in self.columns[:count]], object)
        places = range(self.digits - 1, max(self.digits - m, 0) - 1, -1)
        blocks = np.stack([kept // self.base**k % self.base for k in places], 1).astype(np.int64)
        ranks, each = np.zeros(len(blocks), np.int64), np.arange(len(blocks))
        # Gaussian elimination of all blocks at once. The pivot's row cancels itself too.
        for column in range(blocks.shape[2]):
            pivot_rows = blocks[each, blocks[:, :, column].argmax(axis=1)]
            pivots = pivot_rows[:, column, None, None]
            multiples = blocks[:, :, column, None] * pivot_rows[:, None]
            blocks = (blocks * np.maximum(pivots, 1) - multiples) % self.base
            ranks[pivots.ravel() > 0] += 1
        return ranks

    def entries(self, count: int) -> Digits:
        """The first `count` matrices, cut or padded to the base's precision."""
        order = precision(self.base)
        entries = np.zeros((count, order, order), np.int32)
        kept = np.array([matrix[:order] for matrix in self.columns[:count]], object)
        for j in range(min(order, self.digits)):
            entries[:, j, : kept.shape[1]] = kept // self.base ** (self.digits - 1 - j) % self.base
        return entries


@table_reader
def read_matrices(rows: list[IntegerRow]) -> GeneratingMatrices:
    length = count_single_rows(rows)
    widths = {len(row.values) for row in rows}
    if len(widths) == 1 and min(widths) >= _FEWEST_HEADERLESS_COLUMNS:
        return _headerless(rows)
    if length == len(rows):  # Matrices of one column look like rows of the header.
        length = next((k for k in (HEADER_WITH_BASE, 3, 5) if _has_one_column(rows, k)), 0)
    if length not in HEADER_LENGTHS:
        raise rows[min(length, max(HEADER_LENGTHS), len(rows) - 1)].error(
            "expected a header of base, dimension, columns and digits, each on its own line, "
            "and then one generating matrix a line."
        )
    matrices = _below_header(rows[:length], rows[length:])
    leading = replace(matrices, columns=matrices.columns[:_JUDGED_MATRICES])
    if matrices.base == 2 and _is_clearly_better(_mirrored(leading), leading):
        raise rows[length].error(
            "these matrices are upside down: their columns have the first digit in the least "
            "significant bit, as in a .col file. Remove the header, and they are read that way."
        )
    return matrices


def _below_header(header: list[IntegerRow], body: list[IntegerRow]) -> GeneratingMatrices:
    *count_rows, columns_row, digits_row = header
    base = 2
    if len(header) == HEADER_WITH_BASE:
        base_row = count_rows.pop(0)
        base = base_row.only_number("the base", 2, MAX_BASE)
        if not is_prime(base):
            raise base_row.error(f"the base must be a prime, not {base}.")
    count, interlacing = read_component_count(count_rows)
    columns = _column_count(columns_row, base, len(body[0].values))
    digits = digits_row.only_number("the number of digits", 1, _MAX_SIDE)
    for row in body:
        if len(row.values) != columns:
            raise row.error(
                f"this matrix has {len(row.values)} columns, "
                f"but line {columns_row.line} calls for {columns}."
            )
        if max(row.values) >= base**digits:
            raise row.error(
                f"{max(row.values)} has more than the {digits} digits in base {base} "
                f"that line {digits_row.line} allows."
            )
        if not any(row.values):
            raise row.error("this matrix is all zeros, so its coordinate would be constant.")
    require_rows(body, count, count_rows[-1])
    return GeneratingMatrices(base, digits, tuple(row.values for row in body), interlacing)


def _headerless(rows: list[IntegerRow]) -> GeneratingMatrices:
    """The Magic Point Shop's .col form: base 2, with the first digit in the least bit."""
    digits = max(max(row.values) for row in rows).bit_length()
    for row in rows:
        if not any(row.values) or max(digits, len(row.values)) > _MAX_SIDE:
            raise row.error(
                f"this is no matrix of up to {_MAX_SIDE} digits and columns, some not 0."
            )
    as_given = GeneratingMatrices(2, digits, tuple(row.values for row in rows))
    mirrored = _mirrored(as_given)
    return as_given if _is_clearly_better(as_given, mirrored) else mirrored


def _mirrored(matrices: GeneratingMatrices) -> GeneratingMatrices:
    """Matrices in base 2, with each column turned upside down."""

    def mirror(column: int) -> int:
        return int(f"{column:0{matrices.digits}b}"[::-1], 2)

    return replace(matrices, columns=tuple(tuple(map(mirror, each)) for each in matrices.columns))


def _is_clearly_better(one: GeneratingMatrices, other: GeneratingMatrices) -> bool:
    """Whether the first points spread out under one reading, and hardly do under the other."""
    m = min(_JUDGED_DIGITS, len(one.columns[0]) // 2, one.digits // 2)
    count = min(len(one.columns), _JUDGED_MATRICES)
    return m >= 2 and one.ranks(count, m).sum() > 2 * other.ranks(count, m).sum() + count


def _has_one_column(rows: list[IntegerRow], length: int) -> bool:
    """Whether a header of this length announces the remaining rows, as matrices of one column."""
    if len(rows) <= length:
        return False
    count, columns, _ = (row.values[0] for row in rows[length - 3 : length])
    if len(rows) != length + count:
        return False
    # LDData's files give base^k in place of k.
    return columns == 1 or (length == HEADER_WITH_BASE and columns == rows[0].values[0])


def _column_count(row: IntegerRow, base: int, found: int) -> int:
    """LDData's specification gives the number of columns k here, but its files give base^k."""
    given = row.values[0]
    k = digit_count(given, base)
    if base**k == given and given != found and (k == found or given > 64):
        return k
    return row.only_number("the number of columns", 1, _MAX_SIDE)
