"""The kept runs of one walk through a cell's points, as they lie in memory."""

import mmap
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from qmcstudy.runs import Runs, have_same_inputs, joined

#: Small pieces are joined once there are this many, until they have this many bytes.
_MOST_SMALL_PIECES = 64
_SMALL_BYTES = 2**19


class KeptRuns:
    """A run may arrive twice, and one that failed may succeed later. Each counts once."""

    def __init__(self) -> None:
        self._large: list[Runs] = []
        self._small: list[Runs] = []
        self._may_repeat = False

    def add(self, runs: Runs) -> None:
        self._may_repeat = True
        self._small.append(runs)
        if len(self._small) >= _MOST_SMALL_PIECES or runs.nbytes >= _SMALL_BYTES:
            pieces = joined(self._small)
            self._small = [piece for piece in pieces if piece.nbytes < _SMALL_BYTES]
            self._large += [_mapped(piece) for piece in pieces if piece.nbytes >= _SMALL_BYTES]

    def pieces(self) -> list[Runs]:
        """Every run, once. A success counts before a failure, and otherwise the first to come."""
        if self._may_repeat:
            pieces = _without_repeats([*self._large, *joined(self._small)])
            self._large = [piece for piece in pieces if piece.nbytes >= _SMALL_BYTES]
            self._small = [piece for piece in pieces if piece.nbytes < _SMALL_BYTES]
            self._may_repeat = False
        return [*self._large, *self._small]

    def within(self, replicates: range, start: int, stop: int) -> list[Runs]:
        """The runs that succeeded among the indices [start, stop) of these replicates."""
        found = [piece.within(replicates, start, stop) for piece in (*self._large, *self._small)]
        return joined([piece.select(piece.succeeded) for piece in found if len(piece)])

    def gaps(self, replicates: int, n: int) -> list[tuple[range, int, int]]:
        """The ranges of indices below n that have no run, or a run that failed."""
        pieces = [piece for piece in self.pieces() if not piece.names.moved]
        # The last column stands for every index beyond those that are kept.
        width = min(n, max((int(piece.indices.max()) + 2 for piece in pieces), default=1))
        is_kept = np.zeros((replicates, width), bool)
        for has_succeeded in (True, False):
            for piece in pieces:
                chosen = (piece.replicates < replicates) & (piece.indices < n)
                chosen &= piece.succeeded == has_succeeded
                is_kept[piece.replicates[chosen], piece.indices[chosen]] = has_succeeded
        gaps = _ranges_where(~is_kept)
        return [(group, start, n if stop == width else stop) for group, start, stop in gaps]


def _mapped(runs: Runs) -> Runs:
    """A copy in memory of its own, which goes back to the system as soon as it is freed.

    The heap would hold on to it, and a table made of the pieces would then need twice the memory.
    """
    memory = np.frombuffer(mmap.mmap(-1, runs.nbytes, access=mmap.ACCESS_COPY), np.uint8)
    arrays = {}
    for name in ("replicates", "indices", "inputs", "outputs", "seconds"):
        array = getattr(runs, name)
        arrays[name] = memory[: array.nbytes].view(array.dtype).reshape(array.shape)
        arrays[name][...] = array
        memory = memory[array.nbytes :]
    return Runs(runs.names, errors=runs.errors, **arrays)


def _ranges_where(chosen: NDArray[np.bool_]) -> list[tuple[range, int, int]]:
    """The true entries of an array of shape (replicates, indices), as replicates, start and stop.

    Neighbouring replicates that are alike come together.
    """
    differs = (chosen[1:] != chosen[:-1]).any(axis=1)
    edges = [0, *(np.flatnonzero(differs) + 1).tolist(), len(chosen)]
    found = []
    for first, last in pairwise(edges):
        changes = np.flatnonzero(np.diff(chosen[first], prepend=False, append=False))
        for start, stop in changes.reshape(-1, 2).tolist():
            found.append((range(first, last), start, stop))
    return found


def _without_repeats(pieces: list[Runs]) -> list[Runs]:
    distinct = []
    for names in dict.fromkeys(piece.names for piece in pieces):
        alike = [piece for piece in pieces if piece.names == names]
        ends = np.cumsum([len(piece) for piece in alike])
        counted = np.split(~_repeats(alike), ends[:-1])
        for piece, chosen in zip(alike, counted, strict=True):
            if chosen.any():
                distinct.append(piece.select(chosen))
    return distinct


def _repeats(pieces: list[Runs]) -> NDArray[np.bool_]:
    """For each run of the pieces in turn, whether another one counts in its place."""
    replicates = np.concatenate([piece.replicates for piece in pieces])
    indices = np.concatenate([piece.indices for piece in pieces])
    failed = ~np.concatenate([piece.succeeded for piece in pieces])
    order = np.lexsort((failed, indices, replicates))
    repeats = np.zeros(len(order), bool)
    inputs = None
    # In this order, the runs of one place are neighbours. Each is compared with those before it.
    for distance in range(1, len(order)):
        earlier, later = order[:-distance], order[distance:]
        same_place = (indices[earlier] == indices[later]) & (
            replicates[earlier] == replicates[later]
        )
        if not same_place.any():
            break
        if inputs is None:
            inputs = np.hstack([piece.inputs for piece in pieces])
        earlier, later = earlier[same_place], later[same_place]
        repeats[later] |= have_same_inputs(inputs[:, earlier], inputs[:, later])
    return repeats
