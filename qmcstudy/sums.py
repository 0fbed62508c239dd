"""Sums over ranges of points, defined so that their bits cannot depend on who added what.

The sum over an aligned range of 2^k points is the compensated sum of its two halves, down to single
points. Such a range is a *node*. Workers return nodes, of whatever size suits them, and the client
joins them up the same tree. So the size of tasks, the order in which they finish, and resumption
change nothing, and a node that arrives twice cannot be counted twice.

A node's record, for Q quantities, is Q sums, Q corrections to them, then (if the cell has controls)
the upper triangle of the co-moments sum (x - mean x)(y - mean y), and last its seconds.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

#: An array whose last axis runs along a record.
Records = NDArray[np.float64]
Number = TypeVar("Number", float, Records)
#: The start and stop of a node's range of indices.
Node = tuple[int, int]


def add(a: Number, a_low: Number, b: Number, b_low: Number) -> tuple[Number, Number]:
    """Return the rounded sum of a and b, and all that rounding has lost so far.

    `a_low` and `b_low` are the corrections to a and b. Knuth's two-sum gives the new loss exactly.
    """
    total = a + b
    share_of_b = total - a
    lost = (a - (total - share_of_b)) + (b - share_of_b)
    return total, lost + (a_low + b_low)


def nodes_between(start: int, stop: int) -> Iterator[Node]:
    """Yield the fewest nodes that make up [start, stop).

    >>> list(nodes_between(3, 14))
    [(3, 4), (4, 8), (8, 12), (12, 14)]
    """
    while start < stop:
        length = 1 << ((stop - start).bit_length() - 1)
        if start > 0:
            lowest_bit = start & -start  # A node starts at a multiple of its length.
            length = min(length, lowest_bit)
        yield start, start + length
        start += length


def are_halves(left: Node, right: Node) -> bool:
    """Whether two nodes are the two halves of one."""
    length = left[1] - left[0]
    return right == (left[1], left[1] + length) and left[0] % (2 * length) == 0


@dataclass(frozen=True)
class Columns:
    """What a cell's records hold."""

    quantities: tuple[str, ...]
    #: Whether they have the co-moments, which control variates need.
    moments: bool = False
    #: Quantities that were asked for, but that the cell's method cannot give.
    absent: tuple[str, ...] = ()
    #: Names the corrections that the cell's methods have had. Two versions are never mixed.
    version: str = ""
    #: The kind of statistic, if the one quantity is no mean. Its record is then never joined to
    #: another: it is of the node [0, n), and holds n times the estimate.
    statistic: str = ""
    #: How many further numbers a statistic keeps, just before the seconds.
    details: int = 0

    @property
    def width(self) -> int:
        """The length of a record."""
        q = len(self.quantities)
        co_moments = q * (q + 1) // 2 if self.moments else 0
        return 2 * q + co_moments + self.details + 1

    def holds(self, other: "Columns") -> bool:
        """Whether these records have all that the other's have."""
        if other.moments and not self.moments:
            return False
        if self.statistic or other.statistic:
            return self == other
        return set(self.quantities) >= set(other.quantities)

    def places(self, other: "Columns") -> list[int]:
        """Return where each entry of the other's records lies in these, which must hold them."""
        q = len(self.quantities)
        sums = [self.quantities.index(name) for name in other.quantities]
        corrections = [q + place for place in sums]
        co_moments = []
        if other.moments:
            pairs = np.zeros((q, q), int)
            first, second = np.triu_indices(q)
            pairs[first, second] = pairs[second, first] = 2 * q + np.arange(len(first))
            co_moments = pairs[np.ix_(sums, sums)][np.triu_indices(len(sums))].tolist()
        seconds = self.width - 1
        return [*sums, *corrections, *co_moments, seconds]

    def join(self, left: Records, left_count: int, right: Records, right_count: int) -> Records:
        """Return the records of two adjacent ranges together, given their counts of points.

        Co-moments combine by the update of Chan, Golub and LeVeque, which has no cancellation.
        """
        q = len(self.quantities)
        high, low = np.s_[..., :q], np.s_[..., q : 2 * q]
        joined = left + right
        joined[high], joined[low] = add(left[high], left[low], right[high], right[low])
        if self.moments:
            gap = (right[high] / right_count - left[high] / left_count) + (
                right[low] / right_count - left[low] / left_count
            )
            first, second = np.triu_indices(q)
            weight = left_count * right_count / (left_count + right_count)
            joined[..., 2 * q : -1] += gap[..., first] * gap[..., second] * weight
        return joined

    def means(self, records: Records, counts: Records) -> Records:
        """Return each quantity's mean, along a last axis of length Q."""
        q = len(self.quantities)
        return (records[..., :q] + records[..., q : 2 * q]) / counts

    def details_of(self, records: Records) -> Records:
        return records[..., -1 - self.details : -1]

    def covariances(self, records: Records, counts: Records) -> Records:
        """Return the co-moments over the count of points, along two last axes of length Q."""
        q = len(self.quantities)
        first, second = np.triu_indices(q)
        full = np.empty((*records.shape[:-1], q, q))
        full[..., first, second] = full[..., second, first] = records[..., 2 * q : -1] / counts
        return full


@dataclass(frozen=True)
class Sums:
    """Some nodes of some replicates of one cell: what a worker returns and the ledger keeps."""

    columns: Columns
    replicates: range
    nodes: tuple[Node, ...]
    #: Of shape (nodes, replicates, columns.width).
    records: Records
