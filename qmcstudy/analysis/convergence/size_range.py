"""Restricts results to a range of n."""

import math

import numpy as np
import xarray as xr

from qmcstudy.analysis.arrays.argument_checks import check_results_have_n, finite_number
from qmcstudy.analysis.uncertainty.accuracy import with_reference
from qmcstudy.errors import InputError


def restrict_sizes(results: xr.Dataset, n_min: float | None, n_max: float | None) -> xr.Dataset:
    """The part of `results` with n_min <= n <= n_max. An end that is None is open."""
    check_results_have_n(results)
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
    if not keep[n.argmax()]:
        # Deterministic cells are measured against the most precise estimate, which would be lost.
        results = with_reference(results)
    return results.isel(n=keep)
