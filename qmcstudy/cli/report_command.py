"""`qmcstudy report`."""

import re
from pathlib import Path
from typing import Any

import click

from qmcstudy.cli.chosen_results import analysis_options, chosen_results


@click.command()
@analysis_options
@click.option(
    "-o",
    "--output",
    metavar="FILE.html",
    help="Where to write the page.  [default: beside STORE, or here if that is a URL]",
)
@click.option("--no-controls", is_flag=True, help="Do not apply the study's own controls.")
def report(store: str, output: str | None, level: float, no_controls: bool, **choice: Any) -> None:
    """Write one self-contained HTML page on the results in STORE, and print its path."""
    from qmcstudy.analysis.arrays.argument_checks import check_level
    from qmcstudy.errors import InputError
    from qmcstudy.inputs.names import printable
    from qmcstudy.presentation.atomic_write import write_whole
    from qmcstudy.presentation.report.html_report import html_report

    check_level(level)
    remote = "://" in store
    # A URL may carry credentials before its host or in its query, and the page gets shared.
    location = Path(re.split("[?#]", store)[0].rpartition("@")[2] if remote else store).expanduser()
    name = (location.name if remote else location.resolve().name).removesuffix(".zarr") or "study"
    folder = Path() if remote else location.parent if location.name else Path("..")
    path = folder / f"{name}.html" if output is None else Path(output).expanduser()

    def refusal(reason: object) -> InputError:
        return InputError(
            f"cannot write the report to '{printable(path)}': {reason}. Choose another with -o."
        )

    results = chosen_results(store, **choice)
    try:
        if path.is_dir():
            raise refusal("it is a folder")
        if not remote and path.resolve().is_relative_to(location.resolve()):
            raise refusal("it is inside the store")
        if path.suffix.lower() not in (".html", ".htm") and path.is_file():
            raise refusal("that would overwrite a file that is no HTML page")
        page = html_report(results, name, level, own_controls=not no_controls)
        write_whole(path, page.encode(errors="backslashreplace"))
    except OSError as error:
        raise refusal(error.strerror or error) from None
    click.echo(printable(path))
