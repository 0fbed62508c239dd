"""`qmcstudy effective-dimension`."""

import csv
import math
import sys
import textwrap
from typing import Any

import click

from qmcstudy.cli.plot_command import figure_path, save_plot

_LEGEND = (
    "truncation: the fewest leading coordinates that explain 99% of the variance [95% interval]; "
    "first order: the share of the variance that needs no interaction; mean dimension: the mean "
    "size of an interaction, weighted by variance; superposition: the largest size that is "
    "needed for 99% of it. Errors are one standard error."
)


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
def effective_dimension(
    study_file: str, n: str, replicates: Any, output: str, plot: str | None
) -> None:
    """Show why a construction wins: how few coordinates carry the variance."""
    from qmcstudy.study.file import load_study

    study = load_study(study_file)

    from qmcstudy.inputs.names import printable
    from qmcstudy.measure.effective_dimension import effective_dimension as measure

    path = None if plot is None else figure_path(plot)
    summary = measure(study, n, replicates)
    if path:
        from qmcstudy.presentation.plots.sobol_index_plot import indices

        save_plot(indices(summary), path)
    summary = summary.drop_dims([name for name in summary.dims if name not in study.axes])
    axes = [axis for axis in study.axes if axis in summary.dims]
    records = summary.to_dataframe(axes).reset_index().to_dict("records")
    records = [r for r in records if not math.isnan(r["variance"])]  # cells that a suite skips
    if output == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerows([map(_cell, row) for row in (records[0], *(r.values() for r in records))])
        return
    shown = [
        axis for axis in axes if summary.sizes[axis] > 1 or axis in ("construction", "dimension")
    ]
    rows = [[*map(printable, shown), "truncation", "first order", "mean dimension"]]
    rows[0].append("superposition")
    rows += [[*(printable(r[axis]) for axis in shown), *_figures(r)] for r in records]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
    click.echo(f"\n{textwrap.fill(_LEGEND, 80)}")


def _cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula stays text."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return "" if isinstance(value, float) and math.isnan(value) else value


def _figures(record: dict[Any, Any]) -> list[str]:
    if math.isnan(record["mean_dimension"]):
        return ["-"] * 4
    best, low, high = (record[f"truncation_dimension{end}"] for end in ("", "_low", "_high"))
    names = (f"superposition_dimension_{end}" for end in ("low", "high"))
    least, most = (record.get(f"{name}_", record[name]) for name in names)
    beyond = " or more" if math.isnan(most) else f" to {most:.0f}" * (most > least)
    shares = [
        f"{record[name]:.3f} +/- {record[f'{name}_stderr']:.3f}"
        for name in ("first_order_share", "mean_dimension")
    ]
    return [
        f"{best:.0f} [{low:.0f}, {high:.0f}]",
        *shares,
        f"{least:.0f}{beyond}",
    ]
