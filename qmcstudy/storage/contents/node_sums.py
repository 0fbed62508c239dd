"""The sums of one series of a cell: which nodes are done, what is missing, and the sum at each n.

A *series* is one walk through a cell's points. Nodes and their records are explained in `sums`.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from qmcstudy.sums import Columns, Node, Records, Sums, are_halves

Value = TypeVar("Value")
#: The indices [start, stop) of some points. Unlike a node, it need not be aligned.
IndexRange = tuple[int, int]


class _Group(NamedTuple):
    """Consecutive replicates that have the same nodes."""

    replicates: range
    #: Each node's records have a row for each replicate.
    nodes: dict[Node, Records]


class NodeSums:
    """The nodes of one series, kept by the range of replicates that they arrived with."""

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        self._nodes: dict[range, dict[Node, Records]] = {}

    def add(self, sums: Sums) -> None:
        """Takes this series' columns of some nodes. If a node comes twice, the first counts."""
        records = sums.records
        if sums.columns != self.columns:
            records = records[..., sums.columns.places(self.columns)]
        nodes = self._nodes.setdefault(sums.replicates, {})
        for node, record in zip(sums.nodes, records, strict=True):
            nodes.setdefault(node, record)

    def joined(self, cuts: Sequence[int]) -> Iterator[Sums]:
        """The same sums in the fewest nodes, so that memory does not grow with n.

        Nodes stay apart at each of `cuts`, and at powers of two, where a later study may ask.
        """
        count = max(replicates.stop for replicates in self._nodes)
        joined = (
            _Group(group.replicates, self._join(group.nodes, cuts)) for group in self._groups(count)
        )
        for nodes, neighbours in groupby(joined, lambda group: tuple(sorted(group.nodes))):
            if not nodes:
                continue
            groups = list(neighbours)
            replicates = range(groups[0].replicates.start, groups[-1].replicates.stop)
            parts = [np.array([group.nodes[node] for node in nodes]) for group in groups]
            yield Sums(self.columns, replicates, nodes, np.hstack(parts))

    def _join(self, nodes: dict[Node, Records], cuts: Sequence[int]) -> dict[Node, Records]:
        def may_be_one_node(start: int, stop: int) -> bool:
            """A node that starts at 0 would have a power of two inside it."""
            has_cut_inside = bisect_right(cuts, start) != bisect_left(cuts, stop)
            return start > 0 and not has_cut_inside

        stack: list[tuple[Node, Records]] = []
        covered_until = 0
        # A node comes before the smaller ones that it contains.
        for start, stop in sorted(nodes, key=lambda node: (node[0], -node[1])):
            if stop <= covered_until:
                continue
            node, records = (start, stop), nodes[start, stop]
            while stack:
                left_node, left_records = stack[-1]
                left_start, middle = left_node
                if not (are_halves(left_node, node) and may_be_one_node(left_start, stop)):
                    break
                stack.pop()
                half = middle - left_start
                records = self.columns.join(left_records, half, records, half)
                node = (left_start, stop)
            stack.append((node, records))
            if may_be_one_node(*node):
                covered_until = stop
        return dict(stack)

    def gaps(self, sizes: Sequence[int], replicates: int) -> list[tuple[range, int, int]]:
        """The replicates, start and stop of each range that must be evaluated to have every n."""
        gaps_of_nodes: dict[frozenset[Node], tuple[IndexRange, ...]] = {}

        def gaps_of(group: _Group) -> tuple[IndexRange, ...]:
            nodes = frozenset(group.nodes)
            if nodes not in gaps_of_nodes:
                gaps_of_nodes[nodes] = _gaps(nodes, sizes)
            return gaps_of_nodes[nodes]

        found = []
        for gaps, neighbours in groupby(self._groups(replicates), gaps_of):
            groups = list(neighbours)
            members = range(groups[0].replicates.start, groups[-1].replicates.stop)
            found += [(members, start, stop) for start, stop in gaps]
        return found

    def totals(self, sizes: Sequence[int], replicates: int) -> Records:
        """The record of [0, n), as (sizes, replicates, width). It is NaN where it is incomplete."""
        totals = np.full((len(sizes), replicates, self.columns.width), np.nan)
        # Groups with the same nodes are added up together, as the rows of one array.
        alike: dict[frozenset[Node], list[_Group]] = {}
        for group in self._groups(replicates):
            alike.setdefault(frozenset(group.nodes), []).append(group)
        for nodes, groups in alike.items():
            rows = np.concatenate(
                [np.arange(group.replicates.start, group.replicates.stop) for group in groups]
            )
            stacked = {
                node: np.concatenate([group.nodes[node] for group in groups]) for node in nodes
            }
            for index, prefix in enumerate(_prefixes(stacked, sizes, self.columns.join)):
                if _uncovered([node for node, _ in prefix], sizes[index]):
                    continue
                _, total = prefix[0]
                for (start, stop), records in prefix[1:]:
                    total = self.columns.join(total, start, records, stop - start)
                totals[index, rows] = total
        return totals

    def _groups(self, count: int) -> list[_Group]:
        """Splits the first `count` replicates wherever any nodes' range of replicates ends."""
        ends = {min(end, count) for each in self._nodes for end in (each.start, each.stop)}
        edges = sorted(ends | {0, count})
        groups = [_Group(range(start, stop), {}) for start, stop in pairwise(edges)]
        for replicates, nodes in self._nodes.items():
            first = bisect_left(edges, replicates.start)
            last = bisect_left(edges, min(replicates.stop, count))
            offset = replicates.start
            for group in groups[first:last]:
                rows = slice(group.replicates.start - offset, group.replicates.stop - offset)
                for node, records in nodes.items():
                    group.nodes.setdefault(node, records[rows])
        return groups


