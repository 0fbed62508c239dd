"""Standard Brownian motion on m dates that end at 1, step by step or by the bridge.

Each function takes m rows of normals and fills m rows of the path.
"""

import heapq
import math
from collections import deque
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from qmcstudy.kernels.intrinsics import fma
from qmcstudy.kernels.jit import Floats, Integers, kernel

#: A function of (path, normals, *arguments) that fills the path, and those arguments.
Construction = tuple[Callable[..., None], tuple[Any, ...]]
#: Increasing times up to 1, or None for 1/m, ..., 1.
Times = tuple[float, ...] | None

#: Dates are even if each is within this share of a step of its even place.
_EVEN_WITHIN = 1e-10


class _Split(NamedTuple):
    """A date that the bridge fills, and the known dates on either side. Date 0 is the start."""

    date: int
    left: int
    right: int


def scaled(times: Floats) -> Times:
    """Return positive, increasing times as shares of the last, or None if they are even."""
    shares = times / times[-1]
    are_even = np.abs(shares * len(times) - np.arange(1, len(times) + 1)).max() < _EVEN_WITHIN
    return None if are_even else tuple(shares.tolist())


def lengths(dates: int, times: Times) -> Floats:
    """The length of each step."""
    return np.full(dates, 1 / dates) if times is None else np.diff(times, prepend=0.0)


def incremental(dates: int, times: Times = None) -> Construction:
    """W_j = W_(j-1) + z_j sqrt(t_j - t_(j-1)): the Cholesky factor."""
    return _cumulate, (np.sqrt(lengths(dates, times)),)


@kernel
def _cumulate(path: Floats, z: Floats, roots: Floats) -> None:
    for i in range(path.shape[1]):
        path[0, i] = roots[0] * z[0, i]
    for j in range(1, path.shape[0]):
        now, before, normal, root = path[j], path[j - 1], z[j], roots[j]
        for i in range(now.size):
            now[i] = fma(root, normal[i], before[i])


@lru_cache(maxsize=16)
def bridge(dates: int, times: Times = None) -> Construction:
    """The end first, then the middle of each gap given its ends.

    Between times l and r, W_t = ((r - t) W_l + (t - l) W_r) / (r - l) + s z, with
    s^2 = (t - l)(r - t) / (r - l). The arguments are the `splits`, and these three weights of each.
    """
    steps = splits(dates, times)
    t = range(dates + 1) if times is None else (0.0, *times)
    weights = [(0.0, 0.0, 1.0)]
    for j, left, right, _ in steps[1:]:
        share = (t[j] - t[left]) / (t[right] - t[left])
        weights.append((1 - share, share, math.sqrt(share * (t[right] - t[j]) / t[-1])))
    return _bisect, (np.array(steps, np.int64), np.array(weights))


@lru_cache(maxsize=16)
def splits(dates: int, times: Times = None) -> list[tuple[int, int, int, int]]:
    """The bridge's steps: a date, the known dates on its left and right, and its coordinate.

    Coordinates go to the coarsest splits first. The steps are listed depth first, so that a step
    finds its two ends still in the cache.
    """
    by_coordinate = _breadth_first(dates) if times is None else _least_known_first(times)
    numbered = list(enumerate(by_coordinate, 1))
    numbered.sort(key=lambda pair: (pair[1].left, -pair[1].right))
    last_date = (dates, 0, 0, 0)
    return [last_date, *((*split, coordinate) for coordinate, split in numbered)]


def _breadth_first(dates: int) -> list[_Split]:
    """On even dates, split every gap at its middle before any of the halves."""
    steps, gaps = [], deque([(0, dates)])
    while gaps:
        left, right = gaps.popleft()
        if right - left > 1:
            middle = (left + right) // 2
            steps.append(_Split(middle, left, right))
            gaps += [(left, middle), (middle, right)]
    return steps


def _least_known_first(times: tuple[float, ...]) -> list[_Split]:
    """On uneven dates, always take the date whose variance given the known ones is largest."""
    t = np.array((0.0, *times))
    steps: list[_Split] = []
    candidates: list[tuple[float, _Split]] = []  # a heap, by the negated variance
    new_gaps = [(0, len(times))]
    while True:
        for left, right in new_gaps:
            if right - left > 1:
                inner = t[left + 1 : right]
                exact = (inner - t[left]) * (t[right] - inner) / (t[right] - t[left])
                # In single precision, variances that differ only by rounding tie.
                variances = exact.astype(np.float32)
                best = int(variances.argmax())
                split = _Split(left + 1 + best, left, right)
                heapq.heappush(candidates, (-float(variances[best]), split))
        if not candidates:
            return steps
        _, split = heapq.heappop(candidates)
        steps.append(split)
        new_gaps = [(split.left, split.date), (split.date, split.right)]


@kernel
def _bisect(path: Floats, z: Floats, steps: Integers, weights: Floats) -> None:
    """Take the steps of `bridge`. Date j is row j - 1 of the path."""
    for i in range(path.shape[1]):
        path[-1, i] = z[0, i]
    for k in range(1, steps.shape[0]):
        date, left_date, right_date = steps[k, 0], steps[k, 1], steps[k, 2]
        now, right, normal = path[date - 1], path[right_date - 1], z[steps[k, 3]]
        # The start has no row. W_0 = 0, so another row stands in for it, with no weight.
        left = path[left_date - 1] if left_date else right
        a = weights[k, 0] if left_date else 0.0
        b, s = weights[k, 1], weights[k, 2]
        for i in range(now.size):
            now[i] = fma(a, left[i], fma(b, right[i], s * normal[i]))
