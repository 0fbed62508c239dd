"""`qmcstudy plot`, and saving any figure."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qmcstudy.cli.rates_command import analysis_options, chosen_results
from qmcstudy.cli.store_commands import chosen_labels
from qmcstudy.errors import InputError
from qmcstudy.inputs.names import printable

if TYPE_CHECKING:
    from qmcstudy.presentation.figures.curves import Plot
    from qmcstudy.presentation.figures.paper import Figure

_KINDS = ("convergence", "estimates", "rates", "errors", "levels", "suite")


@click.command()
@analysis_options
@click.option("-o", "--output", required=True, metavar="FILE", help="Ends in .pdf, .svg or .png.")
@click.option("--kind", type=click.Choice(_KINDS, False), default=_KINDS[0], show_default=True)
@click.option("--width", default=6.5, show_default=True, help="In inches. A column is about 3.3.")
@click.option("--select", multiple=True, metavar="AXIS=LABEL", help="Only these. May be repeated.")
@click.option("--facet", multiple=True, metavar="AXIS", help="A panel for each of its labels.")
@click.option("--against", type=click.Choice(["n", "seconds"], False), default="n")
@click.option("--axis", default="dimension", show_default=True, help="The axis of the levels.")
def plot(
    output: str,
    kind: str,
    width: float,
    select: tuple[str, ...],
    facet: tuple[str, ...],
    against: str,
    axis: str,
    level: float,
    **choice: Any,
) -> None:
    """Draw a figure of the results in STORE, at the width that it will be printed."""
    path, chosen = figure_path(output), chosen_labels(select)

    from qmcstudy.analysis.arrays.argument_checks import check_level
    from qmcstudy.analysis.comparison.ranking import rank_methods
    from qmcstudy.analysis.comparison.standings import Standings
    from qmcstudy.inputs.axis_label import read_label
    from qmcstudy.inputs.names import choose
    from qmcstudy.presentation.figures import paper
    from qmcstudy.presentation.plots import (
        convergence_plot,
        diagnostic_plots,
        level_plot,
        suite_plot,
    )

    check_level(level)
    paper.read_width(width)
    results = chosen_results(**choice)
    for typed, texts in chosen.items():
        name = choose(typed, map(str, results["estimate"].dims), "axis")
        known = results[name].values.tolist()
        results = results.sel({name: list({read_label(x, name, known): 0 for x in texts})})
    makers = {
        "convergence": lambda: convergence_plot.convergence(results, against, level),
        "estimates": lambda: diagnostic_plots.estimates(results, level),
        "rates": lambda: diagnostic_plots.rates_by_dimension(results, level),
        "errors": lambda: diagnostic_plots.errors(results),
        "levels": lambda: level_plot.levels(results, axis),
        "suite": lambda: suite_plot.suite(results, Standings.of(rank_methods(results, level))),
    }
    save_plot(makers[kind](), path, facet or None, width)
    click.echo(printable(path))


def figure_path(name: str) -> Path:
    if (path := Path(name).expanduser()).suffix.lower() not in (".png", ".svg", ".pdf", ".eps"):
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
