"""A user's digital net, from a table of generating matrices."""

import re
from functools import lru_cache

import numpy as np
from pydantic import StrictBool

from qmcstudy.inputs.parameters import Table
from qmcstudy.inputs.text import TableFile
from qmcstudy.kernels.jit import Integers, Words
from qmcstudy.sequences.binary_family import MOST_MIDPOINT_CELLS, BinaryFamily, at_midpoints
from qmcstudy.sequences.primes import digit_count
from qmcstudy.sequences.radix_net import radix_generator
from qmcstudy.sequences.sequence import (
    MAX_POINTS,
    Fill,
    GeneratorRequest,
    nearest_net_size,
    require_size,
)
from qmcstudy.sequences.tables.matrices import read_matrices

#: How authors describe an interlaced table, in its name or in the comments at its top.
_SAYS_INTERLACED = re.compile(
    r"(?i)alpha[ _=]*[2-9]|interlac\w* (factor|of order|order)\D{0,12}[2-9]|higher.order"
)
_COMMENTS_LENGTH = 2000
#: Interlacing is recognised from this many leading columns, up to this factor.
_EXAMINED_COLUMNS, _LARGEST_RECOGNISED_FACTOR = 4, 8
#: Above this dimension, finding the rank of every matrix would delay the start of a study.
_MOST_RANKED = 4096
#: Sound tables have coordinates that fall a digit or two short of full rank, but not this many.
_DEGENERATE_SHORTFALL = 3


@lru_cache(maxsize=256)
def _ranks(table: TableFile, count: int, m: int) -> Integers:
    return read_matrices(table).ranks(count, m)


@lru_cache(maxsize=16)
def _is_interlaced(table: TableFile) -> bool:
    """Whether its authors say so, or its matrices look like triangular ones, interlaced.

    Column c of a triangular matrix ends at digit c. Interlaced by a factor k, it ends at digit kc.
    """
    if _SAYS_INTERLACED.search(table.name + table.text[:_COMMENTS_LENGTH]):
        return True
    matrices = read_matrices(table)
    by_column = list(zip(*matrices.columns, strict=True))[:_EXAMINED_COLUMNS]
    ends = [max(_last_digit(column, matrices.digits) for column in each) for each in by_column]
    factor = ends[0]
    is_regular = ends == [factor * c for c in range(1, _EXAMINED_COLUMNS + 1)]
    return matrices.base == 2 and is_regular and 1 < factor <= _LARGEST_RECOGNISED_FACTOR


def _last_digit(column: int, digits: int) -> int:
    """The place of a binary column's last 1, counted from 1 at the top, or 0 if it has none."""
    lowest_bit = column & -column
    return digits + 1 - lowest_bit.bit_length() if column else 0


class Net(BinaryFamily):
    kind = "net"
    summary = "a digital net in any prime base, from a `table` of generating matrices"

    table: Table
    #: Whether the leading columns make good smaller nets. If not, n must be the whole net.
    embedded: StrictBool = True

    @property
    def base(self) -> int:
        return read_matrices(self.table).base

    @property
    def components(self) -> int:
        return len(read_matrices(self.table).columns)

    @property
    def table_interlacing(self) -> int:
        return read_matrices(self.table).interlacing

    @property
    def extensible(self) -> bool:
        return self.embedded

    @property
    def capacity(self) -> int:
        return min(int(self.base ** len(read_matrices(self.table).columns[0])), MAX_POINTS)

    def net_base(self, dimension: int) -> int:
        return self.base

    def check(self, dimension: int, n: int) -> None:
        super().check(dimension, n)
        if not self.embedded:
            require_size(n, [self.capacity], "a net with embedded = false is used whole")

    def balanced_size(self, dimension: int, n: int) -> int:
        return min(nearest_net_size(self.base, n), self.capacity)

    def warnings(self, dimension: int, n: int, randomisation: str) -> list[str]:
        found = []
        if self.order == 1 and randomisation in ("owen", "linear") and _is_interlaced(self.table):
            found.append(
                f"looks interlaced already, and {randomisation} then loses its higher order. Use "
                "digital-shift, or give the matrices from before interlacing, with `interlacing`."
            )
        if self.base <= n < self.capacity and dimension <= _MOST_RANKED:
            found += self._degeneracy(dimension, n)
        return found

    def _degeneracy(self, dimension: int, n: int) -> list[str]:
        """A warning if some coordinate of the first b^m <= n points takes far too few values."""
        m = digit_count(n + 1, self.base) - 1
        ranks = _ranks(self.table, dimension * self.order, m)
        least, full = int(ranks.min()), min(m, read_matrices(self.table).digits)
        is_constant = least == 0 and m > 1
        if full - least < _DEGENERATE_SHORTFALL and not is_constant:
            return []
        return [
            f"is degenerate at n = {n:,}: coordinate {ranks.argmin() // self.order + 1} "
            f"falls in {self.base**least:,} of {self.base**m:,} equal cells. "
            f"If it was built for one size, use n = {self.capacity:,}."
        ]

    def matrices(self, count: int, size: int) -> Words:
        return read_matrices(self.table).words(count)

    def generator(self, request: GeneratorRequest) -> Fill:
        table = read_matrices(self.table)
        if self.base == 2:
            fill = super().generator(request)
        else:
            bases = np.full(request.dimension, self.base)
            fill = radix_generator(bases, table.entries(request.dimension), request.randomisation)
        if not request.midpoints or self.embedded:
            return fill
        cells = self.capacity**self.order
        while cells > MOST_MIDPOINT_CELLS:
            cells //= self.base
        return at_midpoints(fill, cells)
