"""Convergence rates, with intervals from resampling whole replicates."""

import numpy as np
import xarray as xr

from qmcstudy.analysis.arrays.argument_checks import check_level, finite_number
from qmcstudy.analysis.arrays.cell_arrays import Cells, Floats
from qmcstudy.analysis.arrays.size_range import within
from qmcstudy.analysis.convergence.log_log_fit import fit_lines, fitted_range
from qmcstudy.analysis.uncertainty import result_warnings
from qmcstudy.analysis.uncertainty.accuracy import measure, t_quantile
from qmcstudy.analysis.uncertainty.jackknife import combine, influences, resamplable, standard_error
from qmcstudy.errors import InputError
from qmcstudy.inputs.names import choose


@np.errstate(all="ignore")
def fit_rates(
    results: xr.Dataset,
    *,
    n_min: float | None = None,
    n_max: float | None = None,
    level: float = 0.95,
    log_power: float | xr.DataArray = 0,
    against: str = "n",
) -> xr.Dataset:
    """Fit rmse = constant * n**-rate * log(n)**log_power to every cell and quantity.

    The fit is least squares on the log-log plot, over n_min <= n <= n_max. `log_power` is given,
    not fitted, and may vary by cell: `(results.dimension - 1) / 2`. With `against="seconds"` the
    mean compute time of a replicate takes the place of n in n**-rate.

    Returns `rate`, `constant`, the interval `rate_low` to `rate_high` at the confidence `level`,
    the range `n_min` to `n_max` that was used, and `warning`, which gives any doubts, or the reason
    why there is no rate, in words. The interval is a Student-t jackknife over whole replicates. It
    draws no random numbers, so the same results always give the same interval.
    """
    check_level(level)
    cells = Cells.of(within(results, n_min, n_max))
    x = np.log(abscissa(cells, against))
    power = _log_power(cells, log_power)[:, None]
    accuracy = measure(cells)
    y = np.log(accuracy.rmse) - np.where(power == 0, 0.0, power * np.log(np.log(cells.n)))
    lines = fit_lines(cells, accuracy, x, y)
    width = t_quantile(lines.freedom, level) * lines.slope_error
    smallest, largest = fitted_range(cells, lines.used)
    return cells.dataset(
        {
            "rate": -lines.slope,
            "rate_low": -lines.slope - width,
            "rate_high": -lines.slope + width,
            "constant": np.exp(lines.height - lines.slope * lines.centre),
            "n_min": smallest,
            "n_max": largest,
            "warning": result_warnings.in_words(lines.raised),
        },
        level=level,
    )


@np.errstate(all="ignore")
def local_rates(results: xr.Dataset, *, level: float = 0.95) -> xr.Dataset:
    """The slope between each n and the cell's previous one: `rate`, `rate_low` and `rate_high`.

    Local rates that drift with n show that the asymptotic rate has not been reached. The smallest
    n has none, and nor has one whose error is at the rounding floor, or whose replicates all agree.
    """
    check_level(level)
    cells = Cells.of(within(results, None, None))
    accuracy = measure(cells)
    usable = np.isfinite(accuracy.rmse) & ~accuracy.at_floor & ~accuracy.unanimous
    here = np.broadcast_to(np.arange(len(cells.n)), usable.shape)
    latest = np.maximum.accumulate(np.where(usable, here, -1), axis=1)
    before = np.pad(latest[:, :-1], ((0, 0), (1, 0)), constant_values=-1)
    pair = np.stack([before, here], axis=-1)
    row = np.arange(len(cells))[:, None, None]
    step = np.where(usable & (before >= 0), np.log(cells.n / cells.n[before]), np.nan)
    weights = np.array([1.0, -1.0]) / step[..., None]
    rate = (weights * np.log(accuracy.rmse)[row, pair]).sum(axis=-1)

    error, freedom = np.full((2, *rate.shape), np.nan)
    for rows in cells.batches(accuracy.started):
        influence = influences(cells, accuracy, rows)[row[: len(rows)], pair[rows]]
        each = accuracy.freedom[row[rows], pair[rows]]
        on_rate, freedom[rows] = combine(influence, weights[rows], each)
        error[rows] = standard_error(on_rate)
    sound = resamplable(accuracy)[row, pair].all(axis=-1)
    width = np.where(sound, t_quantile(freedom.round(6), level) * error, np.nan)
    return cells.dataset(
        {"rate": rate, "rate_low": rate - width, "rate_high": rate + width}, level=level
    )


def abscissa(cells: Cells, against: str) -> Floats:
    """What the error is measured against, (row, n): "n" or "seconds"."""
    if choose(against, ("n", "seconds"), "value of against") == "n":
        return np.broadcast_to(cells.n, cells.estimate.shape[:2])
    if "seconds" not in cells.results.variables:
        raise InputError("these results have no `seconds`. Keep that variable, or use against='n'.")
    return cells.seconds()


def _log_power(cells: Cells, power: float | xr.DataArray) -> Floats:
    if not isinstance(power, xr.DataArray):
        return np.full(len(cells), finite_number(power, "log_power"))
    if set(power.dims) <= set(cells.axes) and power.dtype.kind in "iuf":
        shared = {axis: cells.results[axis] for axis in power.dims if axis in power.indexes}
        power = power.reindex(shared)
        fits = all(size == cells.results.sizes[axis] for axis, size in power.sizes.items())
        if fits and np.isfinite(power.values).all():
            return cells.spread(power.variable).astype(np.float64)
    raise InputError(
        "log_power must be a number, or hold a number for every label of the results' axes, "
        "like (results.dimension - 1) / 2."
    )
