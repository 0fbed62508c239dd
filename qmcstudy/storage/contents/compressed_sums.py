"""A series' sums as they lie in memory: compressed, and joined only now and then."""

import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from qmcstudy.storage.contents.node_sums import NodeSums
from qmcstudy.sums import Columns, Node, Sums

#: zlib's smallest window and a small memory level make a compressor cheap to set up. The minus sign
#: asks for no header or checksum.
_WINDOW_BITS = -9
_MEMORY_LEVEL = 4
_BYTES_PER_DOUBLE = 8
#: Pieces are joined when their number has doubled and grown by this many more. So the cost of
#: joining stays in proportion to what is added.
_SPARE_PIECES = 16


@lru_cache(maxsize=4096)
def _shared(value: Any) -> Any:
    """Returns an equal object that was seen before, so that many cells can share one copy."""
    return value


class _Piece(NamedTuple):
    """One `Sums`, with its records compressed."""

    columns: Columns
    replicates: range
    nodes: tuple[Node, ...]
    #: The records, column by column and byte by byte, which puts like bytes together.
    data: bytes

    @classmethod
    def of(cls, sums: Sums) -> "_Piece":
        record_bytes = _BYTES_PER_DOUBLE * sums.columns.width
        rows = np.ascontiguousarray(sums.records).view(np.uint8).reshape(-1, record_bytes)
        # Run lengths are zlib's fastest strategy, and exponents and corrections repeat often.
        compressor = zlib.compressobj(
            zlib.Z_BEST_SPEED, wbits=_WINDOW_BITS, memLevel=_MEMORY_LEVEL, strategy=zlib.Z_RLE
        )
        data = compressor.compress(rows.T.tobytes()) + compressor.flush()
        return cls(_shared(sums.columns), _shared(sums.replicates), _shared(sums.nodes), data)

    def sums(self) -> Sums:
        record_bytes = _BYTES_PER_DOUBLE * self.columns.width
        transposed = np.frombuffer(zlib.decompress(self.data, _WINDOW_BITS), np.uint8)
        records = transposed.reshape(record_bytes, -1).T.copy().view(np.float64)
        shape = len(self.nodes), len(self.replicates), -1
        return Sums(self.columns, self.replicates, self.nodes, records.reshape(shape))


class CompressedSums:
    """All the sums of one series of one cell.

    Studies that asked for different quantities have left sums with different columns.
    """

    __slots__ = ("_pieces", "_pieces_after_join")

    def __init__(self) -> None:
        self._pieces: list[_Piece] = []
        self._pieces_after_join = 0

    def __iter__(self) -> Iterator[Sums]:
        return (piece.sums() for piece in self._pieces)

    @property
    def columns(self) -> list[Columns]:
        """The distinct columns of the sums, the oldest first."""
        return list(dict.fromkeys(piece.columns for piece in self._pieces))

    @property
    def version(self) -> str:
        """The version of the method that made the sums. They all have the same."""
        return self._pieces[0].columns.version

    def add(self, sums: Sums, cuts: Sequence[int]) -> None:
        self._pieces.append(_Piece.of(sums))
        if len(self._pieces) > 2 * self._pieces_after_join + _SPARE_PIECES:
            self.join(cuts)

    def join(self, cuts: Sequence[int]) -> None:
        """Joins nodes where it may. The result does not depend on when it was called before."""
        if len(self._pieces) > max(self._pieces_after_join, 1):
            joined: list[_Piece] = []
            for columns in self.columns:
                pieces = (piece for piece in self._pieces if piece.columns == columns)
                joined += map(_Piece.of, _decompressed(columns, pieces).joined(cuts))
            self._pieces = joined
        self._pieces_after_join = len(self._pieces)

    def node_sums(self, columns: Columns) -> NodeSums:
        """These columns, from all the sums that hold them."""
        pieces = (piece for piece in self._pieces if piece.columns.holds(columns))
        return _decompressed(columns, pieces)

    def for_quantities(self, roles: Mapping[str, str]) -> NodeSums | None:
        """The sums that a study of these quantities goes on with: the narrowest with its means."""
        means = {name for name, role in roles.items() if role not in ("statistic", "derived")}
        needs_moments = "control" in roles.values()
        sufficient = [
            columns
            for columns in self.columns
            if not columns.statistic
            and means <= {*columns.quantities, *columns.absent}
            and (columns.moments or not needs_moments)
        ]
        if not sufficient:
            return None
        return self.node_sums(min(sufficient, key=lambda columns: columns.width))

    def for_statistic(self, name: str) -> NodeSums | None:
        for columns in self.columns:
            if columns.statistic and columns.quantities == (name,):
                return self.node_sums(columns)
        return None


def _decompressed(columns: Columns, pieces: Iterable[_Piece]) -> NodeSums:
    node_sums = NodeSums(columns)
    for piece in pieces:
        node_sums.add(piece.sums())
    return node_sums
