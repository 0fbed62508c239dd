"""Checks of the arguments that several analyses share."""

import math
from numbers import Real

import xarray as xr

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import quote


def finite_number(value: object, what: str) -> float:
    """`value` as a float, provided that it is a finite number."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    raise InputError(f"{what} must be a finite number, not {quote(value)}.")


def check_level(level: float) -> None:
    """Refuse a confidence level that is not a probability."""
    if not 0 < finite_number(level, "level") < 1:
        raise InputError(f"level must lie between 0 and 1, like 0.95, not {quote(level)}.")


def check_results(results: object) -> None:
    """Refuse anything but a study's dataset, or a slice of one."""
    if not isinstance(results, xr.Dataset):
        raise InputError(
            "the analysis needs the whole dataset from run() or open_results(), or a slice of it, "
            f"not a {type(results).__name__}."
        )
    if "estimate" not in results.data_vars or "stderr" in results.data_vars:
        raise InputError(
            "this dataset has no replicates' estimates. Pass the results of run() or "
            "open_results(), not a summary of them."
        )
    for axis, size in results["estimate"].sizes.items():
        if size == 0:
            raise InputError(f"the selection leaves nothing on the axis '{axis}'. Widen it.")


def check_results_have_n(results: xr.Dataset) -> None:
    """As `check_results`, and also refuse a slice that no longer says what n is."""
    check_results(results)
    if "n" not in results.coords:
        raise InputError("these results have lost their n axis. Select without drop=True.")
