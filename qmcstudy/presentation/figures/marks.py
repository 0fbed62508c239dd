"""Ticks and error bars. Nothing here uses mathtext, which is slow and would parse labels."""

import math
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from qmcstudy.analysis.arrays.cell_arrays import Floats
from qmcstudy.analysis.wording import cell_names
from qmcstudy.analysis.wording.number_formats import scientific
from qmcstudy.analysis.wording.wrapping import shorten
from qmcstudy.presentation.figures.styles import Style

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
#: An axis that spans fewer powers of its base may hold only one, so it is ticked between them.
_LEAST_POWERS = 1.5
_LONGEST_TICK_NAME = 16
_LONGEST_UPRIGHT_NAME = 2
_MAX_LEVEL_TICKS = 6


def log_ticks(ax: Axes, which: Literal["x", "y"], base: int) -> None:
    """Tick an axis at powers of `base`. It must be logarithmic and drawn on already."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    axis.set_minor_formatter(NullFormatter())
    axis.set_minor_locator(NullLocator())
    if high >= low * base**_LEAST_POWERS:
        axis.set_major_locator(LogLocator(base, numticks=7))
        axis.set_major_formatter(FuncFormatter(lambda value, _: _as_power(value, base)))
    else:
        # A range of a factor of 4 is sure to hold a multiple 1, 2 or 5 of a power of ten.
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 4 * low else MaxNLocator(4))
        axis.set_major_formatter(FuncFormatter(lambda value, _: _as_decimal(value)))


def _as_power(value: float, base: int) -> str:
    exponent = round(math.log(value, base))
    return f"{base}{str(exponent).translate(_SUPERSCRIPTS)}"


def _as_decimal(value: float) -> str:
    return f"{value:g}" if 1e-3 <= value < 1e6 else scientific(value, 3)


def base_of_sizes(n: Floats) -> int:
    """The base whose powers suit these values of n as ticks."""
    return 2 if (np.log2(n) % 1 == 0).all() else 10


def name_ticks(ax: Axes, names: list[str]) -> None:
    """Give each name a place along the bottom, at 0, 1, 2, ... Long ones are slanted."""
    names = [shorten(name, _LONGEST_TICK_NAME, lines=1) for name in names]
    slant: dict[str, Any] = {}
    if max(map(len, names)) > _LONGEST_UPRIGHT_NAME:
        slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(len(names)), names, parse_math=False, **slant)
    ax.set_xlim(-0.5, len(names) - 0.5)


def level_ticks(ax: Axes, axis: str, labels: list[Any]) -> None:
    """Label the levels of an axis, which are drawn at 0, 1, 2, ..."""
    step = 1 + len(labels) // _MAX_LEVEL_TICKS
    texts = [cell_names.text(label) for label in labels[::step]]
    ax.set_xticks(range(0, len(labels), step), texts, parse_math=False)
    ax.set_xlabel(cell_names.text(axis), parse_math=False)


def line_with_bars(
    ax: Axes, x: Floats, y: Floats, low: Floats, high: Floats, style: Style
) -> Line2D:
    """Draw the points that are finite, each with a bar from `low` to `high`.

    An infinite end is an arrowhead at the edge of the panel.
    """
    keep = np.isfinite(y)
    colour = style["color"]
    bottoms, tops = (np.where(np.isinf(ends), y, ends)[keep] for ends in (low, high))
    ax.vlines(x[keep], bottoms, tops, color=colour, linewidth=1, alpha=0.6)
    for ends, edge in ((low, 0), (high, 1)):
        for at in np.flatnonzero(keep & np.isinf(ends)):
            ax.annotate(
                "",
                xy=(x[at], edge),
                xycoords=ax.get_xaxis_transform(),
                xytext=(x[at], y[at]),
                textcoords="data",
                arrowprops={"arrowstyle": "->", "color": colour, "alpha": 0.6, "shrinkA": 0},
            )
    for ends in (low, high):
        ax.plot(x[keep], ends[keep], color=colour, linestyle="", marker="_", alpha=0.8)
    return ax.plot(x[keep], y[keep], **style)[0]
