"""Figures as journals want them: embedded TrueType fonts, and every script that a font can draw."""

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure as Figure
from matplotlib.text import Text

from qmcstudy.analysis.arrays.argument_checks import finite_number
from qmcstudy.errors import InputError, StudyWarning
from qmcstudy.presentation.atomic_write import write_whole

#: A page's text, in inches. One of its two columns is about 3.3.
PAGE_WIDTH = 6.5
_NARROWEST, _WIDEST = 2.5, 40
#: The sizes of text: for labels and titles, and for ticks and legends.
LABEL_POINTS, SMALL_POINTS = 8, 7
# Type 42 is TrueType. Many journals refuse Matplotlib's default, Type 3.
_TRUETYPE: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}
_REGULAR_WEIGHT = 400

#: The characters that no font has, and that a warning has named already.
_reported: set[str] = set()


class PaperFigure(Figure):
    """A figure that embeds TrueType fonts wherever it is saved, and warns of no glyph twice."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context(_TRUETYPE), quiet_glyphs():
            super().savefig(*arguments, **options)

    def draw(self, renderer: Any) -> None:
        with quiet_glyphs():
            super().draw(renderer)


def read_width(width: float | None) -> float:
    inches = PAGE_WIDTH if width is None else finite_number(width, "width")
    if not _NARROWEST <= inches <= _WIDEST:
        raise InputError(
            f"width is in inches, from {_NARROWEST} to {_WIDEST}, not {inches:g}. A column is 3.3."
        )
    return inches


def new_figure(*, managed: bool) -> Figure:
    """A `managed` figure is shown by pyplot. Any other needs no GUI backend or global state."""
    if not managed:
        return PaperFigure()
    from matplotlib import pyplot

    return pyplot.figure(FigureClass=PaperFigure)


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write the figure in the format that its name ends in, whole or not at all."""
    content = io.BytesIO()
    figure.savefig(content, format=Path(path).suffix[1:].lower(), dpi=200)
    write_whole(path, content.getvalue())


@contextmanager
def quiet_glyphs() -> Iterator[None]:
    """Matplotlib warns of each missing character at each drawing. `find_fonts` has said it once."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def font_families(text: str) -> list[str]:
    """The usual font, then any that the text needs besides."""
    others = (_family_with(character) for character in text if not character.isascii())
    return list(dict.fromkeys([*matplotlib.rcParams["font.family"], *filter(None, others)]))


def find_fonts(figure: Figure) -> None:
    """Give each text the fonts that it needs, and warn of characters that no font has."""
    beyond_ascii: list[str] = []
    for text in figure.findobj(Text):
        words = text.get_text()
        if not words.isascii():
            text.set_fontfamily(font_families(words))
            beyond_ascii += [character for character in words if not character.isascii()]
    lacking = [each for each in dict.fromkeys(beyond_ascii) if _family_with(each) is None]
    new = [character for character in lacking if character not in _reported]
    if new:
        _reported.update(new)
        warnings.warn(
            f"no font on this machine has {''.join(new[:8])!r}, which plots show as boxes. Install "
            "one, such as Noto Sans, or change the label.",
            StudyWarning,
            stacklevel=4,
        )


@cache
def _family_with(character: str) -> str | None:
    """The name of a font with this character: "" if the usual font has it, None if none does."""
    usual = font_manager.findfont(font_manager.FontProperties())
    if font_manager.get_font(usual).get_char_index(ord(character)):
        return ""
    for entry in _installed():
        with suppress(OSError, RuntimeError):
            if font_manager.get_font(entry.fname).get_char_index(ord(character)):
                return str(entry.name)
    return None


@cache
def _installed() -> list[Any]:
    """The upright fonts, regular sans-serif ones first. Matplotlib's own list may lack new ones."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {entry.fname for entry in manager.ttflist}:
        with suppress(Exception):  # a bitmap font, say
            manager.addfont(path)
    plain = [f for f in manager.ttflist if f.style == "normal" and "Last Resort" not in f.name]
    return sorted(plain, key=lambda f: (f.weight != _REGULAR_WEIGHT, "Sans" not in f.name, f.name))
