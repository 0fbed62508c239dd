"""Control variates, applied after the run.

Hickernell, Lemieux and Owen show that the coefficient that is best for Monte Carlo, which a fit on
samples estimates, need not be best under randomised QMC, where it also changes with n. A fit across
replicates estimates the right one.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from qmcstudy.analysis.arrays.argument_checks import check_results
from qmcstudy.analysis.arrays.cell_arrays import Floats, Mask, broadcast
from qmcstudy.analysis.transforms.control_terms import (
    ChosenControl,
    Coefficients,
    Written,
    read_controls,
)
from qmcstudy.errors import InputError, StudyWarning
from qmcstudy.estimators.controls import Regression, regress
from qmcstudy.inputs.names import choose, quote

# Beyond one for each coefficient: the loss from fitting, (R - 2)/(R - J - 2), must be finite.
_SPARE_REPLICATES = 3
_WEIGHTED = (
    'fit="samples" is unsafe under importance sampling: a control that pays where the sampling '
    "seldom goes has huge weights there, so the intervals can be far too narrow. Use "
    'fit="replicates", or a control that pays where the integrand does.'
)


def control_variates(
    results: xr.Dataset,
    controls: Written | Sequence[Written],
    fit: str = "replicates",
    *,
    coefficients: Coefficients = None,
) -> xr.Dataset:
    """Replace each estimate y by y - coefficient * (control - its exact mean).

    A control is the name of a quantity with a known mean, or a linear combination of such:
    "geometric - geometric-forward", or {"geometric": 1, "geometric-forward": -1}. `coefficients`
    fixes some of them, by name or as a list with None for those to be fitted. The rest are fitted
    for each cell and n: across "replicates", or on all their "samples".

    Returns results again, ready for `summarise`, `fit_rates` and the plots, whose intervals then
    allow for the fitting. `coefficient` has the further axis `control`, and `uncontrolled` keeps
    the original estimates. Controls themselves, and statistics that are no mean, are unchanged.
    """
    check_results(results)
    fit = choose(fit, ("replicates", "samples"), "fit")
    names, roles = _quantities(results)
    chosen = read_controls(controls, coefficients, _with_known_mean(results, names, roles))
    weights = np.array([[control.weights.get(name, 0.0) for name in names] for control in chosen])
    used = np.any(weights != 0, axis=0)
    target = np.isin(roles, ("value", "greek")) & ~used
    if not target.any():
        raise InputError(
            "there is nothing to apply these controls to: every quantity is a control, or a "
            "statistic that is no mean. Keep the quantity 'value' in the selection."
        )

    # Each fit is one cell at one n.
    estimate = results["estimate"].compute()
    stacked = estimate if "replicate" in estimate.dims else estimate.expand_dims("replicate")
    layout = stacked.transpose(..., "quantity", "replicate")
    fits = {str(dim): layout.sizes[dim] for dim in layout.dims[:-2]}
    values = _by_fit(layout.variable, fits, "quantity", "replicate")
    exact = np.where(used, _by_fit(results["exact"].variable, fits, "quantity"), 0.0)
    # A quantity that a cell lacks altogether, as in an extended store, must not cost it the rest.
    finite = np.isfinite(values)
    live = target & np.any(finite, axis=-1)
    started, needed = np.any(live, axis=1), used | live
    present = started[:, None] & np.all(finite | ~needed[..., None], axis=1)
    within = None
    free = np.array([control.coefficient is None for control in chosen])
    if fit == "samples" and free.any():
        within, present = _within(results, fits, names, needed, present)
    unknown = started & (np.any(np.isnan(exact), axis=1) | ~np.any(present, axis=1))
    errors = np.where(present[:, None] & needed[..., None], values - exact[..., None], 0.0)
    errors[unknown] = 0

    # A given coefficient suits the value; on a Greek it would only add noise.
    given = np.array([control.coefficient or 0.0 for control in chosen])
    fixed = given[:, None] * (roles[target] == "value")
    coefficient = np.tile(fixed, (len(values), 1, 1))
    freedom_used, leverage = np.zeros((2, len(values)))
    failed = unknown | ~started
    if free.any():
        if within is None:
            failed |= _too_few(present.sum(axis=1), int(free.sum()))
        size = np.abs(np.where(needed[..., None], np.nan_to_num(values), 0.0)).max(axis=-1)
        residuals = np.eye(len(names))[target] - fixed.T @ weights
        regression = regress(errors, within, size, weights[free], residuals, present)
        _check_rank(regression, ~failed, [c for c in chosen if c.coefficient is None])
        coefficient[:, free] = regression.coefficient
        freedom_used, leverage = regression.freedom_used, regression.leverage
    if unknown.any():
        _warn(
            f"a control, or its mean, is missing in {_share(unknown, started)}, which are left NaN."
        )
    coefficient[failed] = np.nan
    if fit == "samples" and free.any():
        weighted = _by_fit(_is_weighted(results), fits).astype(bool)
        if np.any(weighted & ~failed):
            _warn(_WEIGHTED)
    adjusted = values.copy()
    adjusted[:, target] -= coefficient.mT @ (weights @ errors)
    adjusted[:, target] = np.where(present[:, None], adjusted[:, target], np.nan)
    everywhere = np.full((len(values), len(names), len(chosen)), np.nan)
    everywhere[:, target] = np.where(live[:, target, None], coefficient.mT, np.nan)

    def labelled(array: Floats, *trailing: str) -> xr.Variable:
        shaped = array.reshape(*fits.values(), *array.shape[1:])
        variable = xr.Variable((*fits, "quantity", *trailing), shaped)
        if "replicate" in trailing and "replicate" not in estimate.dims:
            variable = variable.isel(replicate=0)
        return variable.transpose(*estimate.dims, ..., missing_dims="ignore")

    return (
        results.drop_dims("quantity_2", errors="ignore")
        .assign(
            estimate=labelled(adjusted, "replicate"),
            uncontrolled=estimate.variable,
            coefficient=labelled(everywhere, "control"),
            fitted_controls=labelled(freedom_used[:, None] * target),
            leverage=labelled(leverage[:, None] * target),
        )
        .assign_coords(control=np.array([control.label for control in chosen], dtype=object))
        .assign_attrs(controls="; ".join(_described(control, fit) for control in chosen))
    )


def _is_weighted(results: xr.Dataset) -> xr.Variable:
    labels = results.variables.get("variance_reduction", xr.Variable((), "none"))
    return xr.Variable(
        labels.dims, np.vectorize(lambda x: "importance" in x)(labels.values.tolist())
    )


def _quantities(results: xr.Dataset) -> tuple[list[str], NDArray[Any]]:
    if "coefficient" in results.data_vars:
        raise InputError(
            "these results already have controls applied. Apply them all in one call, to the "
            "original results."
        )
    if "quantity" not in results["estimate"].dims or "exact" not in results.data_vars:
        raise InputError(
            "controls need the whole quantity axis and `exact`. Apply them first, and select a "
            "quantity afterwards."
        )
    names = [str(name) for name in results["quantity"].values]
    roles = results["role"].values.tolist() if "role" in results.coords else ["value"] * len(names)
    return names, np.array(roles)


def _with_known_mean(results: xr.Dataset, names: list[str], roles: NDArray[Any]) -> list[str]:
    exact = results["exact"].transpose("quantity", ...).values.reshape(len(names), -1)
    usable = np.any(np.isfinite(exact), axis=1) & (roles != "statistic")
    known = [name for name, ok in zip(names, usable, strict=True) if ok and name != "value"]
    if not known:
        raise InputError(
            "these results hold no control with a known mean. List some under [problem], like "
            'controls = ["geometric"], and run the study again.'
        )
    return known


def _by_fit(variable: xr.Variable, fits: dict[str, int], *trailing: str) -> Floats:
    sizes = fits | {dim: variable.sizes.get(dim, 1) for dim in trailing}
    values = np.asarray(broadcast(variable, sizes), np.float64)
    return values.reshape(-1, *(sizes[dim] for dim in trailing))


def _within(
    results: xr.Dataset, fits: dict[str, int], names: list[str], needed: Mask, present: Mask
) -> tuple[Floats, Mask]:
    """The sum of the replicates' sample covariances, and the replicates that went into it."""
    covariance = results.get("covariance")
    if covariance is None:
        raise InputError(
            "a fit on samples needs the `covariance` that a study with controls stores. "
            'Use fit="replicates", or list the controls under [problem] and run the study again.'
        )
    variable = covariance.reindex(quantity_2=names).variable
    each = _by_fit(variable, fits, "quantity", "quantity_2", "replicate")
    each = np.where((needed[:, :, None] & needed[:, None])[..., None], each, 0.0)
    present = present & np.all(np.isfinite(each), axis=(1, 2))
    return each.sum(axis=-1, where=present[:, None, None]), present


