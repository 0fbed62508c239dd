"""Smooth functions of the means, such as a ratio, with replicates from the jackknife.

The replicates are the pseudo-values R g(m) - (R - 1) g(m_r) (Tukey, 1958), where m holds the means
of all R replicates, and m_r those without replicate r.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from qmcstudy.errors import InputError
from qmcstudy.inputs.code.origin import describe
from qmcstudy.inputs.names import quote, suggest

MeansFunction = Callable[[Mapping[str, Any]], Any]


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


def _call(name: str, function: MeansFunction, means: _Means) -> xr.DataArray:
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


def of_means(name: str, function: MeansFunction, means: xr.DataArray) -> xr.DataArray:
    """The function's values, from an array with a `quantity` axis."""
    return _call(name, function, _Means(means))


def quantities_read(name: str, function: MeansFunction, means: xr.DataArray) -> list[str]:
    watched = _Means(means)
    _call(name, function, watched)
    return watched.names_read


def pseudo_values(name: str, function: MeansFunction, estimate: xr.DataArray) -> xr.DataArray:
    """The jackknife's pseudo-values, from the replicates that have every quantity that is read."""
    names_read = quantities_read(name, function, estimate)
    estimate = estimate.where(estimate.sel(quantity=names_read).notnull().all("quantity"))
    count = estimate.count("replicate")
    mean = estimate.sum("replicate") / count.where(count > 0)
    mean_of_others = (mean + (mean - estimate) / (count - 1).clip(1)).transpose(*estimate.dims)
    of_all = _call(name, function, _Means(mean))
    of_others = _call(name, function, _Means(mean_of_others))
    values = of_all + (count.max("quantity") - 1) * (of_all - of_others)
    finite: xr.DataArray = values.where(np.isfinite(values))
    return finite
