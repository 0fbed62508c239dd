"""One walk through a cell's points: which nodes are done, what is missing, the sum at each n."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from typing import TypeVar

import numpy as np

from qmcstudy.sums import Columns, Node, Records, Sums, are_halves

Value = TypeVar("Value")


class NodeSums:
    """The nodes of one walk through a cell's points, by the replicates that came together."""

    def __init__(self, columns: Columns) -> None:
        self.columns = columns
        self._nodes: dict[range, dict[Node, Records]] = {}

    def add(self, sums: Sums) -> None:
        """Take in nodes, whose columns hold these. Of one that comes twice, the first counts."""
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
        last = max(group.stop for group in self._nodes)
        classes = ((each, self._join(nodes, cuts)) for each, nodes in self._classes(last))
        for shape, run in groupby(classes, lambda each: tuple(sorted(each[1]))):
            if shape:
                groups, nodes = zip(*run, strict=True)
                records = np.hstack([np.array([own[node] for node in shape]) for own in nodes])
                yield Sums(self.columns, range(groups[0].start, groups[-1].stop), shape, records)

    def _join(self, nodes: dict[Node, Records], cuts: Sequence[int]) -> dict[Node, Records]:
        def whole(start: int, stop: int) -> bool:
            return start > 0 and bisect_right(cuts, start) == bisect_left(cuts, stop)

        stack: list[tuple[Node, Records]] = []
        covered = 0
        for node in sorted(nodes, key=lambda node: (node[0], -node[1])):
            if node[1] <= covered:
                continue
            records = nodes[node]
            while stack and are_halves(stack[-1][0], node) and whole(stack[-1][0][0], node[1]):
                (start, middle), left = stack.pop()
                records = self.columns.join(left, middle - start, records, middle - start)
                node = start, node[1]
            stack.append((node, records))
            covered = node[1] if whole(*node) else covered
        return dict(stack)

    def gaps(self, sizes: Sequence[int], replicates: int) -> list[tuple[range, int, int]]:
        """The index ranges that must be evaluated to have every n of every replicate."""
        runs: list[tuple[range, tuple[Node, ...]]] = []
        known: dict[frozenset[Node], tuple[Node, ...]] = {}
        for members, nodes in self._classes(replicates):
            if (shape := frozenset(nodes)) not in known:
                known[shape] = _gaps(shape, sizes)
            if runs and runs[-1][1] == known[shape]:
                members = range(runs.pop()[0].start, members.stop)
            runs.append((members, known[shape]))
        return [(members, *gap) for members, gaps in runs for gap in gaps]

    def totals(self, sizes: Sequence[int], replicates: int) -> Records:
        """The record of [0, n), as (sizes, replicates, width). NaN where it is incomplete."""
        totals = np.full((len(sizes), replicates, self.columns.width), np.nan)
        alike: dict[frozenset[Node], list[tuple[range, dict[Node, Records]]]] = {}
        for members, nodes in self._classes(replicates):
            alike.setdefault(frozenset(nodes), []).append((members, nodes))
        for shape, classes in alike.items():
            rows = np.concatenate([np.arange(r.start, r.stop) for r, _ in classes])
            stacked = {node: np.concatenate([own[node] for _, own in classes]) for node in shape}
            for at, stack in enumerate(_prefixes(stacked, sizes, self.columns.join)):
                if not _uncovered([node for node, _ in stack], sizes[at]):
                    total = stack[0][1]
                    for (start, stop), records in stack[1:]:
                        total = self.columns.join(total, start, records, stop - start)
                    totals[at, rows] = total
        return totals

    def _classes(self, replicates: int) -> Iterator[tuple[range, dict[Node, Records]]]:
        """Runs of replicates that have always come together, each with all its nodes."""
        ends = {min(end, replicates) for group in self._nodes for end in (group.start, group.stop)}
        edges = sorted(ends | {0, replicates})
        classes: list[dict[Node, Records]] = [{} for _ in edges[1:]]
        for group, nodes in self._nodes.items():
            last = bisect_left(edges, min(group.stop, replicates))
            for at in range(bisect_left(edges, group.start), last):
                part = slice(edges[at] - group.start, edges[at + 1] - group.start)
                classes[at] = {node: each[part] for node, each in nodes.items()} | classes[at]
        return zip((range(*pair) for pair in pairwise(edges)), classes, strict=True)


def _prefixes(
    nodes: Mapping[Node, Value],
    sizes: Sequence[int],
    join: Callable[[Value, int, Value, int], Value],
) -> Iterator[list[tuple[Node, Value]]]:
    """For each n in turn, the largest nodes inside [0, n) that the given ones make up."""
    pending = sorted(nodes, key=lambda node: (node[1], node[0]), reverse=True)
    stack: list[tuple[Node, Value]] = []
    for n in sizes:
        while pending and pending[-1][1] <= n:
            node = pending.pop()
            if stack and stack[-1][0][1] == node[1]:
                continue  # inside the one before, which is larger
            while stack and stack[-1][0][0] >= node[0]:
                stack.pop()
            value = nodes[node]
            while stack and are_halves(stack[-1][0], node):
                (start, middle), left = stack.pop()
                node, value = (start, node[1]), join(left, middle - start, value, middle - start)
            stack.append((node, value))
        yield stack


def _uncovered(nodes: list[Node], n: int) -> list[Node]:
    ends = zip([0, *(stop for _, stop in nodes)], [*(start for start, _ in nodes), n], strict=True)
    return [(start, stop) for start, stop in ends if start < stop]


def _gaps(nodes: frozenset[Node], sizes: Sequence[int]) -> tuple[Node, ...]:
    stacks = _prefixes(dict.fromkeys(nodes, 0), sizes, lambda *_: 0)
    found = {
        gap
        for n, stack in zip(sizes, stacks, strict=True)
        for gap in _uncovered([node for node, _ in stack], n)
    }
    merged: list[Node] = []
    for start, stop in sorted(found):
        if merged and start <= merged[-1][1]:
            start, end = merged.pop()
            stop = max(stop, end)
        merged.append((start, stop))
    return tuple(merged)
