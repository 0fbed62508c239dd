"""`qmcstudy rates`, and the options that it shares with `report` and `plot`."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    import xarray as xr


def analysis_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add STORE and the options that say which results to analyse, and how surely."""
    options = [
        click.argument("store"),
        click.option("--n-min", metavar="N", help="Leave out smaller n. Takes 1024 or 2^10."),
        click.option("--n-max", metavar="N", help="Leave out larger n."),
        click.option(
            "--level", default=0.95, show_default=True, help="Confidence level of the intervals."
        ),
        click.option(
            "--control",
            "controls",
            multiple=True,
            metavar="NAME[=COEFFICIENT]",
            help="Apply a control variate, or a combination like 'a - b'. May be repeated.",
        ),
        click.option(
            "--fit",
            metavar="replicates|samples",
            help="What the controls' coefficients are fitted on.  [default: replicates]",
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def chosen_results(
    store: str, n_min: str | None, n_max: str | None, controls: tuple[str, ...], fit: str | None
) -> "xr.Dataset":
    """The store's results in the range of n, with any controls applied."""
    from qmcstudy.analysis.convergence.size_range import restrict_sizes
    from qmcstudy.analysis.transforms.control_variates import control_variates
    from qmcstudy.errors import InputError
    from qmcstudy.storage.reading import open_results

    if fit is not None and not controls:
        raise InputError("--fit says how controls are fitted. Name one with --control.")
    limits = _size(n_min, "--n-min"), _size(n_max, "--n-max")
    pairs = [_control(control) for control in controls]
    results = restrict_sizes(open_results(store), *limits)
    if not controls:
        return results
    names, coefficients = zip(*pairs, strict=True)
    how = "replicates" if fit is None else fit
    return control_variates(results, names, how, coefficients=coefficients)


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
    from qmcstudy.presentation.tables.export import write_csv, write_json
    from qmcstudy.presentation.tables.markup import write_latex, write_markdown
    from qmcstudy.presentation.tables.overview import overview
    from qmcstudy.presentation.tables.terminal import write_table

    check_level(level)
    view = overview(chosen_results(**choice), level=level, against=against, log_power=log_power)
    writers = {"table": write_table, "csv": write_csv, "json": write_json}
    (writers | {"latex": write_latex, "markdown": write_markdown})[output](view, sys.stdout)


def _size(text: str | None, option: str) -> float | None:
    from qmcstudy.errors import InputError
    from qmcstudy.inputs.numbers import real

    try:
        return None if text is None else real(text)
    except InputError as error:
        raise InputError(f"{option} takes a size like 1024 or 2^10: {error}") from None


def _control(text: str) -> tuple[str, float | None]:
    name, equals, coefficient = text.rpartition("=")
    try:
        return (name.strip(), float(coefficient)) if equals else (text, None)
    except ValueError:
        # Either the name itself holds "=", or it is refused as unknown along with the choices.
        return text, None
