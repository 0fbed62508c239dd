"""The law of an arithmetic average, by the factorisation of Carverhill and Clewlow (1990).

With R_j the return over step j, the average is the spot times B_1, where

    B_j = R_j (share_j + (1 - share_j) B_(j+1)),

and share_j is date j's part of the weight that is left from then on. R_j is independent of the
bracket, so the density of log B_j is that of the bracket's logarithm, smoothed by a normal density.
The trapezoid rule on an even grid integrates such functions to rounding. The first step is left in
closed form, which makes the law a mixture of lognormals.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qmcstudy.kernels.jit import Floats
from qmcstudy.problems.finance.models.law import Lognormals, vanilla_mean
from qmcstudy.problems.finance.recursions.walk import (
    LEAST_SHARE,
    REACH,
    Recursion,
    Walk,
    normal_density,
    walk_of,
)
from qmcstudy.problems.finance.terms import Terms

#: On a normal density of deviation s, the rule's error is exp(-2 pi^2 s^2 / h^2). This h / s makes
#: that 3e-18.
_SPACING_IN_DEVIATIONS = 0.7
#: The bracket's logarithm has poles at a distance of pi, which limits the spacing too.
_WIDEST_SPACING = 0.25
#: Nodes are dropped from the ends while they hold less than this share of the mass and of the mean.
_NEGLIGIBLE = 1e-24
#: Measured on one core: for each date, and for each pair of a node and a node that it reaches.
_DATE_SECONDS, _PAIR_SECONDS = 3e-5, 8e-9


@dataclass(frozen=True)
class AverageRecursion(Recursion):
    #: Up to the last date that has a weight.
    walk: Walk
    weights: tuple[float, ...]

    @property
    def spacings(self) -> Floats:
        """Of the grids for log B_2 onwards. Each is integrated against the step before its own."""
        precisions = np.array(self.walk.deviations) ** -2.0
        joint_deviations = (precisions[1:] + precisions[:-1]) ** -0.5
        return np.asarray(np.minimum(_SPACING_IN_DEVIATIONS * joint_deviations, _WIDEST_SPACING))

    @property
    def seconds(self) -> float:
        deviations = np.array(self.walk.deviations[1:])
        deviations_left = np.sqrt(np.cumsum(deviations[::-1] ** 2)[::-1])
        nodes = 2 * REACH * deviations_left / self.spacings
        reached = 2 * REACH * deviations / self.spacings
        return _DATE_SECONDS * len(self.weights) + _PAIR_SECONDS * float(nodes[1:] @ reached[:-1])


def average_recursion(terms: Terms) -> AverageRecursion | None:
    walk, weights = walk_of(terms), np.trim_zeros(terms.average[terms.today :], "b")
    if walk is None or not len(weights) or weights.min() < 0:
        return None
    count = len(weights)
    return AverageRecursion(Walk(walk.drifts[:count], walk.deviations[:count]), tuple(weights))


def average_value(terms: Terms, *, pays_cash: bool) -> float | None:
    """Of a call or put on the average, or of its digital. None if it is too small to be trusted."""
    recursion = average_recursion(terms)
    if recursion is None:
        return None
    spot = float(terms.model.spots[0])
    # In units of the spot the law keeps its bits when that moves, which gamma's difference needs.
    law = _law_in_spots(recursion)
    strike = terms.strike / spot - float(terms.average[: terms.today].sum())
    if pays_cash:
        value, scale = law.probability(max(strike, 0.0), terms.sign), 1.0
    else:
        value, scale = spot * vanilla_mean(law, strike, terms.sign), spot * max(strike, 1.0)
    return terms.discount * value if value > LEAST_SHARE * scale else None


@lru_cache(maxsize=256)
def _law_in_spots(recursion: AverageRecursion) -> Lognormals:
    drifts, deviations = recursion.walk.drifts, recursion.walk.deviations
    weights, spacings = np.array(recursion.weights), recursion.spacings
    log_left = np.log(np.cumsum(weights[::-1])[::-1])
    with np.errstate(divide="ignore"):
        log_shares = np.log(weights) - log_left
    log_brackets, masses = np.zeros(1), np.ones(1)
    for j in range(len(weights) - 1, 0, -1):
        nodes, masses = _smoothed(log_brackets + drifts[j], masses, deviations[j], spacings[j - 1])
        log_brackets = np.logaddexp(log_shares[j - 1], log_left[j] - log_left[j - 1] + nodes)
    log_means = log_left[0] + log_brackets + drifts[0] + deviations[0] ** 2 / 2
    return Lognormals(log_means, deviations[0], np.log(masses / masses.sum()))


def _smoothed(
    centres: Floats, masses: Floats, deviation: float, spacing: float
) -> tuple[Floats, Floats]:
    """The nodes of an even grid and their masses, after adding a normal to increasing centres."""
    # Weighted by the price, a normal density lies higher by its variance.
    band = np.arange(
        -math.ceil(REACH * deviation / spacing),
        math.ceil((REACH + deviation) * deviation / spacing) + 1,
    )
    nearest = np.rint(centres / spacing).astype(np.int64)
    distances = (nearest * spacing - centres)[:, None] + band * spacing
    parts = (spacing * masses)[:, None] * normal_density(distances, deviation)
    places = (nearest - nearest[0])[:, None] + (band - band[0])
    smoothed = np.bincount(places.ravel(), parts.ravel())
    nodes = (nearest[0] + band[0] + np.arange(len(smoothed))) * spacing
    in_mean = smoothed * np.exp(nodes)
    is_kept = (smoothed > _NEGLIGIBLE) | (in_mean > _NEGLIGIBLE * in_mean.sum())
    return nodes[is_kept], smoothed[is_kept]
