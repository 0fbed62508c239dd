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


class PaperFigure(Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}), quiet_glyphs():
            super().savefig(*arguments, **options)

    def draw(self, renderer: Any) -> None:
        with quiet_glyphs():
            super().draw(renderer)


def read_width(width: float | None) -> float:
    inches = PAGE_WIDTH if width is None else finite_number(width, "width")
    if not 2.5 <= inches <= 40:
        raise InputError(f"width is in inches, from 2.5 to 40, not {inches:g}. A column is 3.3.")
    return inches


def new_figure(*, managed: bool) -> Figure:
    """One that pyplot shows, or else one that needs no GUI backend and no global state."""
    if not managed:
        return PaperFigure()
    from matplotlib import pyplot

    return pyplot.figure(FigureClass=PaperFigure)


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """In the format that the name ends in, whole or not at all."""
    figure.savefig(content := io.BytesIO(), format=Path(path).suffix[1:].lower(), dpi=200)
    write_whole(path, content.getvalue())


@contextmanager
def quiet_glyphs() -> Iterator[None]:
    """Matplotlib warns of each missing character at each drawing. `find_fonts` has said it once."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def families(text: str) -> list[str]:
    """The usual font, then any that the text needs besides."""
    others = (_family_with(character) for character in text if not character.isascii())
    return list(dict.fromkeys([*matplotlib.rcParams["font.family"], *filter(None, others)]))


def find_fonts(figure: Figure) -> None:
    lacking: dict[str, None] = {}
    for text in figure.findobj(Text):
        if not (words := text.get_text()).isascii():
            text.set_fontfamily(families(words))
            lacking |= {c: None for c in words if not c.isascii() and _family_with(c) is None}
    if new := [character for character in lacking if character not in _reported]:
        _reported.update(new)
        warnings.warn(
            f"no font on this machine has {''.join(new[:8])!r}, which plots show as boxes. Install "
            "one, such as Noto Sans, or change the label.",
            StudyWarning,
            stacklevel=4,
        )


_reported: set[str] = set()


@cache
def _family_with(character: str) -> str | None:
    """Empty if the usual font has it, and None if none does."""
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
    """Matplotlib's own list may be older than a font."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {entry.fname for entry in manager.ttflist}:
        with suppress(Exception):  # a bitmap font, say
            manager.addfont(path)
    plain = [f for f in manager.ttflist if f.style == "normal" and "Last Resort" not in f.name]
    return sorted(plain, key=lambda f: (f.weight != 400, "Sans" not in f.name, f.name))
