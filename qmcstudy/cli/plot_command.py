"""`qmcstudy plot`."""

from typing import TYPE_CHECKING, Any

import click

from qmcstudy.cli.chosen_results import analysis_options, chosen_results
from qmcstudy.cli.figure_files import figure_path, save_plot
from qmcstudy.cli.store_commands import chosen_labels
from qmcstudy.inputs.names import choose, printable

if TYPE_CHECKING:
    import xarray as xr

_KINDS = ("convergence", "estimates", "rates", "errors", "levels", "suite")


@click.command()
@analysis_options
@click.option("-o", "--output", required=True, metavar="FILE", help="Ends in .pdf, .svg or .png.")
@click.option(
    "--kind", type=click.Choice(_KINDS, case_sensitive=False), default=_KINDS[0], show_default=True
)
@click.option("--width", default=6.5, show_default=True, help="In inches. A column is about 3.3.")
@click.option("--select", multiple=True, metavar="AXIS=LABEL", help="Only these. May be repeated.")
@click.option("--facet", multiple=True, metavar="AXIS", help="A panel for each of its labels.")
@click.option(
    "--against",
    type=click.Choice(["n", "seconds"], case_sensitive=False),
    default="n",
    show_default=True,
    help="What the convergence plot draws the error against.",
)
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
    path, labels = figure_path(output), chosen_labels(select)

    from qmcstudy.analysis.arrays.argument_checks import check_level
    from qmcstudy.analysis.comparison.ranking import rank_methods
    from qmcstudy.analysis.comparison.standings import Standings
    from qmcstudy.presentation.figures.paper import read_width
    from qmcstudy.presentation.plots.convergence_plot import convergence
    from qmcstudy.presentation.plots.diagnostic_plots import errors, estimates, rates_by_dimension
    from qmcstudy.presentation.plots.level_plot import levels
    from qmcstudy.presentation.plots.suite_plot import suite

    check_level(level)
    width = read_width(width)
    results = _selected(chosen_results(**choice), labels)
    plots = {
        "convergence": lambda: convergence(results, against, level),
        "estimates": lambda: estimates(results, level),
        "rates": lambda: rates_by_dimension(results, level),
        "errors": lambda: errors(results),
        "levels": lambda: levels(results, axis),
        "suite": lambda: suite(results, Standings.of(rank_methods(results, level))),
    }
    save_plot(plots[kind](), path, facet or None, width)
    click.echo(printable(path))


def _selected(results: "xr.Dataset", typed_labels: dict[str, list[str]]) -> "xr.Dataset":
    from qmcstudy.inputs.axis_label import read_label

    for typed_axis, texts in typed_labels.items():
        axis = choose(typed_axis, map(str, results["estimate"].dims), "axis")
        known = results[axis].values.tolist()
        labels = dict.fromkeys(read_label(text, axis, known) for text in texts)
        results = results.sel({axis: list(labels)})
    return results
