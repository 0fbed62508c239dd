"""`qmcstudy effective-dimension`."""

from typing import Any

import click

from qmcstudy.cli.figure_files import figure_path, save_plot
from qmcstudy.cli.output import print_document
from qmcstudy.cli.running import interruptible, scheduler_option, workers_option


@click.command("effective-dimension")
@click.argument("study_file", metavar="STUDY.toml")
@click.option(
    "--n", default="1024", show_default=True, help="Points a replicate. Takes 1024 or 2^10."
)
@click.option("--replicates", default="16", show_default=True, help="They give the error bars.")
@click.option(
    "--format",
    "output",
    type=click.Choice(["table", "csv"], case_sensitive=False),
    default="table",
    show_default=True,
)
@click.option("--plot", metavar="FILE", help="Draw the Sobol' indices, as .pdf, .svg or .png.")
@scheduler_option
@workers_option
def effective_dimension(study_file: str, output: str, plot: str | None, **options: Any) -> None:
    """Show why a construction wins: how few coordinates carry the variance."""
    path = None if plot is None else figure_path(plot)
    with interruptible():
        from qmcstudy.study.file import load_study

        study = load_study(study_file)

        from qmcstudy.measure.effective_dimension import effective_dimension as measure

        measured = measure(study, **options)

    from qmcstudy.presentation.tables import effective_dimensions

    if path:
        from qmcstudy.presentation.plots.sobol_index_plot import indices

        save_plot(indices(measured), path)
    axes = [axis for axis in study.axes if axis in measured.dims]
    if output == "csv":
        print_document(effective_dimensions.as_csv(measured, axes))
    else:
        click.echo(effective_dimensions.as_text(measured, axes))
