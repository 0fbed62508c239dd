"""A barrier that is watched on dates, by carrying two densities of the log price forward.

One is that of the paths which have never touched the barrier, and the other is that of the rest.
Each jumps at the barrier and is smooth elsewhere, so Gauss-Legendre panels that meet there
integrate them to rounding. The panels are equally wide, and so a step is the same few small
matrices for all of them. The last step is taken in closed form.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from qmcstudy.kernels.jit import Floats
from qmcstudy.problems.finance.conditional_means import Knock
from qmcstudy.problems.finance.models.law import Law, Lognormals, vanilla_mean
from qmcstudy.problems.finance.recursions.walk import (
    LEAST_SHARE,
    REACH,
    Recursion,
    Walk,
    normal_density,
    walk_of,
)
from qmcstudy.problems.finance.terms import Terms

#: A panel is this many of the smallest step's deviations wide, and has this many nodes. More nodes
#: change the values only by rounding.
_PANEL_DEVIATIONS, _PANEL_NODES = 8.0, 32
#: Measured on one core: for each matrix of a step, and for each panel that it is applied to.
_MATRIX_SECONDS, _PANEL_SECONDS = 1.5e-5, 2e-7


@dataclass(frozen=True)
class BarrierRecursion(Recursion):
    """Log prices are measured from the barrier, and panel k starts at k times the width."""

    walk: Walk
    start: float
    #: 1 if the barrier is above, -1 if below.
    side: float
    has_touched_today: bool

    @property
    def width(self) -> float:
        return _PANEL_DEVIATIONS * min(self.walk.deviations)

    @property
    def panels(self) -> range:
        """Those that the walk can reach on any date."""
        centres, deviation = self.start + np.cumsum(self.walk.drifts), self.walk.deviation
        lowest = centres.min() - REACH * deviation
        highest = centres.max() + (REACH + deviation) * deviation
        return range(math.floor(lowest / self.width), math.ceil(highest / self.width))

    @property
    def seconds(self) -> float:
        matrices = float(np.sum(2 * REACH * np.array(self.walk.deviations) / self.width + 2))
        return matrices * (_MATRIX_SECONDS + _PANEL_SECONDS * len(self.panels))


def barrier_recursion(terms: Terms, knock: Knock) -> BarrierRecursion | None:
    walk = walk_of(terms)
    if walk is None:
        return None
    start = math.log(terms.model.spots[0] / knock.barrier)
    return BarrierRecursion(walk, start, knock.side, bool(terms.today) and knock.side * start >= 0)


def barrier_value(terms: Terms, knock: Knock) -> float | None:
    """None if it is too small to be trusted."""
    recursion = barrier_recursion(terms, knock)
    if recursion is None:
        return None
    nodes, (untouched, touched) = _before_last_step(recursion)
    drift, deviation = recursion.walk.drifts[-1], recursion.walk.deviations[-1]
    log_means = math.log(knock.barrier) + nodes + drift + deviation**2 / 2
    with np.errstate(divide="ignore"):
        untouched_law = Lognormals(log_means, deviation, np.log(untouched))
        touched_law = Lognormals(log_means, deviation, np.log(touched))
    if knock.switches_on:
        value = mean_on_side(untouched_law, terms, knock.barrier, knock.side)
        value += vanilla_mean(touched_law, terms.strike, terms.sign)
    else:
        value = mean_on_side(untouched_law, terms, knock.barrier, -knock.side)
    scale = max(float(terms.model.spots[0]), terms.strike)
    return terms.discount * value if value > LEAST_SHARE * scale else None


def mean_on_side(law: Law, terms: Terms, barrier: float, side: float) -> float:
    """The mean of a call or put's payment, where the last price is on this side of the barrier."""

    def past(edge: float) -> float:
        return law.partial_mean(edge, side) - terms.strike * law.probability(edge, side)

    edge = side * max(side * terms.strike, side * barrier)
    return terms.sign * (past(edge) if side == terms.sign else past(barrier) - past(edge))


@lru_cache(maxsize=256)
def _before_last_step(recursion: BarrierRecursion) -> tuple[Floats, Floats]:
    """The nodes, and the masses on them of the untouched paths and of the touched ones."""
    walk, width, panels = recursion.walk, recursion.width, np.array(recursion.panels)
    today = np.array([[not recursion.has_touched_today], [recursion.has_touched_today]], float)
    if len(walk.drifts) == 1:
        return np.array([recursion.start]), today
    places, weights = _unit_panel()
    nodes = width * (panels[:, None] + places)
    is_past = recursion.side * (panels + 0.5) > 0
    first_density = normal_density(nodes - recursion.start - walk.drifts[0], walk.deviations[0])
    masses = today[:, :, None] * (width * weights * first_density)
    for j in range(len(walk.drifts) - 1):
        if j:
            masses = _stepped(masses, walk.drifts[j], walk.deviations[j], width)
        masses[1, is_past] += masses[0, is_past]
        masses[0, is_past] = 0.0
    return nodes.ravel(), masses.reshape(2, -1)


def _stepped(masses: Floats, drift: float, deviation: float, width: float) -> Floats:
    """One step later. There is a matrix for each number of panels that a path may move by."""
    places, weights = _unit_panel()
    count, stepped = masses.shape[1], np.zeros_like(masses)
    furthest_down = math.floor((drift - REACH * deviation) / width)
    furthest_up = math.ceil((drift + (REACH + deviation) * deviation) / width)
    for move in range(max(furthest_down, 1 - count), min(furthest_up + 1, count)):
        distances = width * (move + places - places[:, None]) - drift
        matrix = width * weights * normal_density(distances, deviation)
        first, stop = max(-move, 0), min(count - move, count)
        stepped[:, first + move : stop + move] += masses[:, first:stop] @ matrix
    return stepped


@cache
def _unit_panel() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(_PANEL_NODES)
    return (nodes + 1) / 2, weights / 2
