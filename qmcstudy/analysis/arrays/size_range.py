"""Restricting an analysis to a range of n."""

import math

import numpy as np
import xarray as xr

from qmcstudy.analysis.arrays.argument_checks import check_results, finite_number
from qmcstudy.analysis.uncertainty.accuracy import with_reference
from qmcstudy.errors import InputError


def within(results: xr.Dataset, n_min: float | None, n_max: float | None) -> xr.Dataset:
    """The part of `results` with n_min <= n <= n_max."""
    check_results(results)
    if "n" not in results.coords:
        raise InputError("these results have lost their n axis. Select without drop=True.")
    if n_min is None and n_max is None:
        return results
    low = -math.inf if n_min is None else finite_number(n_min, "n_min")
    high = math.inf if n_max is None else finite_number(n_max, "n_max")
    n = np.atleast_1d(results["n"].values)
    keep = (low <= n) & (n <= high)
    if not keep.any():
        raise InputError(
            f"no n lies in the range asked for. These results have n from {n.min()} to {n.max()}."
        )
    if keep.all():
        return results
    # Deterministic cells are measured against the most precise estimate, which may be out of range.
    return (results if keep[n.argmax()] else with_reference(results)).isel(n=keep)
