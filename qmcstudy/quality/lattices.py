"""The weighted P_alpha of a lattice, and the search that makes it small."""

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qmcstudy.errors import InputError, StudyWarning
from qmcstudy.inputs.numbers import size, whole_between
from qmcstudy.inputs.parameters import where
from qmcstudy.kernels.jit import Floats
from qmcstudy.sequences.catalogue import SEQUENCES, points, read_sequence
from qmcstudy.sequences.lattice_search import (
    WeightSet,
    default_weights,
    fourier_kernel,
    search,
    search_limit,
)
from qmcstudy.sequences.lattice_weights import read_alpha, read_weight_set, read_weight_sets
from qmcstudy.sequences.sequence import MAX_DIMENSION, Sequence, require_size

#: The most n x dimension in a search, which then takes up to an hour.
MAX_SEARCH_WORK = 2**36
#: The most n x dimension in one P_alpha, which then takes some minutes.
MAX_MERIT_WORK = 2**34
#: The most numbers that a search under order weights or several sets may hold: 2 GiB.
_MAX_SEARCH_NUMBERS = 2**28
#: P_alpha is summed over tiles of at most this many points, and of coordinates in all (128 MiB).
_TILE_POINTS, _TILE_COORDINATES = 2**14, 2**24
#: The relative error taken for each point's term: four units in the last place.
_TERM_ROUNDING = 2.0**-50
#: A P_alpha below this many times its rounding error has under two correct digits.
_WARNING_RATIO = 100


