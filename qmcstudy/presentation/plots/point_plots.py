"""Pictures of a point set: its projections over elementary intervals, and its local discrepancy."""

import itertools
import math
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from qmcstudy.errors import InputError
from qmcstudy.inputs.numbers import size, whole_between
from qmcstudy.inputs.parameters import where
from qmcstudy.kernels.jit import Floats
from qmcstudy.presentation.figures.paper import (
    LABEL_POINTS,
    SMALL_POINTS,
    PaperFigure,
    find_fonts,
    read_width,
)
from qmcstudy.quality.nets import cell_numbers, read_base
from qmcstudy.quality.point_arrays import read_points
from qmcstudy.sequences.primes import digit_count

MAX_PLOTTED = 2**16
MAX_COORDINATES = 6
#: More boxes than this in a panel are too small to see.
_MOST_BOXES = 300
#: These shade a box that has too few points, its share, and too many.
_SHADES = ListedColormap(["#9ccbe8", "white", "#f2b98c"])
#: The local discrepancy is worked out at this many corners along each side.
_CORNERS = 512
# These sizes are in inches, and were chosen by eye. Beyond nine panels they are made smaller.
_PANEL_WIDTH, _SMALL_PANEL_WIDTH, _MOST_LARGE_PANELS = 2.1, 1.6, 9
_TALLEST_PANEL, _HEADING_HEIGHT, _TITLE_HEIGHT = 5, 0.1, 0.4
#: The colour bar takes the rest of the width, so that the picture itself is square.
_HEIGHT_OVER_WIDTH = 0.84


