"""Laying series out in panels of a given total width, with shared axes and one legend."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path

from qmcstudy.analysis.wording import cell_names
from qmcstudy.analysis.wording.wrapping import shorten
from qmcstudy.errors import InputError
from qmcstudy.inputs.names import choose
from qmcstudy.presentation.figures.curves import Curve, Plot, automatic_facet, split
from qmcstudy.presentation.figures.paper import (
    families,
    find_fonts,
    new_figure,
    quiet_glyphs,
    read_width,
)
from qmcstudy.presentation.figures.styles import MAX_SERIES, style

MAX_PANELS = 36
#: In points.
_LABELS, _SMALL = 8, 7
# Sizes in inches. A fixed layout takes a third of the time of Matplotlib's constrained one.
_LEFT, _RIGHT, _BOTTOM, _GAP = 0.62, 0.1, 0.45, 0.14
_LINE, _HANDLE, _CHARACTER = 0.14, 0.5, 0.062
#: A panel's series, each with its name.
Named = list[tuple[Curve, str]]


@dataclass(frozen=True, repr=False)
class Drawing:
    """What a plot drew: its figure, the axes of each panel, and each series' labelled line."""

    figure: Figure
    axes: tuple[Axes, ...]
    lines: tuple[Line2D, ...]

    def __repr__(self) -> str:
        return f"<Drawing: {len(self.lines)} series in {len(self.axes)} panel(s)>"


def show(
    plot: Plot,
    ax: Axes | None,
    facet: str | Sequence[str] | None,
    width: float | None = None,
    *,
    managed: bool = True,
) -> Drawing:
    """Draw on the caller's axes, or else on a new figure with a panel for each facet."""
    if not plot.series:
        raise InputError("there is nothing to plot: no cell of this selection has the figures yet.")
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, not a {type(ax).__name__}.")
    if ax is not None and (facet or width is not None):
        raise InputError("facet and width need a figure of their own. Give either those or ax.")
    if facet is None:
        facet = [] if ax else automatic_facet(plot.series) if plot.facet is None else plot.facet
    names = [facet] if isinstance(facet, str) else facet
    axes = [choose(name, plot.series[0].labels, "axis") for name in names]
    panels, inches = split(plot.series, axes), read_width(width)
    if len(panels) > MAX_PANELS or max(map(len, panels)) > 2 * MAX_SERIES:
        raise InputError(
            f"this would draw {len(panels)} panel(s) of up to {max(map(len, panels))} series; the "
            f"limits are {MAX_PANELS} and {2 * MAX_SERIES}. Select fewer cells, "
            "or other axes to facet over."
        )
    if ax is None:
        return lay_out(plot, panels, axes, new_figure(managed=managed), inches)

    (named,) = _named(plot, panels, axes, 52)
    (lines,) = _draw(plot, [named], [ax])
    title = _wrapped(", ".join(filter(None, [plot.title, _shared_labels(plot)])), 56)
    ax.set_title(title, fontsize=10, parse_math=False)
    # The caller's axes may have no room outside, but a long legend inside would hide the data.
    place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1.0)} if len(lines) > 6 else {}
    _legend(ax, lines, [str(x.get_label()) for x in lines], _legend_title(plot, [named]), place)
    figure = ax.figure
    while not isinstance(figure, Figure):
        figure = figure.figure
    find_fonts(figure)
    return Drawing(figure, (ax,), tuple(lines))


