"""The entries of [statistics], in the form that the stopping rule takes for a mean."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from qmcstudy.estimators.arrays import Floats
from qmcstudy.estimators.functions_of_means import MeansFunction, of_means
from qmcstudy.estimators.statistics.statistic import Statistic
from qmcstudy.execution.derived_statistics import replicates_of
from qmcstudy.stopping.series import EstimateSeries
from qmcstudy.stopping.spread import MARGIN, width_factor

#: A gradient's step, as a share of a mean's size. A central difference errs least near the cube
#: root of a double's precision.
_STEP = 1e-6
#: Probes take a gradient to this many digits, so that one search serves several n.
_PROBED_DIGITS = 3


def pooled_series(
    series: EstimateSeries, statistic: Statistic, details: Floats, level: float
) -> EstimateSeries:
    """Replace the spread, so that Student's half-width is the pooled interval's longer side.

    The rule then widens it by its margin, as it does for a mean. Tied replicates make the rule go
    on, unless the statistic's interval allows for them.
    """
    spread = series.spread
    if spread.replicates < 2:
        return replace(series, weights=())
    pooled = statistic.pool(details, level)
    half_width = max(pooled.high - pooled.estimate, pooled.estimate - pooled.low)
    is_bounded = math.isfinite(half_width)
    stated = replace(
        spread,
        mean=pooled.estimate,
        deviation=MARGIN * half_width / width_factor(spread.replicates, level),
        agree=False,
        untied=is_bounded and (spread.untied or statistic.is_distribution_free),
        varies=spread.varies or statistic.is_distribution_free or not is_bounded,
    )
    return replace(series, weights=(), stated_spread=stated)


def derived_series(
    name: str, function: MeansFunction, means: Sequence[EstimateSeries]
) -> EstimateSeries:
    """A function of the means, made linear at their last estimates so that probes can search it.

    The last size has the jackknife's pseudo-values, as the results do.
    """
    names, sizes = [each.name for each in means], means[0].sizes
    estimates = np.array([each.estimates for each in means])
    (last,) = replicates_of(name, function, dict(zip(names, estimates[:, -1:], strict=True)))
    centre = estimates[:, -1].mean(axis=-1)
    steps = np.diag(_STEP * np.where(centre == 0, 1, np.abs(centre)))
    moved = xr.DataArray(
        [centre + steps, centre - steps], {"quantity": names}, ("side", "moved", "quantity")
    )
    above, below = of_means(name, function, moved).values
    with np.errstate(invalid="ignore"):
        gradient = (above - below) / (2 * np.diag(steps))
    if not np.isfinite([*last, *gradient]).all():  # as in the logarithm of a mean that is still 0
        blank = EstimateSeries(name, sizes, np.zeros_like(estimates[0]), 0.0, ())
        unknown = replace(blank.spread, mean=math.nan, deviation=math.inf, varies=True, agree=False)
        return replace(blank, stated_spread=unknown)

    linear = last.mean() + np.tensordot(gradient, estimates - centre[:, None, None], axes=1)
    linear[-1] = last
    weights = tuple(
        (each, float(f"{slope:.{_PROBED_DIGITS}g}"))
        for each, slope in zip(names, gradient, strict=True)
        if slope
    )
    rounding = np.abs(gradient) @ [each.rounding for each in means]
    return EstimateSeries(name, sizes, linear, float(rounding), weights)
