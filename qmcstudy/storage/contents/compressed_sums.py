"""A series' sums as they lie in memory: compressed, and joined only now and then."""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from qmcstudy.storage.contents.node_sums import NodeSums
from qmcstudy.sums import Columns, Node, Sums

#: zlib's fastest strategy, which suits the runs of equal bytes in exponents and corrections.
_RUN_LENGTHS = (1, zlib.DEFLATED, -9, 4, zlib.Z_RLE)
_SPARE_PIECES = 16


@lru_cache(maxsize=4096)
def _shared(value: Any) -> Any:
    """One copy of what many cells have alike."""
    return value


class _Piece(NamedTuple):
    columns: Columns
    replicates: range
    nodes: tuple[Node, ...]
    #: The records, column by column and byte by byte, which puts like bytes together.
    data: bytes

    @classmethod
    def of(cls, sums: Sums) -> "_Piece":
        planes = (
            np.ascontiguousarray(sums.records).view(np.uint8).reshape(-1, 8 * sums.columns.width)
        )
        packer = zlib.compressobj(*_RUN_LENGTHS)
        data = packer.compress(planes.T.tobytes()) + packer.flush()
        return cls(_shared(sums.columns), _shared(sums.replicates), _shared(sums.nodes), data)

    def sums(self) -> Sums:
        planes = np.frombuffer(zlib.decompress(self.data, -9), np.uint8)
        records = planes.reshape(8 * self.columns.width, -1).T.copy().view(np.float64)
        shape = len(self.nodes), len(self.replicates), -1
        return Sums(self.columns, self.replicates, self.nodes, records.reshape(shape))


class CompressedSums:
    """Studies that asked for different quantities leave sums with different columns."""

    __slots__ = ("_joined", "_pieces")

    def __init__(self) -> None:
        self._pieces: list[_Piece] = []
        self._joined = 0

    def __iter__(self) -> Iterator[Sums]:
        return (piece.sums() for piece in self._pieces)

    @property
    def columns(self) -> list[Columns]:
        """Oldest first."""
        return list(dict.fromkeys(piece.columns for piece in self._pieces))

    @property
    def version(self) -> str:
        return self._pieces[0].columns.version

    def add(self, sums: Sums, cuts: Sequence[int]) -> None:
        self._pieces.append(_Piece.of(sums))
        if len(self._pieces) > 2 * self._joined + _SPARE_PIECES:
            self.join(cuts)

    def join(self, cuts: Sequence[int]) -> None:
        """What is left depends on the nodes and cuts alone, not on when this was called before."""
        if len(self._pieces) > max(self._joined, 1):
            self._pieces = [
                _Piece.of(sums)
                for columns in self.columns
                for sums in _series(columns, self._pieces, exactly=True).joined(cuts)
            ]
        self._joined = len(self._pieces)

    def node_sums(self, columns: Columns) -> NodeSums:
        """These columns, from all the sums that hold them."""
        return _series(columns, self._pieces, exactly=False)

    def for_quantities(self, roles: Mapping[str, str]) -> NodeSums | None:
        """The series that a study of these quantities goes on with, if there is one."""
        wanted, moments = set(roles), "control" in roles.values()
        fitting = [
            columns
            for columns in self.columns
            if wanted <= {*columns.quantities, *columns.absent} and columns.moments >= moments
        ]
        return self.node_sums(min(fitting, key=lambda each: each.width)) if fitting else None


def _series(columns: Columns, pieces: list[_Piece], *, exactly: bool) -> NodeSums:
    series = NodeSums(columns)
    for piece in pieces:
        if piece.columns == columns or (not exactly and piece.columns.holds(columns)):
            series.add(piece.sums())
    return series
