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
    QUADRATICS,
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

#: Whether each kind's boxes have a corner at the origin.
SUPREMA = {"star": True, "extreme": False}
KINDS = (*QUADRATICS, *SUPREMA)

_LEAST_SETS, _MOST_SETS = 16, 400


class Bounds(NamedTuple):
    lower: float
    upper: float


def discrepancy(x: ArrayLike, kind: str = "l2-star") -> float:
    """The exact discrepancy of points of shape (n, dimension) in the unit cube; never its square.

    Args:
        kind: "l2-star", "l2" (unanchored), "centred", "wrap-around", "star" or "extreme". The last
            two are refused where they would take too long: see `discrepancy_bounds`.

    >>> discrepancy([[0.25], [0.75]], "star")
    0.25
    """
    kind, points = choose(kind, KINDS, "discrepancy"), read_points(x)
    if kind in QUADRATICS:
        return quadratic_discrepancy(points, QUADRATICS[kind])
    if not is_affordable(points, SUPREMA[kind]):
        raise InputError(
            f"the exact {kind} discrepancy of {points.shape[1]:,} points in {len(points):,} "
            "dimensions costs too much. Use discrepancy_bounds, fewer points, or an L2 kind."
        )
    return exact_supremum(points, SUPREMA[kind])


def discrepancy_bounds(x: ArrayLike, kind: str = "star") -> Bounds:
    """Sure bounds on the "star" or "extreme" discrepancy. They are equal if it is affordable."""
    anchored, points = SUPREMA[choose(kind, SUPREMA, "discrepancy")], read_points(x)
    if is_affordable(points, anchored):
        exact = exact_supremum(points, anchored)
        return Bounds(exact, exact)
    return Bounds(*supremum_bounds(points, anchored))


def expected_discrepancy(dimension: int, n: int, kind: str = "l2-star") -> float:
    """The root mean square discrepancy of n independent uniform points.

    It is exact for the L2 kinds. For "star" and "extreme" it is estimated from 16 to 400 seeded
    sets, to within a few per cent, and refused where they would take too long.
    """
    kind = choose(kind, KINDS, "discrepancy")
    with where("dimension"):
        dimension = whole_between(dimension, 1, MAX_DIMENSION)
    with where("n"):
        n = whole_between(n, 1, MAX_POINTS)
    if kind in QUADRATICS:
        return random_quadratic_discrepancy(dimension, n, QUADRATICS[kind])
    steps = exact_steps(dimension, n, SUPREMA[kind]) + 64 * n * dimension  # sorting counts too
    if steps * _LEAST_SETS > MAX_STEPS:
        raise InputError(
            f"the {kind} discrepancy of random points has no formula, and simulating it for "
            f"{n:,} points in {dimension:,} dimensions costs too much. Use an L2 kind."
        )
    generator = np.random.default_rng(0)
    sets = int(np.clip(MAX_STEPS / 8 / steps, _LEAST_SETS, _MOST_SETS))
    values = [exact_supremum(generator.random((dimension, n)), SUPREMA[kind]) for _ in range(sets)]
    return float(np.sqrt(np.mean(np.square(values))))