def _prefixes(
    nodes: Mapping[Node, Value],
    sizes: Sequence[int],
    join: Callable[[Value, int, Value, int], Value],
) -> Iterator[list[tuple[Node, Value]]]:
    """For each n in turn, the largest nodes inside [0, n) that the given ones make up."""
    # They are popped in the order of their ends, and of those with one end the largest first.
    pending = sorted(nodes, key=lambda node: (node[1], node[0]), reverse=True)
    stack: list[tuple[Node, Value]] = []
    taken_until = 0
    for n in sizes:
        while pending and pending[-1][1] <= n:
            start, stop = pending.pop()
            if stop == taken_until:
                continue  # It lies inside the node before, which is larger.
            taken_until = stop
            while stack and stack[-1][0][0] >= start:
                stack.pop()  # That node lies inside this one.
            value = nodes[start, stop]
            while stack and are_halves(stack[-1][0], (start, stop)):
                (start, middle), left_value = stack.pop()
                half = middle - start
                value = join(left_value, half, value, half)
            stack.append(((start, stop), value))
        yield stack


def _uncovered(nodes: list[Node], n: int) -> list[IndexRange]:
    """The parts of [0, n) that lie in none of some ordered, disjoint nodes."""
    gaps = []
    covered_until = 0
    for start, stop in nodes:
        if covered_until < start:
            gaps.append((covered_until, start))
        covered_until = stop
    if covered_until < n:
        gaps.append((covered_until, n))
    return gaps


def _gaps(nodes: frozenset[Node], sizes: Sequence[int]) -> tuple[IndexRange, ...]:
    """The fewest ranges that cover all that is missing at any of the sizes."""
    # Only the nodes' places matter here, so they carry no values.
    prefixes = _prefixes(dict.fromkeys(nodes), sizes, lambda *_: None)
    found: set[IndexRange] = set()
    for n, prefix in zip(sizes, prefixes, strict=True):
        found.update(_uncovered([node for node, _ in prefix], n))
    merged: list[IndexRange] = []
    for start, stop in sorted(found):
        if merged and start <= merged[-1][1]:
            start, earlier_stop = merged.pop()
            stop = max(stop, earlier_stop)
        merged.append((start, stop))
    return tuple(merged)
