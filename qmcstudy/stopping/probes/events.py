"""Trying out the rare events that a problem knows of, to see how much each would change."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from qmcstudy.estimators.arrays import Floats
from qmcstudy.stopping.findings import Jump, Observation
from qmcstudy.stopping.probes.target import REMOTE, Target

#: The events take at most this many evaluations. Each is tried at this many points at least, and
#: at this many at most.
_MOST_EVALUATIONS, _LEAST_TRIES, _MOST_TRIES = 1024, 2, 64


class AxisEvent(NamedTuple):
    """A rare event that one coordinate decides."""

    probability: float
    axis: int
    #: A value of that coordinate, as a uniform, at which it happens.
    position: float


def try_events(
    target: Target, events: Sequence[AxisEvent], z: Floats, values: Floats, allowance: int
) -> list[Jump]:
    """Each event as a jump, whose height is the root mean square of what it changes.

    Of too many events, evenly spaced ones stand for their neighbours.

    Args:
        z: ordinary points, as (points, dimension).
        values: the function at those points.
    """
    if not events:
        return []
    if allowance < min(_LEAST_TRIES * len(events), _MOST_EVALUATIONS):
        target.observations |= Observation.CUT_SHORT
    allowance = min(allowance, _MOST_EVALUATIONS)
    groups = np.array_split(np.arange(len(events)), min(len(events), allowance // _LEAST_TRIES))
    tries = min(allowance // len(groups), _MOST_TRIES, len(z))
    jumps = []
    for number, group in enumerate(groups):
        event, rows = events[group[0]], (number * tries + np.arange(tries)) % len(z)
        moved = z[rows]
        moved[:, event.axis] = ndtri(event.position)
        changes = np.nan_to_num(target(moved, remote=event.probability < REMOTE) - values[rows])
        height = float(np.hypot.reduce(np.abs(changes)) / np.sqrt(tries))
        jumps.append(Jump(height, sum(events[at].probability for at in group)))
    return jumps
