"""A plot of two-dimensional projections, over elementary intervals."""

import itertools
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
from qmcstudy.presentation.figures.paper import PaperFigure, find_fonts, read_width
from qmcstudy.quality.nets import cell_numbers, read_base
from qmcstudy.quality.point_arrays import read_points
from qmcstudy.sequences.primes import digit_count

MAX_PLOTTED = 2**16
MAX_COORDINATES = 6
_MOST_BOXES = 300
_SHADES = ListedColormap(["#9ccbe8", "white", "#f2b98c"])


def plot_projections(
    x: ArrayLike,
    *,
    base: int = 2,
    labels: Iterable[object] | None = None,
    width: float | None = None,
) -> Figure:
    """Each pair of 2 to 6 coordinates, with the boxes that hold too many or too few points shaded.

    Two coordinates get one panel for each shape of elementary interval. More get one panel for each
    pair, with the squarest shape.

    Args:
        x: points of shape (n, dimension). Choose coordinates by slicing: x[:, [2, 5]].
        labels: a name for each coordinate; by default 1, 2, ...
        width: in inches; 6.5 by default.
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

    order = digit_count(min(n, max(_MOST_BOXES, base)) + 1, base) - 1
    if dimension == 2:
        panels = [((0, 1), across) for across in range(order, -1, -1)]
    else:
        panels = [(pair, (order + 1) // 2) for pair in itertools.combinations(range(dimension), 2)]
    inches = read_width(width)
    columns = min(len(panels), int(inches / (2.1 if len(panels) <= 9 else 1.6)))
    rows = -(-len(panels) // columns)
    figure = PaperFigure(
        (inches, rows * min(inches / columns + 0.1, 5) + 0.4), layout="constrained"
    )
    for place, ((i, j), across) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, place)
        _draw(axes, points[i], points[j], base**across, base ** (order - across))
        axes.set_xlabel(f"coordinate {names[i]}", parse_math=False, labelpad=-8, size=8)
        axes.set_ylabel(f"coordinate {names[j]}", parse_math=False, labelpad=-8, size=8)
    figure.suptitle(
        f"{n:,} points. A box's share is {n / base**order:.4g}: orange has more, blue fewer.",
        fontsize=8,
        wrap=True,
    )
    find_fonts(figure)
    return figure


def _draw(axes: Axes, x: Floats, y: Floats, columns: int, rows: int) -> None:
    boxes = (cell_numbers(y, rows) * columns + cell_numbers(x, columns)).astype(np.int64)
    counts = np.bincount(boxes, minlength=rows * columns).reshape(rows, columns)
    excess = np.sign(np.trunc(counts - len(x) / counts.size))
    edges = np.linspace(0, 1, columns + 1), np.linspace(0, 1, rows + 1)
    axes.pcolormesh(*edges, excess, cmap=_SHADES, vmin=-1, vmax=1)
    # Close lines fade, or they would hide the shading.
    axes.vlines(edges[0], 0, 1, color="black", lw=0.5, alpha=min(0.4, 12 / columns), zorder=1)
    axes.hlines(edges[1], 0, 1, color="black", lw=0.5, alpha=min(0.4, 12 / rows), zorder=1)
    area = float(np.clip(700 / len(x), 0.1, 8))
    axes.scatter(x, y, s=area, color="black", linewidths=0, clip_on=False)
    axes.set(xlim=(0, 1), ylim=(0, 1), xticks=(0, 1), yticks=(0, 1), aspect="equal")
    title = f"{columns} \u00d7 {rows} boxes, {np.count_nonzero(excess)} uneven"
    axes.set_title(title, fontsize=7)
    axes.tick_params(labelsize=7)


def plot_local_discrepancy(x: ArrayLike, *, width: float | None = None) -> Figure:
    """In two dimensions: the share of the points in [0, b) less its area, at every corner b."""
    points, inches = read_points(x), read_width(width)
    if len(points) != 2 or points.shape[1] > MAX_PLOTTED:
        raise InputError(
            f"this plot takes up to {size(MAX_PLOTTED)} points of two coordinates: x[:, :2]."
        )
    edges = np.linspace(0, 1, 513)
    below = np.histogram2d(points[1], points[0], [edges, edges])[0].cumsum(0).cumsum(1)
    local = below / points.shape[1] - np.outer(edges[1:], edges[1:])
    figure = PaperFigure((inches, 0.84 * inches), layout="constrained")
    axes, most = figure.add_subplot(), float(np.abs(local).max())
    image = axes.imshow(local, "PuOr_r", vmin=-most, vmax=most, origin="lower", extent=(0, 1, 0, 1))
    area = float(np.clip(300 / points.shape[1], 0.1, 8))
    axes.scatter(points[0], points[1], s=area, c="black", linewidths=0)
    axes.set_title(f"local discrepancy of {points.shape[1]:,} points", fontsize=8)
    axes.set_xlabel("coordinate 1", size=8)
    axes.set_ylabel("coordinate 2", size=8)
    for each in (axes, figure.colorbar(image, shrink=0.85).ax):
        each.tick_params(labelsize=7)
    return figure
