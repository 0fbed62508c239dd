"""The tables and pictures that the report's template lays out."""

import base64
import io
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from qmcstudy.presentation.figures.curves import Panel, Plot
from qmcstudy.presentation.figures.panels import lay_out
from qmcstudy.presentation.figures.paper import new_figure
from qmcstudy.presentation.tables.columns import Columns

#: At this width, in inches, a plot is still legible when it is shrunk to a phone's screen.
_PICTURE_WIDTH = 4.2
_DOTS_PER_INCH = 170


@dataclass(frozen=True)
class Table:
    """The first column names the rows."""

    title: str
    columns: Columns
    #: The headings of any other columns that hold words, which wrap and are aligned left.
    in_words: Collection[str] = ("warning",)

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*self.columns.values(), strict=True))


@dataclass(frozen=True)
class Picture:
    description: str
    png_in_base64: str

    @classmethod
    def of(cls, plot: Plot, panel: Panel, facet: Sequence[str], description: str) -> "Picture":
        figure = lay_out(plot, [panel], facet, new_figure(managed=False), _PICTURE_WIDTH).figure
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=_DOTS_PER_INCH, pil_kwargs={"compress_level": 3})
        return cls(description, base64.b64encode(png.getvalue()).decode("ascii"))