def p_alpha(
    sequence: str | Mapping[str, Any] | Sequence,
    dimension: int,
    n: int,
    *,
    alpha: int = 2,
    weights: ArrayLike = 1,
    order_weights: ArrayLike | None = None,
) -> float:
    """The figure of merit P_alpha of a lattice: its squared worst-case error in a Korobov space.

    It is the sum, over the vectors h other than 0 in the dual lattice, of the product of
    g_j / |h_j|^alpha over the j with h_j != 0 (Sloan and Joe, 1994, who take every g_j as 1).

    Args:
        sequence: a lattice family, as for `points`.
        dimension: the number of coordinates.
        n: the number of points.
        alpha: the smoothness, an even number.
        weights: the g_j, or one number for all of them.
        order_weights: a further factor for the terms with 1, 2, ... non-zero h_j. Terms past the
            end of this list count for nothing.

    Returns:
        P_alpha. A value near its rounding error comes with a `StudyWarning`.

    Examples:
        >>> round(p_alpha("fibonacci", 2, 34), 12)
        0.089745154153
    """
    family, alpha = read_sequence(sequence), read_alpha(alpha)
    if not family.is_lattice:
        lattices = ", ".join(kind for kind, other in SEQUENCES.items() if other.is_lattice)
        raise InputError(f"P_alpha measures lattices, not {family.kind}. Choose from: {lattices}.")
    with where("dimension"):
        dimension = whole_between(dimension, 1, MAX_DIMENSION)
    with where("n"):
        n = whole_between(n, 1, MAX_MERIT_WORK // dimension)
    family.check(dimension, n)
    require_size(n, [family.balanced_size(dimension, n)], "only 2^m of these points are a lattice")
    weight_set = read_weight_set(weights, order_weights, dimension, alpha)
    merit, rounding = _merit_and_rounding(family, n, weight_set, alpha)
    if merit < _WARNING_RATIO * rounding:
        warnings.warn(
            f"P_{alpha} is near its rounding error, {rounding:.0e}, so it has few correct digits "
            "or none. Lower n or alpha.",
            StudyWarning,
            stacklevel=2,
        )
    return merit


def _merit_and_rounding(
    family: Sequence, n: int, weights: WeightSet, alpha: int
) -> tuple[float, float]:
    """P_alpha as a mean over the points, and an estimate of its rounding error.

    One coordinate with values a step s apart contributes g w(0) s^alpha. Summed from the points,
    that would be lost to rounding, so the sum takes only the sets of two or more coordinates.
    """
    dimension = len(weights.products)
    tile = min(_TILE_POINTS, _TILE_COORDINATES // dimension)
    sums, squares, steps = [], 0.0, np.ones(dimension)
    for start in range(0, n, tile):
        count = min(tile, n - start)
        x = points(family, dimension, count, randomisation="none", start=start, size=n).T
        steps = np.minimum(steps, x.min(axis=1, where=x > 0, initial=1))
        interactions = _interactions(x, weights, alpha)
        sums.append(math.fsum(interactions))
        squares += float(np.square(interactions).sum())
    singles = fourier_kernel(np.zeros(1), alpha)[0] * (weights.products * steps**alpha).sum()
    merit = float(singles * weights.first_order + max(math.fsum(sums) / n, 0.0))
    return merit, _TERM_ROUNDING * math.sqrt(squares) / n


def _interactions(x: Floats, weights: WeightSet, alpha: int) -> Floats:
    """For each point, the weighted sum of prod w(x_j) over the sets of two or more coordinates."""
    count = x.shape[1]
    terms = (g * fourier_kernel(row, alpha) for row, g in zip(x, weights.products, strict=True))
    if weights.orders is None:
        of_any_size, of_two_or_more = np.zeros(count), np.zeros(count)
        for term in terms:
            of_two_or_more += of_any_size * term
            of_any_size += term * (1 + of_any_size)
        return of_two_or_more
    by_size = np.zeros((len(weights.orders) + 1, count))  # the elementary symmetric sums
    by_size[0] = 1
    for term in terms:
        by_size[1:] += term * by_size[:-1]
    return weights.orders[1:] @ by_size[2:]


def lattice_components(
    dimension: object,
    n: object,
    weights: ArrayLike | None,
    alpha: object,
    embedded: bool,
    order_weights: ArrayLike | None = None,
) -> Iterator[int]:
    """Check the arguments of `search_lattice` at once, and search as components are asked for."""
    alpha = read_alpha(alpha)
    with where("dimension"):
        dimension = whole_between(dimension, 1, MAX_DIMENSION)
    with where(f"n, for alpha = {alpha}"):
        n = whole_between(n, 2, search_limit(alpha))
    if n * dimension > MAX_SEARCH_WORK:
        raise InputError(
            f"a search may have n x dimension up to {size(MAX_SEARCH_WORK)}. Lower one of them."
        )
    if weights is None:
        weights = default_weights(dimension) if order_weights is None else 1
    sets = read_weight_sets(weights, order_weights, dimension, alpha)
    if len(sets) > 1 or order_weights is not None:
        _check_memory(n, sets)
    return search(n, sets, alpha, embedded)


def _check_memory(n: int, sets: list[WeightSet]) -> None:
    """Each set holds the kernel, its spectrum, q, and one more array of n for each order."""
    arrays = 3 * len(sets) + sum(len(each.orders) for each in sets if each.orders is not None)
    if n * arrays > _MAX_SEARCH_NUMBERS:
        raise InputError(
            f"n times the orders of all the sets is limited to {size(_MAX_SEARCH_NUMBERS)}. "
            "Use fewer."
        )


def search_lattice(
    dimension: int,
    n: int,
    *,
    weights: ArrayLike | None = None,
    order_weights: ArrayLike | None = None,
    alpha: int = 2,
    embedded: bool = True,
) -> list[int]:
    """A generating vector z for the lattice of points k z / n modulo 1, with a small `p_alpha`.

    Each component in turn is the one that minimises P_alpha given those before it, found by the
    fast component-by-component search (Nuyens and Cools, 2006). Ties go to the least.

    Args:
        dimension: the number of components.
        n: the number of points, prime or not.
        weights: one product weight for each coordinate, or one for all. By default 0.1 / j.
            A list of such lists asks for one vector that is good under them all.
        order_weights: the weight of sets of 1, 2, ... coordinates, or a list of such lists. With
            these, the product weights are 1 by default.
        alpha: the smoothness, an even number.
        embedded: if n is a power of 2, make the vector good at every smaller power of 2 as well.

    Returns:
        The vector, to use as `{"kind": "lattice", "vector": z, "modulus": n}`.

    Examples:
        >>> search_lattice(2, 89, weights=1)
        [1, 34]
    """
    return list(lattice_components(dimension, n, weights, alpha, embedded, order_weights))
