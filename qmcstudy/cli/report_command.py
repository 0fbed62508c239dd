"""`qmcstudy report`."""

import os
import re
from pathlib import Path
from typing import Any

import click

from qmcstudy.cli.chosen_results import analysis_options, chosen_results
from qmcstudy.inputs.names import printable


@click.command()
@analysis_options
@click.option(
    "-o",
    "--output",
    metavar="FILE.html",
    help="Where to write the page.  [default: beside STORE, or here if that is a URL]",
)
@click.option("--no-controls", is_flag=True, help="Do not apply the study's own controls.")
@click.option(
    "--axis",
    metavar="AXIS|none",
    help="The axis of the levels.  [default: one named like a mesh, else dimension]",
)
def report(
    store: str, output: str | None, level: float, no_controls: bool, axis: str | None, **choice: Any
) -> None:
    """Write one self-contained HTML page on the results in STORE, and print its path."""
    from qmcstudy.analysis.arrays.argument_checks import check_level
    from qmcstudy.presentation.report import html_report

    check_level(level)
    results = chosen_results(store, **choice)
    folder = None if "://" in store else Path(store).expanduser()
    title = _name_of(store, folder).removesuffix(".zarr") or "study"
    path = _beside(folder) / f"{title}.html" if output is None else Path(output).expanduser()
    if folder and Path(os.path.realpath(path)).is_relative_to(folder.resolve()):
        raise html_report.cannot_write(path, "it is inside the store")
    html_report.report(
        results, path, title=title, level=level, own_controls=not no_controls, axis=axis
    )
    click.echo(printable(path))


def _name_of(store: str, folder: Path | None) -> str:
    if folder:
        return folder.resolve().name
    # A URL may carry credentials before its host or in its query, and the page gets shared.
    without_query = re.split("[?#]", store)[0]
    return Path(without_query.rpartition("@")[2]).name


def _beside(folder: Path | None) -> Path:
    """The folder that holds a store, or the current one if the store is at a URL."""
    if folder is None:
        return Path()
    return folder / ".." if folder.name in ("", "..") else folder.parent
