"""Saves the figures that commands draw."""

from pathlib import Path
from typing import TYPE_CHECKING

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import printable

if TYPE_CHECKING:
    from qmcstudy.presentation.figures.curves import Plot
    from qmcstudy.presentation.figures.paper import Figure


def figure_path(name: str) -> Path:
    """The path that was typed, provided that it names a format that can be written."""
    path = Path(name).expanduser()
    if path.suffix.lower() not in (".png", ".svg", ".pdf", ".eps"):
        raise InputError(f"end the figure's name, {printable(path)}, in .pdf, .svg, .eps or .png.")
    return path


def save_plot(
    plot: "Plot", path: Path, facet: tuple[str, ...] | None = None, width: float | None = None
) -> None:
    from qmcstudy.presentation.figures.panels import show

    save_figure(show(plot, None, facet, width, managed=False).figure, path)


def save_figure(figure: "Figure", path: Path) -> None:
    from qmcstudy.presentation.figures.paper import save

    try:
        save(figure, path)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"cannot write {printable(path)}: {cause}. Check the path.") from None
