"""How series and axes look. Nothing here uses mathtext, which is slow and would parse labels."""

import math
from typing import Any, Literal

from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from qmcstudy.analysis.wording.number_formats import scientific
from qmcstudy.analysis.wording.wrapping import shorten

# Okabe and Ito's palette for colour-blind readers, less its yellow, which is faint on white.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "*")
_DASHES = ("-", "--", "-.")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")

# So many series differ in marker shape or filling alone, and so stay distinct in greyscale.
MAX_SERIES = 2 * len(_MARKERS)
GUIDE = "#666666"


def style(index: int) -> dict[str, Any]:
    """The Line2D properties of the series with this index."""
    colour, marker = _COLOURS[index % len(_COLOURS)], _MARKERS[index % len(_MARKERS)]
    hollow = (index + index // len(_MARKERS)) % 2 == 1
    return {
        "color": colour,
        "marker": marker,
        "markersize": 6 if marker == "*" else 4,
        "markerfacecolor": "white" if hollow else colour,
        "linestyle": _DASHES[index // len(_COLOURS) % len(_DASHES)],
        "linewidth": 1.1,
    }


def log_axis(ax: Axes, which: Literal["x", "y"], base: int) -> None:
    """Tick an axis, already logarithmic and drawn on, at powers of `base`."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    low, high = axis.get_view_interval()
    axis.set_minor_formatter(NullFormatter())
    axis.set_minor_locator(NullLocator())
    if high < low * base**1.5:
        within_decade = LogLocator(subs=(1, 2, 5)) if high > 4 * low else MaxNLocator(4)
        axis.set_major_locator(within_decade)
        axis.set_major_formatter(FuncFormatter(lambda value, _: _short(value)))
        return
    axis.set_major_locator(LogLocator(base, numticks=7))
    axis.set_major_formatter(
        FuncFormatter(
            lambda value, _: f"{base}{str(round(math.log(value, base))).translate(_SUPERSCRIPTS)}"
        )
    )


def _short(value: float) -> str:
    return f"{value:g}" if 1e-3 <= value < 1e6 else scientific(value, 3)


def name_ticks(ax: Axes, names: list[str]) -> None:
    """One place along the bottom for each name, slanted if they are long."""
    names = [shorten(name, 16, lines=1) for name in names]
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(
        range(len(names)), names, parse_math=False, **slant if max(map(len, names)) > 2 else {}
    )
    ax.set_xlim(-0.5, len(names) - 0.5)
