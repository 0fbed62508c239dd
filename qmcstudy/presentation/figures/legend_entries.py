"""Gives each curve of a figure its name and its style."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from qmcstudy.analysis.wording import cell_names
from qmcstudy.analysis.wording.wrapping import shorten
from qmcstudy.presentation.figures.curves import Panel, Plot, PlottedCurve
from qmcstudy.presentation.figures.styles import Style, dashes, style


@dataclass(frozen=True)
class LegendEntry:
    curve: PlottedCurve
    name: str
    style: Style

    @property
    def name_and_note(self) -> str:
        return cell_names.joined([self.name, self.curve.starred_note], ": ")

    @property
    def key(self) -> Hashable:
        """Entries of different panels that agree on this share a line of the figure's legend."""
        return self.name, *self.style.values()


def legend_entries(
    plot: Plot, panels: list[Panel], facet: Sequence[str], name_width: int
) -> list[list[LegendEntry]]:
    """Name and style each panel's curves. A name is wrapped to `name_width` characters.

    A curve takes its method's style. If a method has several curves in a panel, for different
    settings, they differ in their dashes. But if no panel compares methods, the colours are free
    to tell the settings apart.
    """
    varying = plot.varying_axes
    within_panels = [axis for axis in varying if axis not in facet]
    method_counts = [len({curve.method_style for curve in panel}) for panel in panels]
    repeats_a_method = any(
        count < len(panel) for count, panel in zip(method_counts, panels, strict=True)
    )
    shows_methods = all(curve.method_style is not None for curve in plot.curves)
    by_method = shows_methods and (max(method_counts) > 1 or not repeats_a_method)

    naming_axes = within_panels
    if by_method and len(panels) > 1:
        # A legend that several panels share has to name each method in full.
        in_full = {*within_panels, *cell_names.method_axes(varying)}
        naming_axes = [axis for axis in varying if axis in in_full]
    if not naming_axes:
        naming_axes = [a for a in ("sequence", "randomisation") if a in plot.curves[0].labels]

    # Where the study has only one method, no other figure can give a style another meaning.
    first_spare = plot.first_spare_style if plot.first_spare_style > 1 else 0
    numbers: dict[str, int] = {}

    def number_of(name: str) -> int:
        return numbers.setdefault(name, len(numbers))

    def entry(curve: PlottedCurve) -> LegendEntry:
        name = curve.name or cell_names.cell_name(curve.labels, naming_axes) or "estimate"
        if curve.method_style is None or not by_method:
            own_style = style(first_spare + number_of(name))
        else:
            own_style = style(curve.method_style)
            if repeats_a_method:
                setting = cell_names.describe(curve.labels, cell_names.setting_axes(within_panels))
                own_style["linestyle"] = dashes(number_of(setting))
        return LegendEntry(curve, shorten(name, name_width, lines=2), own_style)

    return [[entry(curve) for curve in panel] for panel in panels]
