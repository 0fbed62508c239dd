"""The points and compute time that a tolerance needs."""

import numpy as np
import xarray as xr

from qmcstudy.analysis.arrays.argument_checks import check_level, finite_number
from qmcstudy.analysis.arrays.cell_arrays import Cells, Floats
from qmcstudy.analysis.arrays.size_range import within
from qmcstudy.analysis.convergence.log_log_fit import Lines, fit_lines, fitted_range
from qmcstudy.analysis.convergence.rates import abscissa
from qmcstudy.analysis.uncertainty import result_warnings
from qmcstudy.analysis.uncertainty.accuracy import measure, t_quantile
from qmcstudy.errors import InputError


@np.errstate(all="ignore")
def cost_to_reach(
    results: xr.Dataset,
    tolerance: float,
    *,
    n_min: float | None = None,
    n_max: float | None = None,
    level: float = 0.95,
) -> xr.Dataset:
    """What it takes to bring one replicate's RMSE down to `tolerance`, by the fitted rate.

    Returns `n_needed`, with the interval `n_needed_low` to `n_needed_high`; the `core_hours` of one
    replicate of that size; `extrapolated`, true where it lies outside the sizes that were fitted;
    and the fit's `warning`. The interval allows for sampling error, not for a change of rate.
    """
    check_level(level)
    if finite_number(tolerance, "tolerance") <= 0:
        raise InputError(f"tolerance must be above 0, not {tolerance}.")
    cells = Cells.of(within(results, n_min, n_max))
    accuracy = measure(cells)
    lines = fit_lines(cells, accuracy, np.log(abscissa(cells, "n")), np.log(accuracy.rmse))
    needed, low, high = np.ceil(np.exp(lines.centre + _crossing(lines, np.log(tolerance), level)))
    smallest, largest = fitted_range(cells, lines.used)
    needed = np.maximum(needed, 1)
    return cells.dataset(
        {
            "n_needed": needed,
            "n_needed_low": np.maximum(low, 1),
            "n_needed_high": np.maximum(high, 1),
            "core_hours": _seconds_at(cells, needed) / 3600,
            "extrapolated": (needed < smallest) | (needed > largest),
            "warning": result_warnings.in_words(lines.raised),
        },
        level=level,
        tolerance=tolerance,
    )


def _crossing(lines: Lines, target: float, level: float) -> Floats:
    """Where each line meets `target`, from its centre, and Fieller's interval for that: (3, row).

    The interval holds every u at which height + slope u is not significantly different from the
    target. It is unbounded unless the slope is significantly below zero.
    """
    gap, t_squared = lines.height - target, t_quantile(lines.freedom, level) ** 2
    a = lines.slope**2 - t_squared * lines.slope_error**2
    b = gap * lines.slope - t_squared * lines.covariance
    c = gap**2 - t_squared * lines.height_error**2
    root = np.sqrt(np.maximum(b * b - a * c, 0))
    flat = lines.slope >= 0
    unbounded = (a <= 0) | (flat & np.isfinite(a))
    return np.stack(
        [
            np.where(flat, np.where(gap > 0, np.inf, -np.inf), -gap / lines.slope),
            np.where(unbounded, -np.inf, (-b - root) / a),
            np.where(unbounded, np.inf, (-b + root) / a),
        ]
    )


def _seconds_at(cells: Cells, needed: Floats) -> Floats:
    """Time at the cost a point of the nearest measured sizes."""
    per_point = cells.seconds() / cells.n
    seconds = np.full_like(needed, np.nan)
    for row in np.flatnonzero(~np.isnan(needed) & np.any(per_point > 0, axis=1)):
        timed = per_point[row] > 0
        log_n = np.log(cells.n[timed])
        seconds[row] = needed[row] * np.interp(np.log(needed[row]), log_n, per_point[row, timed])
    return seconds
