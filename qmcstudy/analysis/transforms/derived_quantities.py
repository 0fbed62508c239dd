"""Smooth functions of the means, as further quantities."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from qmcstudy.analysis.arrays.argument_checks import check_results
from qmcstudy.errors import InputError
from qmcstudy.inputs.code.origin import describe
from qmcstudy.inputs.names import quote, suggest


class _Means(Mapping[str, xr.DataArray]):
    """Remembers which quantities are read."""

    def __init__(self, values: xr.DataArray) -> None:
        self._values, self.read = values, dict[str, None]()

    def __getitem__(self, name: str) -> xr.DataArray:
        if name not in (names := list(self)):
            raise InputError(f"there is no quantity {quote(name)}. {suggest(name, names)}")
        self.read[name] = None
        return self._values.sel(quantity=name, drop=True)

    def __iter__(self) -> Iterator[str]:
        return map(str, self._values["quantity"].values)

    def __len__(self) -> int:
        return self._values.sizes["quantity"]


def derive(results: xr.Dataset, /, **functions: Callable[[Mapping[str, Any]], Any]) -> xr.Dataset:
    """The results with a further quantity for each keyword: a ratio, a variance, a logarithm.

    Each function takes the means by name, as arrays, as in `lambda q: q["a"] / q["b"]`. The new
    replicates are jackknife pseudo-values, so every analysis and plot works on them unchanged.
    `exact` and `limit` follow from those of the quantities that it reads.
    """
    check_results(results)
    if not {"quantity", "replicate"} <= set(results["estimate"].dims):
        raise InputError("derive needs the quantity and replicate axes. Select after it.")
    if not functions:
        raise InputError('name a new quantity, as in ratio=lambda q: q["a"] / q["b"].')
    for name, function in functions.items():
        if name in results["quantity"].values.tolist():
            raise InputError(f"there is a quantity {quote(name)} already. Choose another name.")
        results = _with(results.compute(), name, function)
    return results


def _with(results: xr.Dataset, name: str, function: Callable[..., Any]) -> xr.Dataset:
    def applied(values: xr.DataArray, means: _Means | None = None) -> xr.DataArray:
        like = values.isel(quantity=0, drop=True)
        try:
            with np.errstate(all="ignore"):
                found = function(means or _Means(values))
            if isinstance(found, xr.DataArray):
                found = found.transpose(*like.dims).values
            if np.shape(found) != like.shape or np.iscomplexobj(found):
                raise ValueError("it must give one real number for each entry")
            return like.copy(data=np.asarray(found, float))
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"{name} raised {describe(error)}. It gets arrays, so use NumPy's functions."
            ) from None

    estimate = results["estimate"]
    applied(estimate, means := _Means(estimate))
    read = list(means.read)
    estimate = estimate.where(estimate.sel(quantity=read).notnull().all("quantity"))
    count = estimate.count("replicate")
    mean = estimate.sum("replicate") / count.where(count > 0)
    whole = applied(mean)
    left_out = applied((mean + (mean - estimate) / (count - 1).clip(1)).transpose(*estimate.dims))
    values = whole + (count.max("quantity") - 1) * (whole - left_out)
    new = {"estimate": values.where(np.isfinite(values))}
    new |= {key: applied(results[key]) for key in ("exact", "limit") if key in results.data_vars}

    names = np.array([*results["quantity"].values.tolist(), name], object)
    wider = results.reindex(quantity=names)
    for key, variable in wider.data_vars.items():
        if key in new:
            variable.loc[{"quantity": name}] = new[str(key)]
        elif str(key).rstrip("_") in (
            "caution",
            "rounding_relative",
            "fitted_controls",
            "leverage",
        ):
            # The new quantity inherits the doubts about those that it reads.
            theirs = results[key].sel(quantity=read)
            join = np.fmax.reduce if theirs.dtype.kind == "f" else np.add.reduce
            variable.loc[{"quantity": name}] = theirs.reduce(join, "quantity")
    if "role" in results.coords:
        roles = np.array([*results["role"].values.tolist(), "derived"], object)
        wider = wider.assign_coords(role=("quantity", roles))
    return wider