def lay_out(
    plot: Plot,
    panels: list[list[Curve]],
    facet: Sequence[str],
    figure: Figure,
    width: float,
    footnote: str = "",
) -> Drawing:
    """From the top: the title, the grid of panels, the legend and any footnote."""
    several, room = len(panels) > 1, int((width - 0.2) / _CHARACTER)
    notes = max(sum(bool(one.note) for one in panel) for panel in panels) * several
    least = 3 if len(panels) in (2, 4) or notes > 3 else 2.1  # notes must not hide the lines
    columns = min(len(panels), max(int(width / least), 1))
    gap = _GAP if plot.comparable else _LEFT
    panel_width = (width - _LEFT - _RIGHT - gap * (columns - 1)) / columns
    named = _named(plot, panels, facet, room - 26)
    entries = list(dict.fromkeys(n if several else _entry(s, n) for p in named for s, n in p))
    # A series looks the same in every panel, if there are styles enough for that.
    one_key = len(entries) <= 2 * MAX_SERIES or not several
    panel_height = max(min(0.8 * panel_width, 3.4), _LINE * notes * 2)

    title = _wrapped(", ".join(filter(None, [plot.title, _shared_labels(plot)])), room - 4)
    headings = [
        _wrapped(cell_names.cell_name(panel[0].labels, facet), int(panel_width / _CHARACTER))
        for panel in panels
    ]
    heading = _height(*headings) + 0.08
    key_title = textwrap.fill(_legend_title(plot, named), room)
    key_columns = max(min(int(width / (_HANDLE + _text_width(entries))), len(entries), 4), 1)
    rows_of_key = math.ceil(len(entries) / key_columns)
    key = (rows_of_key * max(map(_height, entries)) + _height(key_title) + 0.1) * one_key
    footnote = _wrapped(footnote, room, lines=4)
    rows, below = math.ceil(len(panels) / columns), key + _height(footnote) + 0.05
    foot = _BOTTOM + 0.45 * plot.tall_ticks
    between = foot if len(panels) % columns or not plot.same_x else 0.06
    pitch = heading + panel_height + between
    top = _height(title) + 0.08
    height = top + rows * pitch - between + foot + below

    figure.set_layout_engine("none")
    figure.set_size_inches(width, height)
    axes: list[Axes] = []
    for index, words in enumerate(headings):
        row, column = divmod(index, columns)
        left = _LEFT + column * (panel_width + gap)
        bottom = height - top - row * pitch - heading - panel_height
        box = (left / width, bottom / height, panel_width / width, panel_height / height)
        x, y = (axes[0] if axes and same else None for same in (plot.same_x, plot.comparable))
        axes.append(figure.add_axes(box, sharex=x, sharey=y))
        axes[-1].set_title(words, fontsize=_LABELS, pad=3, parse_math=False)
    lines = _draw(plot, named, axes)
    for index, (ax, panel, own) in enumerate(zip(axes, named, lines, strict=True)):
        ax.tick_params(labelsize=_SMALL)
        ax.xaxis.label.set_fontsize(_LABELS)
        ax.yaxis.label.set_fontsize(_LABELS)
        if index % columns:
            ax.set_ylabel("")
            ax.tick_params(labelleft=not plot.comparable)
        if index + columns < len(axes):
            ax.set_xlabel("")
            ax.tick_params(labelbottom=not plot.same_x)
        if several:
            texts = [one.note if one_key else _entry(one, name) for one, name in panel]
            _notes(ax, own, texts, panel_width, panel_height)
    heads: dict[str, Any] = {
        "y": 1 - 0.05 / height,
        "fontsize": _LABELS,
        "parse_math": False,
        "va": "top",
    }
    figure.suptitle(title, **heads)
    if one_key:
        pairs = zip(chain(*named), chain(*lines), strict=True)
        handles = {name if several else _entry(one, name): line for (one, name), line in pairs}
        place: dict[str, Any] = {
            "loc": "upper center",
            "bbox_to_anchor": (0.5, below / height),
            "frameon": False,
        }
        place |= {"bbox_transform": figure.transFigure, "ncols": key_columns}
        _legend(figure if several else axes[0], list(handles.values()), entries, key_title, place)
    if footnote:
        figure.text(
            0.1 / width, 0.04 / height, footnote, size=_SMALL, va="bottom", parse_math=False
        )
    find_fonts(figure)
    return Drawing(figure, tuple(axes), tuple(chain(*lines)))


def _wrapped(text: str, characters: int, lines: int = 3) -> str:
    return shorten(text, max(characters, 12), lines)


def _height(*texts: str) -> float:
    return _LINE * max(len(text.splitlines()) for text in texts)


