"""A user's digital net, from a table of generating matrices."""

import re
from functools import lru_cache

import numpy as np
from pydantic import StrictBool

from qmcstudy.inputs.parameters import Table
from qmcstudy.inputs.text import TableFile
from qmcstudy.kernels.jit import Integers, Words
from qmcstudy.sequences.binary_family import BinaryFamily, at_midpoints
from qmcstudy.sequences.primes import digit_count
from qmcstudy.sequences.radix_net import radix_generator
from qmcstudy.sequences.sequence import MAX_POINTS, Fill, Request, nearest_net_size, require_size
from qmcstudy.sequences.tables.matrices import read_matrices


@lru_cache(maxsize=256)
def _ranks(table: TableFile, count: int, m: int) -> Integers:
    return read_matrices(table).ranks(count, max(m, 1))


@lru_cache(maxsize=16)
def _is_interlaced(table: TableFile) -> bool:
    """By what its authors call it, or by triangular matrices whose rows have been interleaved."""
    words = r"(?i)alpha[ _=]*[2-9]|interlac\w* (factor|of order|order)\D{0,12}[2-9]|higher.order"
    matrices = read_matrices(table)
    depths = [
        matrices.digits + 1 - min((c & -c).bit_length() or matrices.digits + 1 for c in columns)
        for columns in list(zip(*matrices.columns, strict=True))[:4]
    ]
    steady = 1 < depths[0] <= 8 and depths == [depths[0] * k for k in (1, 2, 3, 4)]
    return bool(re.search(words, table.name + table.text[:2000])) or (matrices.base == 2 and steady)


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
        found, table = [], read_matrices(self.table)
        if self.order == 1 and randomisation in ("owen", "linear") and _is_interlaced(self.table):
            found.append(
                f"looks interlaced already, and {randomisation} then loses its higher order. Use "
                "digital-shift, or give the matrices from before interlacing, with `interlacing`."
            )
        if 1 < n < self.capacity and dimension <= 4096:
            m = digit_count(n + 1, self.base) - 1
            ranks = _ranks(self.table, dimension * self.order, m)
            if m and (ranks.min() <= min(m, table.digits) - 3 or (m > 1 and not ranks.min())):
                found.append(
                    f"is degenerate at n = {n:,}: coordinate {ranks.argmin() // self.order + 1} "
                    f"falls in {self.base ** int(ranks.min()):,} of {self.base**m:,} equal cells. "
                    f"If it was built for one size, use n = {self.capacity:,}."
                )
        return found

    def matrices(self, count: int, size: int) -> Words:
        return read_matrices(self.table).words(count)

    def generator(self, request: Request) -> Fill:
        table = read_matrices(self.table)
        if self.base == 2:
            fill = super().generator(request)
        else:
            bases = np.full(request.dimension, self.base)
            fill = radix_generator(bases, table.entries(request.dimension), request.randomisation)
        if not request.midpoints or self.embedded:
            return fill
        cells = self.capacity**self.order
        while cells > 2**48:  # the midpoints must stay apart from 0 and 1 in floating point
            cells //= self.base
        return at_midpoints(fill, cells)