def _too_few(count: Floats, fitted: int) -> Mask:
    least = fitted + _SPARE_REPLICATES
    few = (count > 0) & (count < least)
    cause = f"fitting {fitted} coefficient(s) across replicates needs at least {least} replicates"
    remedy = 'Run more replicates, use fit="samples", or give the coefficients.'
    if few.any() and count.max() < least:
        raise InputError(f"{cause}, and no cell has more than {count.max()}. {remedy}")
    if few.any():
        _warn(
            f"{cause}. There are fewer in {_share(few, count > 0)} (a deterministic cell has one), "
            f"which are left NaN. {remedy}",
            depth=2,
        )
    return few


def _check_rank(regression: Regression, fitted: Mask, controls: list[ChosenControl]) -> None:
    labels = ", ".join(quote(control.label) for control in controls)
    collinear, constant = regression.collinear & fitted, regression.constant & fitted
    if collinear.any() and np.array_equal(collinear, fitted):
        raise InputError(
            f"the controls {labels} are collinear: one is a linear combination of the others, so "
            "their coefficients are not determined. Leave one out."
        )
    if collinear.any():
        _warn(
            f"the controls {labels} are collinear in {_share(collinear, fitted)}. The estimates "
            "there are valid, but the coefficients are one choice of many.",
            depth=2,
        )
    if constant.any():
        _warn(
            f"a control among {labels} does not vary in {_share(constant, fitted)}, so it has "
            "coefficient 0 there.",
            depth=2,
        )


def _share(some: Mask, of: Mask) -> str:
    return f"{np.count_nonzero(some)} of {np.count_nonzero(of)} combinations of cell and n"


def _warn(message: str, depth: int = 1) -> None:
    warnings.warn(message, StudyWarning, stacklevel=2 + depth)


def _described(control: ChosenControl, fit: str) -> str:
    given = control.coefficient
    return f"{control.label}, {f'fitted on {fit}' if given is None else f'coefficient {given:g}'}"
