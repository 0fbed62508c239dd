"""`qmcstudy rates`."""

import sys
import warnings
from typing import Any

import click

from qmcstudy.cli.chosen_results import analysis_options, chosen_results
from qmcstudy.cli.output import print_document
from qmcstudy.errors import StudyWarning
from qmcstudy.inputs.names import printable


@click.command()
@analysis_options
@click.option(
    "--format",
    "output",
    type=click.Choice(["table", "csv", "json", "latex", "markdown"], case_sensitive=False),
    default="table",
    show_default=True,
    help="csv and json have one record for each cell and quantity, with every digit.",
)
@click.option(
    "--against",
    type=click.Choice(["n", "seconds"], case_sensitive=False),
    default="n",
    show_default=True,
    help="Fit the error against the number of points, or against compute time.",
)
@click.option(
    "--log-power", default=0.0, metavar="K", help="Fit rmse = constant * n^-rate * log(n)^K."
)
def rates(output: str, level: float, against: str, log_power: float, **choice: Any) -> None:
    """Print the estimates, errors and convergence rates in STORE."""
    from qmcstudy.analysis.arrays.argument_checks import check_level
    from qmcstudy.presentation.many_quantities import with_few_quantities
    from qmcstudy.presentation.tables.export import as_csv, as_json
    from qmcstudy.presentation.tables.markup import as_latex, as_markdown
    from qmcstudy.presentation.tables.overview import overview
    from qmcstudy.presentation.tables.terminal import write_table

    check_level(level)
    results = chosen_results(**choice)
    if output == "table":
        results = with_few_quantities(results)
    view = overview(results, level=level, against=against, log_power=log_power)
    for text in view.study_warnings or []:
        warnings.warn(printable(text), StudyWarning, stacklevel=1)
    if output == "table":
        write_table(view, sys.stdout)
    else:
        formats = {"csv": as_csv, "json": as_json, "latex": as_latex, "markdown": as_markdown}
        print_document(formats[output](view))