def plot_projections(
    x: ArrayLike,
    *,
    base: int = 2,
    labels: Iterable[object] | None = None,
    width: float | None = None,
) -> Figure:
    """Plot each pair of coordinates, and shade the boxes that hold too many or too few points.

    The boxes are elementary intervals, of which a (0, m, 2)-net fills every one evenly. Two
    coordinates get a panel for each shape of box. More get a panel for each pair, with the squarest
    shape.

    Args:
        x: points of shape (n, dimension), with 2 to 6 coordinates. Choose some as in x[:, [2, 5]].
        base: the sides of the boxes are powers of 1/base.
        labels: a name for each coordinate; by default 1, 2, ...
        width: the figure's width in inches; 6.5 by default.

    Returns:
        The Matplotlib figure.

    Examples:
        >>> import qmcstudy as qs
        >>> figure = qs.plot_projections(qs.points("sobol", dimension=2, n=16))
        >>> len(figure.axes), figure.axes[0].get_title().endswith("0 uneven")
        (5, True)
    """
    points, base = read_points(x), read_base(base)
    dimension, n = points.shape
    with where("the number of coordinates to plot"):
        whole_between(dimension, 2, MAX_COORDINATES)
    if n > MAX_PLOTTED:
        raise InputError(f"a plot shows up to {size(MAX_PLOTTED)} points. Use fewer.")
    names = [str(label) for label in (range(1, dimension + 1) if labels is None else labels)]
    if len(names) != dimension:
        raise InputError(f"give {dimension} labels, one for each coordinate, not {len(names)}.")

    # A panel has base^order boxes, in base^across columns.
    order = digit_count(min(n, max(_MOST_BOXES, base)) + 1, base) - 1
    if dimension == 2:
        panels = [((0, 1), across) for across in range(order, -1, -1)]
    else:
        panels = [(pair, (order + 1) // 2) for pair in itertools.combinations(range(dimension), 2)]
    inches = read_width(width)
    least_width = _PANEL_WIDTH if len(panels) <= _MOST_LARGE_PANELS else _SMALL_PANEL_WIDTH
    columns = min(len(panels), int(inches / least_width))
    rows = math.ceil(len(panels) / columns)
    row_height = min(inches / columns + _HEADING_HEIGHT, _TALLEST_PANEL)
    figure = PaperFigure((inches, rows * row_height + _TITLE_HEIGHT), layout="constrained")
    for place, ((i, j), across) in enumerate(panels, 1):
        ax = figure.add_subplot(rows, columns, place)
        _draw_boxes(ax, points[i], points[j], base**across, base ** (order - across))
        ax.set_xlabel(f"coordinate {names[i]}", parse_math=False, labelpad=-8, size=LABEL_POINTS)
        ax.set_ylabel(f"coordinate {names[j]}", parse_math=False, labelpad=-8, size=LABEL_POINTS)
    figure.suptitle(
        f"{n:,} points. A box's share is {n / base**order:.4g}: orange has more, blue fewer.",
        fontsize=LABEL_POINTS,
        wrap=True,
    )
    find_fonts(figure)
    return figure


def _draw_boxes(ax: Axes, x: Floats, y: Floats, columns: int, rows: int) -> None:
    boxes = (cell_numbers(y, rows) * columns + cell_numbers(x, columns)).astype(np.int64)
    counts = np.bincount(boxes, minlength=rows * columns).reshape(rows, columns)
    # A box is uneven if it is a whole point or more from its share, which may be a fraction.
    excess = np.sign(np.trunc(counts - len(x) / counts.size))
    x_edges, y_edges = np.linspace(0, 1, columns + 1), np.linspace(0, 1, rows + 1)
    ax.pcolormesh(x_edges, y_edges, excess, cmap=_SHADES, vmin=-1, vmax=1)
    ax.vlines(x_edges, 0, 1, color="black", lw=0.5, alpha=_line_opacity(columns), zorder=1)
    ax.hlines(y_edges, 0, 1, color="black", lw=0.5, alpha=_line_opacity(rows), zorder=1)
    area = _dot_area(len(x), total=700)
    ax.scatter(x, y, s=area, color="black", linewidths=0, clip_on=False)
    ax.set(xlim=(0, 1), ylim=(0, 1), xticks=(0, 1), yticks=(0, 1), aspect="equal")
    title = f"{columns} \u00d7 {rows} boxes, {np.count_nonzero(excess)} uneven"
    ax.set_title(title, fontsize=SMALL_POINTS)
    ax.tick_params(labelsize=SMALL_POINTS)


def _line_opacity(count: int) -> float:
    """More than 30 lines fade in proportion, or they would hide the shading."""
    return 0.4 * min(1, 30 / count)


def _dot_area(count: int, total: float) -> float:
    """The dots share a total area, in square points, but each stays visible and small."""
    return float(np.clip(total / count, 0.1, 8))


def plot_local_discrepancy(x: ArrayLike, *, width: float | None = None) -> Figure:
    """Plot the share of the points in the box [0, b), less its area, at every corner b.

    The largest size of this function is the star discrepancy.

    Args:
        x: points of shape (n, 2).
        width: the figure's width in inches; 6.5 by default.

    Returns:
        The Matplotlib figure.

    Examples:
        >>> import qmcstudy as qs
        >>> figure = qs.plot_local_discrepancy(qs.points("halton", dimension=2, n=36))
        >>> figure.axes[0].get_title()
        'local discrepancy of 36 points'
    """
    points, inches = read_points(x), read_width(width)
    dimension, n = points.shape
    if dimension != 2 or n > MAX_PLOTTED:
        raise InputError(
            f"this plot takes up to {size(MAX_PLOTTED)} points of two coordinates: x[:, :2]."
        )
    edges = np.linspace(0, 1, _CORNERS + 1)
    counts, _, _ = np.histogram2d(points[1], points[0], [edges, edges])
    local = counts.cumsum(axis=0).cumsum(axis=1) / n - np.outer(edges[1:], edges[1:])
    most = float(np.abs(local).max())
    figure = PaperFigure((inches, _HEIGHT_OVER_WIDTH * inches), layout="constrained")
    ax = figure.add_subplot()
    image = ax.imshow(local, "PuOr_r", vmin=-most, vmax=most, origin="lower", extent=(0, 1, 0, 1))
    ax.scatter(points[0], points[1], s=_dot_area(n, total=300), c="black", linewidths=0)
    ax.set_title(f"local discrepancy of {n:,} points", fontsize=LABEL_POINTS)
    ax.set_xlabel("coordinate 1", size=LABEL_POINTS)
    ax.set_ylabel("coordinate 2", size=LABEL_POINTS)
    for each in (ax, figure.colorbar(image, shrink=0.85).ax):
        each.tick_params(labelsize=SMALL_POINTS)
    return figure
