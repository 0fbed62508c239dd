"""The star and extreme discrepancies: the largest |share of points - volume| of a box.

Too many points is worst in a closed box whose faces touch points, and too few in an open one whose
faces touch points or the cube. The exact search tries such faces one coordinate at a time, among
the points still inside, and settles the last coordinate in one pass.

Where that costs too much, all coordinates but the last are rounded to the middles of k cells, which
leaves few faces to try. No face then moves by more than 1/(2k), so the discrepancy changes by at
most that for each face. A local search over boxes often raises the lower bound.
"""

import math

import numpy as np

from qmcstudy.kernels.jit import Floats, Integers, inline, kernel

#: The most steps in a search, which take up to about 20 seconds.
MAX_STEPS = 2**31
#: A climb stops when a sweep over the coordinates gains nothing, or after this many sweeps.
_MAX_SWEEPS = 8
#: The local search climbs from as many random boxes as make this many coordinates, up to a limit.
_CLIMB_BUDGET, _MAX_CLIMBS = 2**23, 500
#: With more points and more faces than this, the count of steps is over 10^23.
_HOPELESS_SIZE = 40
#: Ends of an interval that stand for the cube's own faces, and so leave out no point.
_BELOW_ALL, _ABOVE_ALL = -1.0, 2.0


@inline
def _best_interval(
    x: Floats, count: int, volume: float, share: float, closed: bool, anchored: bool
) -> tuple[float, float, float]:
    """The worst box's discrepancy, and its two ends on a coordinate with the sorted values x.

    The other coordinates are settled: the box has this `volume` in them, and they leave `count`
    points inside, each worth `share`. An interval's discrepancy is a term for its start plus a term
    for its end, so one pass that remembers the best start finds the worst interval.
    """
    best, low, high = 0.0, _BELOW_ALL, _ABOVE_ALL
    best_start, best_start_at = 0.0, _BELOW_ALL
    for i in range(count):
        gap = volume * x[i] - i * share
        if closed and not anchored and gap > best_start:
            best_start, best_start_at = gap, x[i]
        value = best_start + (share - gap if closed else gap)
        if value > best:
            best, low, high = value, best_start_at, x[i]
        if not closed and not anchored and share - gap > best_start:
            best_start, best_start_at = share - gap, x[i]
    if not closed and best_start + volume - count * share > best:
        return best_start + volume - count * share, best_start_at, _ABOVE_ALL
    return best, low, high


@inline
def _list_faces(faces: Integers, ranks: Integers, inside: Integers, top: int) -> int:
    """Fill `faces` with 0, the distinct ranks of the points inside, and `top`. Returns how many."""
    faces[: top + 1] = 0
    for point in inside:
        faces[ranks[point]] = 1
    count = 1
    for rank in range(1, top + 1):
        if faces[rank] or rank == top:
            faces[count] = rank
            count += 1
    return count


@kernel
def _search(
    ranks: Integers, values: Floats, tops: Integers, last: Floats, closed: bool, anchored: bool
) -> float:
    """The largest discrepancy of a closed or an open box, by a depth-first search over its faces.

    The points are sorted by their `last` coordinate. Coordinate j of point i is
    values[j, ranks[j, i]], and the ranks 0 and tops[j] are the cube's own faces.
    """
    depth, n = ranks.shape
    if depth == 0:
        return _best_interval(last, n, 1.0, 1 / n, closed, anchored)[0]
    # At level j of the search, inside[j, :sizes[j]] are the points that the earlier coordinates
    # leave in the box, and faces[j, :counts[j]] are the ranks at which it may start or end.
    # lows[j] and highs[j] say which two of those are being tried.
    inside, faces = np.empty((depth + 1, n), np.int64), np.empty((depth, n + 2), np.int64)
    sizes, counts = np.empty(depth + 1, np.int64), np.empty(depth, np.int64)
    lows, highs = np.zeros(depth, np.int64), np.zeros(depth, np.int64)
    volumes, kept = np.ones(depth + 1), np.empty(n)
    inside[0], sizes[0] = np.arange(n), n
    counts[0] = _list_faces(faces[0], ranks[0], inside[0], tops[0])
    margin = 0 if closed else 1
    best, j = 0.0, 0
    while j >= 0:
        highs[j] += 1
        if highs[j] >= counts[j]:
            lows[j] += 1
            highs[j] = lows[j] + margin
            if anchored or highs[j] >= counts[j]:
                j -= 1
                continue
        low, high = faces[j, lows[j]], faces[j, highs[j]]
        # A closed box that reaches the cube's face only gains volume. Trying those too would
        # double the work with each coordinate, which `exact_steps` does not allow for.
        if closed and (high == tops[j] or (low == 0 and not anchored)):
            continue
        volume = volumes[j] * (values[j, high] - values[j, low])
        # Too many points cannot exceed their share, and too few cannot exceed the volume.
        if (sizes[j] / n if closed else volume) <= best:
            continue
        size = 0
        # Every point is written, and only one that is inside is counted: that needs no branch.
        for point in inside[j, : sizes[j]]:
            inside[j + 1, size], kept[size] = point, last[point]
            size += (low + margin <= ranks[j, point]) & (ranks[j, point] <= high - margin)
        if j + 1 == depth:
            best = max(best, _best_interval(kept, size, volume, 1 / n, closed, anchored)[0])
        else:
            j += 1
            sizes[j], volumes[j], lows[j], highs[j] = size, volume, 0, 0
            counts[j] = _list_faces(faces[j], ranks[j], inside[j, :size], tops[j])
    return best


