"""Ranges of indices of some replicates, and sets of points that are made of them."""

import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np


@dataclass(frozen=True)
class Span:
    """The indices [start, stop) of each of some replicates."""

    replicates: range
    start: int
    stop: int

    @property
    def points(self) -> int:
        return len(self.replicates) * (self.stop - self.start)


def union(first: Iterable[Span], second: Iterable[Span]) -> tuple[Span, ...]:
    return _combined(list(first), list(second), operator.or_)


def intersection(first: Iterable[Span], second: Iterable[Span]) -> tuple[Span, ...]:
    return _combined(list(first), list(second), operator.and_)


def _combined(
    first: list[Span], second: list[Span], belongs: Callable[[bool, bool], bool]
) -> tuple[Span, ...]:
    """Spans that do not overlap, in order. Neighbouring replicates that are alike come together."""
    everything = (*first, *second)
    edges = sorted({end for x in everything for end in (x.replicates.start, x.replicates.stop)})
    groups: list[tuple[range, list[list[int]]]] = []
    for low, high in pairwise(edges):
        own = [[span for span in spans if low in span.replicates] for spans in (first, second)]
        ranges = _ranges(own[0], own[1], belongs)
        if groups and groups[-1][1] == ranges:
            low = groups.pop()[0].start
        groups.append((range(low, high), ranges))
    return tuple(Span(group, start, stop) for group, ranges in groups for start, stop in ranges)


def _ranges(
    first: Sequence[Span], second: Sequence[Span], belongs: Callable[[bool, bool], bool]
) -> list[list[int]]:
    """The start and the stop of each range of one replicate's indices."""
    edges = sorted({end for span in (*first, *second) for end in (span.start, span.stop)})
    in_first, in_second = _covers(first, edges), _covers(second, edges)
    ranges: list[list[int]] = []
    for at, (start, stop) in enumerate(pairwise(edges)):
        if not belongs(in_first[at], in_second[at]):
            continue
        if ranges and ranges[-1][1] == start:
            ranges[-1][1] = stop
        else:
            ranges.append([start, stop])
    return ranges


def _covers(spans: Sequence[Span], indices: list[int]) -> list[bool]:
    begun = np.searchsorted(sorted(span.start for span in spans), indices, side="right")
    ended = np.searchsorted(sorted(span.stop for span in spans), indices, side="right")
    return list((begun > ended).tolist())
