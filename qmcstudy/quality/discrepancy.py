"""Discrepancies of given points, and what random points would have."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import choose
from qmcstudy.inputs.numbers import whole_between
from qmcstudy.inputs.parameters import where
from qmcstudy.quality.point_arrays import read_points
from qmcstudy.quality.quadratic import (
    L2_KERNELS,
    quadratic_discrepancy,
    random_quadratic_discrepancy,
)
from qmcstudy.quality.supremum import (
    MAX_STEPS,
    exact_steps,
    exact_supremum,
    is_affordable,
    supremum_bounds,
)
from qmcstudy.sequences.sequence import MAX_DIMENSION, MAX_POINTS

#: For each kind that is a supremum over boxes, whether its boxes have a corner at the origin.
IS_ANCHORED = {"star": True, "extreme": False}
KINDS = (*L2_KERNELS, *IS_ANCHORED)

#: An expected supremum is simulated from as many random sets as an eighth of the limit on steps
#: allows, within this range.
_FEWEST_SETS, _MOST_SETS = 16, 400
_SIMULATION_STEPS = MAX_STEPS / 8
#: What sorting a coordinate is reckoned to cost, in steps of the search.
_SORTING_STEPS = 64


class Bounds(NamedTuple):
    lower: float
    upper: float


def discrepancy(x: ArrayLike, kind: str = "l2-star") -> float:
    """The exact discrepancy of a set of points. It is never squared.

    It is a norm, over a family of boxes, of the box's share of the points less its volume. See
    Niederreiter (1992) for the suprema, Morokoff and Caflisch (1994) for "l2-star" and "l2", and
    Hickernell (1998) for "centred" and "wrap-around".

    Args:
        x: the points, of shape (n, dimension), in the unit cube.
        kind: "l2-star", "l2" (unanchored), "centred", "wrap-around", "star" or "extreme". The last
            two are refused where they would take too long: see `discrepancy_bounds`.

    Returns:
        The discrepancy.

    Examples:
        >>> discrepancy([[0.25], [0.75]], "star")
        0.25
    """
    kind, points = choose(kind, KINDS, "discrepancy"), read_points(x)
    if kind in L2_KERNELS:
        return quadratic_discrepancy(points, L2_KERNELS[kind])
    if not is_affordable(points, IS_ANCHORED[kind]):
        raise InputError(
            f"the exact {kind} discrepancy of {points.shape[1]:,} points in {len(points):,} "
            "dimensions costs too much. Use discrepancy_bounds, fewer points, or an L2 kind."
        )
    return exact_supremum(points, IS_ANCHORED[kind])


def discrepancy_bounds(x: ArrayLike, kind: str = "star") -> Bounds:
    """Bounds that hold for certain on the largest |share of the points - volume| of a box.

    All coordinates but the last are rounded to the middles of k cells, and the rounded set is
    solved exactly. The true value is within (d - 1)/(2k) of that for "star", and twice as much for
    "extreme". This method is the project's own; Niederreiter (1992) defines the discrepancies.

    Args:
        x: the points, of shape (n, dimension), in the unit cube.
        kind: "star" for boxes with a corner at the origin, or "extreme" for all boxes.

    Returns:
        The named pair (lower, upper). They are equal where the exact value is affordable.

    Examples:
        >>> discrepancy_bounds([[0.25], [0.75]], "extreme")
        Bounds(lower=0.5, upper=0.5)
    """
    anchored, points = IS_ANCHORED[choose(kind, IS_ANCHORED, "discrepancy")], read_points(x)
    if is_affordable(points, anchored):
        exact = exact_supremum(points, anchored)
        return Bounds(exact, exact)
    return Bounds(*supremum_bounds(points, anchored))


def expected_discrepancy(dimension: int, n: int, kind: str = "l2-star") -> float:
    """The root mean square discrepancy of n independent uniform points.

    It is exact for the L2 kinds: for "l2-star" it is sqrt((2^-d - 3^-d) / n). For "star" and
    "extreme" it is estimated from 16 to 400 seeded sets, to within a few per cent, and refused
    where they would take too long. See Morokoff and Caflisch (1994), and Hickernell (1998).

    Args:
        dimension: the number of coordinates, d.
        n: the number of points.
        kind: as for `discrepancy`.

    Returns:
        The value against which to judge the `discrepancy` of n points.

    Examples:
        >>> round(expected_discrepancy(1, 6, "l2-star"), 6)
        0.166667
    """
    kind = choose(kind, KINDS, "discrepancy")
    with where("dimension"):
        dimension = whole_between(dimension, 1, MAX_DIMENSION)
    with where("n"):
        n = whole_between(n, 1, MAX_POINTS)
    if kind in L2_KERNELS:
        return random_quadratic_discrepancy(dimension, n, L2_KERNELS[kind])
    steps = exact_steps(dimension, n, IS_ANCHORED[kind]) + _SORTING_STEPS * n * dimension
    if steps * _FEWEST_SETS > MAX_STEPS:
        raise InputError(
            f"the {kind} discrepancy of random points has no formula, and simulating it for "
            f"{n:,} points in {dimension:,} dimensions costs too much. Use an L2 kind."
        )
    generator = np.random.default_rng(0)
    sets = int(np.clip(_SIMULATION_STEPS / steps, _FEWEST_SETS, _MOST_SETS))
    values = [
        exact_supremum(generator.random((dimension, n)), IS_ANCHORED[kind]) for _ in range(sets)
    ]
    return float(np.sqrt(np.mean(np.square(values))))