@inline
def _excludes(x: float, low: float, high: float, closed: bool) -> int:
    """1 if x is outside the interval, and else 0."""
    return int(x < low or x > high) if closed else int(x <= low or x >= high)


@kernel
def _climb(x: Floats, orders: Integers, box: Floats, closed: bool, anchored: bool) -> float:
    """From a box of shape (2, dimension), move to the worst interval of each coordinate in turn."""
    dimension, n = x.shape
    # misses[i] counts the coordinates that leave point i out. `before` and `after` are the box's
    # volumes in the coordinates on either side of the one that is being moved.
    misses, kept = np.zeros(n, np.int64), np.empty(n)
    after = np.ones(dimension + 1)
    for j in range(dimension):
        for i in range(n):
            misses[i] += _excludes(x[j, i], box[0, j], box[1, j], closed)
    best = 0.0
    for _ in range(_MAX_SWEEPS):
        for j in range(dimension - 1, -1, -1):
            after[j] = after[j + 1] * (min(box[1, j], 1.0) - max(box[0, j], 0.0))
        before, previous = 1.0, best
        for j in range(dimension):
            size = 0
            for i in orders[j]:
                misses[i] -= _excludes(x[j, i], box[0, j], box[1, j], closed)
                kept[size] = x[j, i]
                size += misses[i] == 0  # counted without a branch, as in `_search`
            value, low, high = _best_interval(
                kept, size, before * after[j + 1], 1 / n, closed, anchored
            )
            best, box[0, j], box[1, j] = max(best, value), low, high
            before *= min(high, 1.0) - max(low, 0.0)
            for i in range(n):
                misses[i] += _excludes(x[j, i], low, high, closed)
        if best <= previous:
            break
    return best


def exact_steps(dimension: int, n: int, anchored: bool) -> float:
    """About how many steps the exact search takes, if no two points share a coordinate."""
    faces = dimension if anchored else 2 * dimension - 1
    if min(n, faces) > _HOPELESS_SIZE:
        return math.inf
    return faces * math.comb(n + faces, faces)


def _grid_steps(distinct: list[int], n: int, anchored: bool) -> float:
    """A bound on those steps, given how many distinct values each coordinate but the last has."""
    choices = (k + 1 if anchored else (k + 1) * (k + 2) / 2 for k in distinct)
    return n * math.prod(map(float, choices))


def is_affordable(x: Floats, anchored: bool) -> bool:
    """Whether the exact search of points of shape (dimension, n) is within `MAX_STEPS`."""
    dimension, n = x.shape
    if dimension == 1 or exact_steps(dimension, n, anchored) <= MAX_STEPS:
        return True
    return _grid_steps([len(np.unique(row)) for row in x[:-1]], n, anchored) <= MAX_STEPS


def exact_supremum(x: Floats, anchored: bool) -> float:
    """The star discrepancy if `anchored`, and else the extreme, of points as (dimension, n)."""
    x = x[:, np.argsort(x[-1], kind="stable")]
    depth, n = len(x) - 1, x.shape[1]
    ranks, tops = np.empty((depth, n), np.int64), np.empty(depth, np.int64)
    values = np.ones((depth, n + 2))
    values[:, 0] = 0
    for j in range(depth):
        distinct, places = np.unique(x[j], return_inverse=True)
        ranks[j], tops[j] = places + 1, len(distinct) + 1
        values[j, 1 : tops[j]] = distinct
    last = x[-1].copy()
    return max(_search(ranks, values, tops, last, closed, anchored) for closed in (True, False))


def supremum_bounds(x: Floats, anchored: bool) -> tuple[float, float]:
    """A lower and an upper bound, for points whose exact search is not affordable."""
    dimension, n = x.shape
    lower, upper = _local_search(x, anchored), 1.0
    # This inverts `_grid_steps`, to find the finest grid that is affordable.
    choices = (MAX_STEPS / n) ** (1 / (dimension - 1))
    cells = max(int(choices - 1 if anchored else math.sqrt(2 * choices) - 1.5), 0)
    faces = (dimension - 1) * (1 if anchored else 2)
    if 2 * cells > faces:  # Otherwise the slack would be 1 or more.
        rounded = x.copy()
        rounded[:-1] = (np.minimum(np.floor(x[:-1] * cells), cells - 1) + 0.5) / cells
        near, slack = exact_supremum(rounded, anchored), faces / (2 * cells)
        lower, upper = max(lower, near - slack), min(upper, near + slack)
    return lower, max(lower, upper)


def _local_search(x: Floats, anchored: bool) -> float:
    """A lower bound: the worst box reached by climbing from seeded random boxes."""
    orders = np.argsort(x, axis=1).astype(np.int64)
    generator = np.random.default_rng(0)
    best = 0.0
    for _ in range(min(max(_CLIMB_BUDGET // x.size, 1), _MAX_CLIMBS)):
        widths = generator.random(len(x)) ** (1 / len(x))
        lows = (1 - widths) * generator.random(len(x))
        box = np.array([np.full(len(x), _BELOW_ALL), widths] if anchored else [lows, lows + widths])
        for closed in (True, False):
            best = max(best, _climb(x, orders, box.copy(), closed, anchored))
    return best
