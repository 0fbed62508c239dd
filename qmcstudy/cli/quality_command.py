"""`qmcstudy quality`: how evenly a sequence's points are spread."""

from typing import Any

import click

from qmcstudy.cli.figure_files import figure_path, save_figure


@click.command()
@click.argument("sequence")
@click.option("--dimension", "-d", required=True, help="The number of coordinates.")
@click.option("--n", "-n", required=True, help="The number of points, such as 1024 or 2^10.")
@click.option(
    "--randomisation", "--randomization", "randomisation", default="none", show_default=True
)
@click.option("--seed", default="0", show_default=True)
@click.option("--coordinates", metavar="I,J,...", help="Measure this projection. The first is 1.")
@click.option(
    "--measure",
    "measures",
    multiple=True,
    metavar="NAME",
    help="l2-star, l2, centred, wrap-around, star, extreme, t-value, p-alpha or properties. "
    "May be repeated.  [default: all that apply and are quick]",
)
@click.option("--plot", metavar="FILE", help="Draw the projections, as .png, .svg or .pdf.")
@click.option(
    "--format",
    "output",
    type=click.Choice(["table", "json"], case_sensitive=False),
    default="table",
    show_default=True,
)
def quality(
    sequence: str,
    coordinates: str | None,
    measures: tuple[str, ...],
    plot: str | None,
    output: str,
    **choice: str,
) -> None:
    """Measure how evenly a sequence's points are spread.

    SEQUENCE is a name, or an inline table as in a study file: '{ kind = "faure", base = 5 }'.
    """
    import json
    from dataclasses import asdict

    from qmcstudy.quality.survey import read_subject, survey, table_lines

    chosen = None if coordinates is None else coordinates.replace(",", " ").split()
    subject = read_subject(_sequence_entry(sequence), coordinates=chosen, **choice)
    findings = survey(subject, measures)
    if plot is not None:
        from qmcstudy.presentation.plots.point_plots import MAX_COORDINATES, plot_projections

        path, shown = figure_path(plot), slice(MAX_COORDINATES)
        x, labels = subject.x[:, shown], subject.coordinates[shown]
        save_figure(plot_projections(x, base=subject.base or 2, labels=labels), path)
    if output == "json":
        click.echo(json.dumps([asdict(finding) for finding in findings], indent=2))
    else:
        click.echo("\n".join(table_lines(subject, list(findings))))


def _sequence_entry(text: str) -> Any:
    """A name as it is, or the table that some inline TOML spells."""
    import tomllib

    from qmcstudy.errors import InputError
    from qmcstudy.inputs.names import quote

    if not text.lstrip().startswith("{"):
        return text
    try:
        return tomllib.loads(f"sequence = {text}")["sequence"]
    except (ValueError, RecursionError):
        raise InputError(
            f"{quote(text)} is no inline table. Write it as in a study file, in single quotes: "
            """'{ kind = "sobol", table = "mine.txt" }'."""
        ) from None
