"""Smooth functions of the means, as further quantities."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from qmcstudy.analysis.arrays.argument_checks import check_results
from qmcstudy.errors import InputError
from qmcstudy.inputs.code.origin import describe
from qmcstudy.inputs.names import quote, suggest

MeansFunction = Callable[[Mapping[str, Any]], Any]

# A new quantity inherits these variables from the quantities that it reads: the stored warnings of
# them all, and the largest of each number.
_INHERITED = ("caution", "rounding_relative", "fitted_controls", "leverage")


class _Means(Mapping[str, xr.DataArray]):
    """The means by name, as a user's function gets them. It remembers which of them are read."""

    def __init__(self, values: xr.DataArray) -> None:
        self.array = values
        self.names_read: list[str] = []

    def __getitem__(self, name: str) -> xr.DataArray:
        names = list(self)
        if name not in names:
            raise InputError(f"there is no quantity {quote(name)}. {suggest(name, names)}")
        if name not in self.names_read:
            self.names_read.append(name)
        return self.array.sel(quantity=name, drop=True)

    def __iter__(self) -> Iterator[str]:
        return map(str, self.array["quantity"].values)

    def __len__(self) -> int:
        return self.array.sizes["quantity"]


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


def _apply(name: str, function: MeansFunction, means: _Means) -> xr.DataArray:
    """Call the user's function, and check that it gives one real number for each entry."""
    template = means.array.isel(quantity=0, drop=True)
    try:
        with np.errstate(all="ignore"):
            found = function(means)
        if isinstance(found, xr.DataArray):
            found = found.transpose(*template.dims).values
        if np.shape(found) != template.shape or np.iscomplexobj(found):
            raise ValueError("it must give one real number for each entry")
        return template.copy(data=np.asarray(found, float))
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{name} raised {describe(error)}. It gets arrays, so use NumPy's functions."
        ) from None


def _pseudo_values(
    name: str, function: MeansFunction, estimate: xr.DataArray, names_read: list[str]
) -> xr.DataArray:
    """The jackknife's pseudo-values, from the replicates that have every quantity that is read."""
    estimate = estimate.where(estimate.sel(quantity=names_read).notnull().all("quantity"))
    count = estimate.count("replicate")
    mean = estimate.sum("replicate") / count.where(count > 0)
    mean_of_others = (mean + (mean - estimate) / (count - 1).clip(1)).transpose(*estimate.dims)
    of_all = _apply(name, function, _Means(mean))
    of_others = _apply(name, function, _Means(mean_of_others))
    values = of_all + (count.max("quantity") - 1) * (of_all - of_others)
    finite: xr.DataArray = values.where(np.isfinite(values))
    return finite


def _with_quantity(results: xr.Dataset, name: str, function: MeansFunction) -> xr.Dataset:
    # A first call shows which quantities the function reads.
    means = _Means(results["estimate"])
    _apply(name, function, means)
    new = {"estimate": _pseudo_values(name, function, results["estimate"], means.names_read)}
    for key in map(str, results.data_vars):
        if key in ("exact", "limit"):
            new[key] = _apply(name, function, _Means(results[key]))
        elif key.rstrip("_") in _INHERITED:
            theirs = results[key].sel(quantity=means.names_read)
            join = np.fmax.reduce if theirs.dtype.kind == "f" else np.add.reduce
            new[key] = theirs.reduce(join, "quantity")

    wider = results.reindex(quantity=np.array([*results["quantity"].values.tolist(), name], object))
    for key, values in new.items():
        wider[key].loc[{"quantity": name}] = values
    if "role" in results.coords:
        roles = np.array([*results["role"].values.tolist(), "derived"], object)
        wider = wider.assign_coords(role=("quantity", roles))
    return wider
