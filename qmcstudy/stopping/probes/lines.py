"""Scanning lines through the cube, for jumps and for mass near its faces.

The replicates of a net agree on a wrong value where the integrand is rough across a plane
x_j = t, so the lines follow the axes. They run out to the edge of the normal coordinates, and so
meet rare steps and singular faces too.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from qmcstudy.estimators.arrays import Floats
from qmcstudy.stopping.findings import BLIND_SPOT, Jump, Observation, TailFinding
from qmcstudy.stopping.probes.target import EDGE, REMOTE, Target

#: The points of a line's grid, which puts them a quarter of a deviation apart, and the fewest
#: that a small allowance may leave.
GRID_POINTS, LEAST_GRID_POINTS = 64, 8
#: The grid is moved by this much, so that no point is at the centre of the cube, where a
#: singularity is most likely to be.
_GRID_OFFSET = 0.0123
_REMOTE_COORDINATE = float(-ndtri(REMOTE))

#: Each zoom looks at five neighbouring points, and puts three new ones in each of the four gaps.
_WINDOW, _ZOOM_FACTOR = 5, 4
ZOOM_POINTS = (_WINDOW - 1) * (_ZOOM_FACTOR - 1)
#: The last zoom resolves 6e-5 deviations. What is steep at that scale is as bad as a jump.
MOST_ZOOMS = 6
#: In one zoom, fourth differences fall 256-fold where the function is smooth, about 4-fold at a
#: kink, and not at all at a jump. A place whose differences have fallen this much is given up.
_SMOOTH_FALL = 1000.0
#: If they fall by less than this in the last two zooms, the place is a jump and no kink.
_KINK_FALL = 4.0
#: The sweep keeps this far from the faces, where its turns would look like jumps.
_SWEEP_MARGIN = 0.01
#: The height of an oscillation is the largest value within this many deviations, which is eight
#: points of a full grid. Their phases are arbitrary, so chance may lower it to this share.
_SWING_DEVIATIONS, _CHANCE_FALL = 2.0, 1 / 2

#: The values at some positions along a line, given whether they are remote.
Along = Callable[[Floats, bool], Floats]


@dataclass(frozen=True)
class Line:
    """The values on a grid of positions."""

    positions: Floats
    values: Floats


@dataclass(frozen=True)
class LocatedJump:
    jump: Jump
    #: A position on each side of it, as close as the zoom came.
    sides: tuple[float, float]


def scan_axis(target: Target, base: Floats, axis: int, count: int) -> tuple[Line, Along]:
    """The line through `base` along an axis, and a way to evaluate more of it."""

    def along(positions: Floats, remote: bool) -> Floats:
        z = np.tile(base, (len(positions), 1))
        z[:, axis] = positions
        return target(z, remote=remote)

    positions = EDGE * ((2 * np.arange(count) + 1) / count - 1) + _GRID_OFFSET
    values = np.empty(count)
    remote = np.abs(positions) > _REMOTE_COORDINATE
    values[~remote] = along(positions[~remote], False)
    for side in (remote & (positions < 0), remote & (positions > 0)):
        if side.any():
            values[side] = along(positions[side], True)
    return Line(positions, values), along


def sweep(target: Target, base: Floats, axes: NDArray[np.intp], count: int) -> tuple[Line, Along]:
    """One line that takes each of these axes through nearly its whole range.

    Each coordinate goes up and down at one speed from a start of its own. So every point of the
    line is an ordinary one, and a step along any of those axes is crossed.
    """
    starts = 2 * ndtr(base[axes])

    def along(positions: Floats, remote: bool) -> Floats:
        tent = np.abs((starts + positions[:, None]) % 2 - 1)
        z = np.tile(base, (len(positions), 1))
        z[:, axes] = ndtri(_SWEEP_MARGIN + (1 - 2 * _SWEEP_MARGIN) * tent)
        return target(z, remote=remote)

    positions = np.linspace(0, 2, count)
    return Line(positions, along(positions, False)), along


def find_jump(
    target: Target, line: Line, along: Along, points: int, reserve: int
) -> tuple[LocatedJump | None, list[Line]]:
    """Zoom in on the place of the line that could hide most from a sample of so many points.

    A jump of height J gives fourth differences of J, 3J, 3J and J, at any scale. If the allowance
    ends first, what is left of the roughness is taken for a jump.

    Returns:
        The jump if there is one, and each zoom, since a place that is smooth may be a peak.
    """
    start, height = _roughest(line, points)
    heights, zooms = [height], []
    while len(heights) <= MOST_ZOOMS and heights[-1] > heights[0] / _SMOOTH_FALL:
        if not target.affords(ZOOM_POINTS, reserve):
            break
        line = _zoom(line, start, along)
        start, height = _roughest(line, points)
        heights.append(height)
        zooms.append(line)
    smooth = heights[-1] <= heights[0] / _SMOOTH_FALL
    kink = len(heights) > MOST_ZOOMS and heights[-1] < heights[-3] / _KINK_FALL
    if smooth or kink:
        return None, zooms
    window = line.positions[start : start + _WINDOW]
    jump = Jump(heights[-1], float(ndtr(-np.abs(window).min())))
    return LocatedJump(jump, (window[0], window[-1])), zooms


def across_plane(target: Target, found: LocatedJump, axis: int, others: Floats) -> Jump:
    """The jump, raised to its mean height at some other points, since one line may cross it low."""
    remote = max(map(abs, found.sides)) > _REMOTE_COORDINATE
    both = np.tile(others, (2, 1))
    both[:, axis] = np.repeat(found.sides, len(others))
    before, after = np.split(target(both, remote=remote), 2)
    mean_height = float(np.nan_to_num(np.abs(after - before)).mean())
    return found.jump._replace(height=max(found.jump.height, mean_height))


def _roughest(line: Line, points: int) -> tuple[int, float]:
    """Where the window starts that could hide most, and the height of a jump as rough as it."""
    heights = np.abs(np.diff(line.values, _WINDOW - 1)) / 3  # A unit jump gives up to 3.
    heights[~np.isfinite(heights)] = 0.0
    middles = line.positions[_WINDOW // 2 : -(_WINDOW // 2)]
    unseen = np.minimum(ndtr(-np.abs(middles)), BLIND_SPOT / points)
    start = int(np.argmax(heights * unseen))
    return start, float(heights[start])


def _zoom(line: Line, start: int, along: Along) -> Line:
    window = slice(start, start + _WINDOW)
    first, last = line.positions[window][[0, -1]]
    positions = np.linspace(first, last, _WINDOW + ZOOM_POINTS)
    new = np.arange(len(positions)) % _ZOOM_FACTOR > 0
    values = np.empty(len(positions))
    values[~new] = line.values[window]
    values[new] = along(positions[new], max(abs(first), abs(last)) > _REMOTE_COORDINATE)
    return Line(positions, values)


def zoom_tail(zoom: Line, sign: int, lowest: float, highest: float) -> TailFinding:
    """The values of a zoom on an axis beyond the ordinary range, weighted by the midpoint rule.

    Remote ones are left to the whole line, which allows for the coarse uniforms there.
    """
    near = np.abs(zoom.positions) <= _REMOTE_COORDINATE
    probabilities = (zoom.positions[1] - zoom.positions[0]) * _normal_density(zoom.positions[near])
    top = highest if sign > 0 else -lowest
    return TailFinding.beyond(sign, top, sign * zoom.values[near], probabilities)


def _normal_density(positions: Floats) -> Floats:
    return np.asarray(np.exp(-(positions**2) / 2) / np.sqrt(2 * np.pi))


def line_tail(target: Target, line: Line, sign: int, lowest: float, highest: float) -> TailFinding:
    """The values of an axis's line beyond the ordinary range, weighted by the midpoint rule.

    The mass beyond each end of the line is taken to go on falling as it did over the last
    deviation. If it did not fall, the integral diverges.
    """
    top = highest if sign > 0 else -lowest
    defined = np.isfinite(line.values)
    step = line.positions[1] - line.positions[0]
    # Near 1 the uniforms are coarse, so the weights belong to the points that were really used.
    positions = ndtri(ndtr(line.positions[defined]))
    values = sign * line.values[defined]
    probabilities = step * _normal_density(positions)
    mass = probabilities * (values - top)
    back = max(round(1 / step), 1)
    for end, inner in ((0, back), (-1, -1 - back)):
        if values[inner] - top <= highest - lowest or mass[end] <= 0:
            continue
        ratio = (mass[end] / mass[inner]) ** (1 / back)
        if ratio < 1:
            probabilities[end] /= 1 - ratio
            beyond = float(mass[end] * ratio / (1 - ratio))
            target.mass_beyond_edge = max(target.mass_beyond_edge, beyond)
        elif defined[end]:
            target.observations |= Observation.DIVERGES
        else:
            target.observations |= Observation.MASS_OUT_OF_REACH
    return TailFinding.beyond(sign, top, values, probabilities)


def swings_forever(line: Line, lowest: float, highest: float) -> bool:
    """Whether the values swing both ways near an end, with an absolute mass that does not fall.

    That is so for sin(x) / x on [0, inf). Its absolute value has no integral, so no mean of its
    values converges. `line_tail` cannot tell, since it compares two single values.
    """
    values = np.where(np.isfinite(line.values), line.values, lowest)
    outside = values - np.clip(values, lowest, highest)
    mass = np.abs(outside) * _normal_density(line.positions)
    for distances in (EDGE - line.positions, EDGE + line.positions):
        last = distances < _SWING_DEVIATIONS
        before = ~last & (distances < 2 * _SWING_DEVIATIONS)
        swings = min(outside[last].max(), -outside[last].min()) > highest - lowest
        if swings and mass[last].max() > _CHANCE_FALL * mass[before].max() > 0:
            return True
    return False
