"""From a tile's values to the records of nodes, by the tree that `qmcstudy.sums` defines."""

import math

import numpy as np

from qmcstudy.kernels.jit import Floats, Integers, inline, kernel
from qmcstudy.sums import add

_add = inline(add)


@kernel
def reduce_tile(
    records: Floats, leaf: int, first: int, values: Floats, count: int, nodes: Integers
) -> bool:
    """Fill records[leaf + k, first + r] for node k of the tile's replicate r.

    `values` has a row for each quantity, and `count` columns for each replicate. A node is an
    offset among those and a length. Returns whether all the sums are finite.
    """
    quantities, width = values.shape[0], records.shape[2] - 1
    replicates = values.shape[1] // count
    # Without co-moments the quantities are summed one at a time, which stays within the cache.
    has_moments = width > 2 * quantities
    together, rows = (quantities, width) if has_moments else (1, 2)
    now, joined = np.empty((rows, values.shape[1])), np.empty((rows, values.shape[1]))
    finite = True
    for lowest in range(0, quantities, together):
        for k in range(nodes.shape[0]):
            offset, length = nodes[k, 0], nodes[k, 1]
            size = replicates * length
            for q in range(together):
                for r in range(replicates):
                    source, target = values[lowest + q, r * count + offset :], now[q, r * length :]
                    for i in range(length):
                        target[i] = source[i]
            for q in range(together, rows):
                for i in range(size):
                    now[q, i] = 0.0
            each = 1.0
            while size > replicates:
                size //= 2
                _join_pairs(joined, now, together, size, each)
                now, joined, each = joined, now, 2 * each
            for q in range(rows):
                column = q if has_moments else lowest + q * quantities
                for r in range(replicates):
                    records[leaf + k, first + r, column] = now[q, r]
                    finite &= math.isfinite(now[q, r])
    return finite


@inline
def _join_pairs(out: Floats, pairs: Floats, quantities: int, size: int, each: float) -> None:
    """`Columns.join`, bit for bit, on neighbours that hold `each` points apiece."""
    for q in range(quantities):
        high, low, new_high, new_low = pairs[q], pairs[quantities + q], out[q], out[quantities + q]
        for i in range(size):
            a, b = np.uint64(2 * i), np.uint64(2 * i + 1)
            new_high[i], new_low[i] = _add(high[a], low[a], high[b], low[b])
    if len(out) == 2 * quantities:
        return
    row, share = 2 * quantities, 1 / each  # exact: a power of two
    for p in range(quantities):
        for q in range(p, quantities):
            x, x_low, y, y_low = pairs[p], pairs[quantities + p], pairs[q], pairs[quantities + q]
            moment, new_moment = pairs[row], out[row]
            for i in range(size):
                a, b = np.uint64(2 * i), np.uint64(2 * i + 1)
                gap_x = (x[b] * share - x[a] * share) + (x_low[b] * share - x_low[a] * share)
                gap_y = (y[b] * share - y[a] * share) + (y_low[b] * share - y_low[a] * share)
                new_moment[i] = (moment[a] + moment[b]) + gap_x * gap_y * (each / 2)
            row += 1