def _text_width(texts: list[str]) -> float:
    """Inches for the longest line in a legend's font, with room for hinting to widen it."""
    with quiet_glyphs():
        points = max(
            text_to_path.get_text_width_height_descent(
                line, FontProperties(family=families(line), size=_SMALL), ismath=False
            )[0]
            for line in "\n".join(texts).split("\n")
        )
    return 1.05 * points / 72


def _shared_labels(plot: Plot) -> str:
    labels, changing = (
        plot.series[0].labels,
        cell_names.varying_axes([one.labels for one in plot.series]),
    )
    return cell_names.cell_name(
        labels,
        [
            a
            for a in cell_names.informative_axes(labels)
            if a in [a for a in labels if a not in changing]
        ],
    )


def _legend_title(plot: Plot, panels: list[Named]) -> str:
    starred = any(one.note.endswith("*") for panel in panels for one, _ in panel)
    return "; ".join(filter(None, [plot.legend_title, "* has a warning" * starred]))


def _named(plot: Plot, panels: list[list[Curve]], facet: Sequence[str], room: int) -> list[Named]:
    axes = [
        a for a in cell_names.varying_axes([one.labels for one in plot.series]) if a not in facet
    ]
    axes = axes or [a for a in ("sequence", "randomisation") if a in plot.series[0].labels]

    def name(one: Curve) -> str:
        return _wrapped(one.name or cell_names.cell_name(one.labels, axes), room, 2) or "estimate"

    return [[(one, name(one)) for one in panel] for panel in panels]


def _entry(series: Curve, name: str) -> str:
    return ": ".join(filter(None, [name, series.note]))


def _draw(plot: Plot, panels: list[Named], axes: list[Axes]) -> list[list[Line2D]]:
    everywhere = list(dict.fromkeys(name for panel in panels for _, name in panel))
    shared = len(panels) > 1 and len(everywhere) <= 2 * MAX_SERIES
    drawn: list[list[Line2D]] = [[] for _ in panels]
    for ax, panel, lines in zip(axes, panels, drawn, strict=True):
        for position, (series, name) in enumerate(panel):
            place = (position + 0.5) / len(panel) - 0.5
            own = style(everywhere.index(name) if shared else position)
            lines.append(plot.draw(ax, series.row, own, place))
            lines[-1].set_label(_entry(series, name))
    for ax, panel in zip(axes, panels, strict=True):
        plot.finish(ax, [series.row for series, _ in panel])
        ax.grid(visible=True, color="#e4e4e4", linewidth=0.6)
        ax.set_axisbelow(True)
    return drawn


def _notes(ax: Axes, lines: list[Line2D], words: list[str], width: float, height: float) -> None:
    """What differs between panels, such as the rates, goes in each one's empty corner."""
    pairs = [(line, text) for line, text in zip(lines, words, strict=True) if text]
    for place, (line, text) in enumerate(pairs[::-1]):
        y = (0.1 + 0.115 * place) / height
        look: dict[str, Any] = {"color": line.get_color(), "transform": ax.transAxes, "zorder": 5}
        mark = Line2D([0.1 / width], [y], marker=line.get_marker(), markersize=3.5, **look)
        mark.set_markerfacecolor(line.get_markerfacecolor())
        ax.add_artist(mark)
        box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.5}
        text = shorten(text.replace("\n", " "), int(width / _CHARACTER), 1)
        ax.text(0.18 / width, y, text, size=_SMALL, va="center", bbox=box, parse_math=False, **look)


def _legend(
    owner: Axes | Figure, lines: list[Line2D], names: list[str], title: str, place: dict[str, Any]
) -> None:
    sizes = {"fontsize": _SMALL, "title_fontsize": _SMALL, "handlelength": 2.8, "labelspacing": 0.3}
    options: dict[str, Any] = sizes | place | {"borderaxespad": 0, "columnspacing": 1.2}
    legend = owner.legend(lines, ["series"] * len(lines), title=title or None, **options)
    # Set afterwards, since legend() gives a leading underscore a meaning.
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)
