"""The t-value of a net, found by counting the points in boxes."""

import numpy as np
from numpy.typing import ArrayLike

from qmcstudy.errors import InputError
from qmcstudy.inputs.numbers import whole_between
from qmcstudy.inputs.parameters import where
from qmcstudy.kernels.jit import Floats, kernel
from qmcstudy.quality.point_arrays import read_points
from qmcstudy.sequences.primes import digit_count
from qmcstudy.sequences.radix_net import MAX_BASE
from qmcstudy.sequences.sequence import require_size
from qmcstudy.sequences.unit_cells import quotient

#: The most points times shapes of box that one order of a t-value may count: some seconds.
MAX_COUNTED = 2**33
#: A shape of box costs about as much as this many points, however few there are.
_SHAPE_COST = 64
#: The verdicts of `_count_boxes`.
_EVEN, _OVERFULL, _UNFINISHED = range(3)


def read_base(base: object) -> int:
    with where("base"):
        return whole_between(base, 2, MAX_BASE)


def cell_numbers(x: Floats, cells: int) -> Floats:
    """Which of so many equal cells holds each coordinate."""
    # A corner such as 1/49 is no binary fraction, and may have been rounded to just below its cell.
    nudge = 1 if cells.bit_count() == 1 else 1 + 2.0**-50
    return np.minimum(np.floor(x * (cells * nudge)), cells - 1)


@kernel
def _count_boxes(
    cells: Floats, base: int, span: int, order: int, most: int, most_shapes: int
) -> int:
    """Whether some elementary interval of volume base^-order holds more than `most` points.

    `cells` gives each coordinate's cell among `span` equal ones. A shape of box is a rising list of
    `order` coordinates, each of which gives its next digit to the number of a point's box. Shapes
    are walked depth first, so that those with a common start share their work.
    """
    dimension, n = cells.shape
    boxes, counts = np.zeros((order + 1, n)), np.empty(base**order, np.int32)
    chosen, widths = np.full(order, -1), np.empty(order)
    level = 0
    while level >= 0:
        chosen[level] += 1
        if chosen[level] == dimension:
            level -= 1
            continue
        is_repeated = level > 0 and chosen[level] == chosen[level - 1]
        width = widths[level] = (widths[level - 1] if is_repeated else span) / base
        row, before, after = cells[chosen[level]], boxes[level], boxes[level + 1]
        for i in range(n):  # after = before * base + (leading modulo base)
            leading = quotient(row[i], width)
            after[i] = (before[i] - quotient(leading, base)) * base + leading
        if level + 1 < order:
            level += 1
            chosen[level] = chosen[level - 1] - 1
            continue
        counts[:] = 0
        for i in range(n):
            counts[np.uint64(np.int64(after[i]))] += 1
        if counts.max() > most:
            return _OVERFULL
        most_shapes -= 1
        if most_shapes < 0:
            return _UNFINISHED
    return _EVEN


def t_value(x: ArrayLike, base: int = 2) -> int:
    """The least t for which these base^m points are a (t, m, d)-net (Niederreiter, 1992).

    Every elementary interval of volume base^(t - m) then holds base^t points. They are counted, so
    any points will do, scrambled ones too.

    For lambda base^m points, with lambda below the base, it is the t of a (lambda, t, m, d)-net:
    those intervals hold lambda base^t points, and none that is base times smaller holds more than
    base^t.

    Args:
        x: the points, of shape (n, d). For a projection, pass its columns: x[:, [2, 5]].
        base: the base of the net.

    Returns:
        t, which is 0 for the most even points, and m + 1 if they are no such net at all.

    Examples:
        >>> t_value([[0, 0], [0.5, 0.5], [0.75, 0.25], [0.25, 0.75]])
        0
    """
    points, base = read_points(x), read_base(base)
    n = points.shape[1]
    m = digit_count(n + 1, base) - 1
    below = n - n % base**m
    rule = f"a net in base {base} has {base}^m points, or a multiple below {base}"
    require_size(n, [below, below + base**m], rule)
    is_multiple = n > base**m
    span = base ** (m + 1) if is_multiple else base**m
    cells = cell_numbers(points, span)

    def no_box_exceeds(most: int, order: int, t: int) -> bool:
        most_shapes = MAX_COUNTED // max(n, _SHAPE_COST)
        verdict = _count_boxes(cells, base, span, order, most, most_shapes)
        if verdict == _UNFINISHED:
            raise InputError(
                f"t is at most {t + 1}, but there are too many boxes to count for its "
                "exact value. Measure a projection, or fewer points."
            )
        return verdict == _EVEN

    for t in range(m, -1, -1):
        if t < m and not no_box_exceeds(n // base ** (m - t), m - t, t):
            return t + 1
        if is_multiple and not no_box_exceeds(base**t, m - t + 1, t):
            return t + 1
    return 0
