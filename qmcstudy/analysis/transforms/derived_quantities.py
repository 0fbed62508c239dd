"""Smooth functions of the means, as further quantities."""

import numpy as np
import xarray as xr

from qmcstudy.analysis.arrays.argument_checks import check_results
from qmcstudy.errors import InputError
from qmcstudy.estimators.functions_of_means import (
    MeansFunction,
    of_means,
    pseudo_values,
    quantities_read,
)
from qmcstudy.inputs.names import quote

# A new quantity inherits these variables from the quantities that it reads: the stored warnings of
# them all, and the largest of each number.
_INHERITED = ("caution", "rounding_relative", "fitted_controls", "leverage")


def derive(results: xr.Dataset, /, **functions: MeansFunction) -> xr.Dataset:
    """The results with a further quantity for each keyword: a ratio, a variance, a logarithm.

    The new replicates are the jackknife's pseudo-values (Tukey, 1958), R g(m) - (R - 1) g(m_r),
    where m holds the means of all R replicates and m_r the means without replicate r. So every
    analysis and plot works on them unchanged.

    Args:
        results: the dataset from `run` or `open_results`, or a slice that keeps the quantity and
            replicate axes.
        **functions: each new quantity's function g. It takes the means by name, as arrays, as in
            `lambda q: q["a"] / q["b"]`.

    Returns:
        Results again. A new quantity's `exact` and `limit` follow from those that it reads.

    Examples:
        >>> import qmcstudy as qs
        >>> grid = {"sequence": "sobol", "dimension": 2, "n": 256}
        >>> results = qs.run(qs.Study({"kind": "product"}, grid, seed=1))
        >>> wider = qs.derive(results, half=lambda q: q["value"] / 2)
        >>> round(qs.summarise(wider).estimate.sel(quantity="half").item(), 3)
        0.5
    """
    check_results(results)
    if not {"quantity", "replicate"} <= set(results["estimate"].dims):
        raise InputError("derive needs the quantity and replicate axes. Select after it.")
    if not functions:
        raise InputError('name a new quantity, as in ratio=lambda q: q["a"] / q["b"].')
    for name, function in functions.items():
        if name in results["quantity"].values.tolist():
            raise InputError(f"there is a quantity {quote(name)} already. Choose another name.")
        results = _with_quantity(results.compute(), name, function)
    return results


def _with_quantity(results: xr.Dataset, name: str, function: MeansFunction) -> xr.Dataset:
    names_read = quantities_read(name, function, results["estimate"])
    new = {"estimate": pseudo_values(name, function, results["estimate"])}
    for key in map(str, results.data_vars):
        if key in ("exact", "limit"):
            new[key] = of_means(name, function, results[key])
        elif key.rstrip("_") in _INHERITED:
            theirs = results[key].sel(quantity=names_read)
            join = np.fmax.reduce if theirs.dtype.kind == "f" else np.add.reduce
            new[key] = theirs.reduce(join, "quantity")

    wider = results.reindex(quantity=np.array([*results["quantity"].values.tolist(), name], object))
    for key, values in new.items():
        wider[key].loc[{"quantity": name}] = values
    if "role" in results.coords:
        roles = np.array([*results["role"].values.tolist(), "derived"], object)
        wider = wider.assign_coords(role=("quantity", roles))
    return wider
