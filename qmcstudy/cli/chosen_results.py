"""The options of `rates`, `plot` and `report` that say which results to analyse, and how."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import click

from qmcstudy.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


def analysis_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add STORE and `--level`, and the options that `chosen_results` takes."""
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
        click.option(
            "--median-of",
            "group_size",
            type=int,
            metavar="K",
            help="Take the median of each K replicates as the estimate.",
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def chosen_results(
    store: str,
    *,
    n_min: str | None,
    n_max: str | None,
    controls: tuple[str, ...],
    fit: str | None,
    group_size: int | None,
) -> "xr.Dataset":
    """The store's results in the range of n, with any controls applied and medians taken."""
    from qmcstudy.analysis.convergence.size_range import restrict_sizes
    from qmcstudy.analysis.transforms.control_variates import control_variates
    from qmcstudy.analysis.transforms.median_of import median_of
    from qmcstudy.storage.reading import open_results

    if fit is not None and not controls:
        raise InputError("--fit says how controls are fitted. Name one with --control.")
    limits = _size(n_min, "--n-min"), _size(n_max, "--n-max")
    results = restrict_sizes(open_results(store), *limits)
    if controls:
        names, coefficients = zip(*map(_name_and_coefficient, controls), strict=True)
        fit = "replicates" if fit is None else fit
        results = control_variates(results, names, fit, coefficients=coefficients)
    return results if group_size is None else median_of(results, group_size)


def _size(text: str | None, option: str) -> float | None:
    from qmcstudy.inputs.numbers import real

    try:
        return None if text is None else real(text)
    except InputError as error:
        raise InputError(f"{option} takes a size like 1024 or 2^10: {error}") from None


def _name_and_coefficient(control: str) -> tuple[str, float | None]:
    name, equals, coefficient = control.rpartition("=")
    try:
        return (name.strip(), float(coefficient)) if equals else (control, None)
    except ValueError:
        # Either the name itself holds "=", or it is refused as unknown along with the choices.
        return control, None
