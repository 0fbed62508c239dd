"""Any slice of a study's dataset as plain arrays, with one row for each cell and quantity."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from qmcstudy.analysis.arrays.argument_checks import check_results

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]

# These say how an integral is estimated. The other axes, the setting, say which integral.
METHOD_AXES = ("sequence", "randomisation", "construction", "variance_reduction")

_BATCH_VALUES = 2**17


def broadcast(variable: xr.Variable, sizes: Mapping[str, int]) -> NDArray[Any]:
    """The values of `variable` on exactly these dimensions, in this order."""
    # Dataset.where() broadcasts every variable against its condition, and masks it with NaN.
    for dim in set(variable.dims) - set(sizes):
        variable = variable.compute().reduce(np.fmax.reduce, str(dim))
    values = variable.transpose(*(dim for dim in sizes if dim in variable.dims)).values
    absent = [i for i, dim in enumerate(sizes) if dim not in variable.dims]
    return np.broadcast_to(np.expand_dims(values, absent), tuple(sizes.values()))


@dataclass(frozen=True)
class Cells:
    """Rows run over methods, then settings, so that they reshape to (methods, settings)."""

    results: xr.Dataset  # in memory; always with n, ascending, and replicate as dimensions
    axes: tuple[str, ...]
    estimate: Floats  # (row, n, replicate)
    original: xr.Dataset

    @classmethod
    def of(cls, results: xr.Dataset) -> "Cells":
        check_results(results)
        data = results.drop_vars(["covariance", "coefficient"], errors="ignore").compute()
        for axis in ("n", "replicate"):
            if axis not in data["estimate"].dims:
                label = data[axis].item() if axis in data.coords else 1
                estimate = data["estimate"].drop_vars(axis, errors="ignore")
                data = data.drop_vars(axis, errors="ignore")
                data["estimate"] = estimate.expand_dims({axis: [label]})
        if (np.diff(data["n"].values) < 0).any():
            data = data.sortby("n")
        dims = [str(dim) for dim in data["estimate"].dims if dim not in ("n", "replicate")]
        axes = (*(a for a in METHOD_AXES if a in dims), *(a for a in dims if a not in METHOD_AXES))
        values = np.asarray(data["estimate"].transpose(*axes, "n", "replicate").values, np.float64)
        return cls(data, axes, values.reshape(-1, *values.shape[-2:]), results)

    def __len__(self) -> int:
        return len(self.estimate)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.results.sizes[axis] for axis in self.axes)

    @property
    def n(self) -> Floats:
        return np.asarray(self.results["n"].values, np.float64)

    @property
    def methods(self) -> int:
        return math.prod(self.results.sizes[axis] for axis in self.axes if axis in METHOD_AXES)

    def spread(self, variable: xr.Variable, *trailing: str) -> NDArray[Any]:
        """`variable` with one row a cell, followed by the `trailing` dimensions."""
        sizes = {axis: self.results.sizes[axis] for axis in (*self.axes, *trailing)}
        return broadcast(variable, sizes).reshape(len(self), *(sizes[axis] for axis in trailing))

    def get(self, name: str, default: object, *trailing: str) -> NDArray[Any]:
        """A variable or coordinate by rows. A slice may have dropped it: then `default`."""
        variable = self.results.variables.get(name, xr.Variable((), default))
        if variable.dtype.kind in "TU":
            variable = xr.Variable(variable.dims, variable.values.astype(object))
        return self.spread(variable, *trailing)

    def optional(self, name: str) -> xr.Variable | None:
        """A variable that not all results have. It ends in "_" if a swept axis has its name."""
        names = [one for one in (f"{name}_", name) if one in self.results.data_vars]
        return self.results.variables[names[0]] if names else None

    def rounding(self, kind: str) -> Floats:
        """How far off one value may be, "relative" or "absolute", beyond a double's rounding."""
        stored = self.optional(f"rounding_{kind}")
        return np.zeros(len(self)) if stored is None else np.nan_to_num(self.spread(stored))

    def families(self) -> NDArray[Any]:
        """Each row's kind of sequence, or its label where a slice has dropped the kind."""
        known = "sequence_kind" in self.results.variables
        return self.get("sequence_kind" if known else "sequence", "")

    def evaluations(self) -> Floats:
        """The integrand's evaluations in one replicate, (row, n), even if a slice dropped them."""
        paired = ["antithetic" in str(label) for label in self.get("variance_reduction", "none")]
        stored = self.get("evaluations", np.nan, "n")
        return np.where(np.isfinite(stored), stored, np.outer(np.where(paired, 2, 1), self.n))

    def seconds(self) -> Floats:
        """The mean compute time of one replicate, (row, n)."""
        seconds = self.results.variables.get("seconds", xr.Variable((), np.nan))
        if "replicate" in seconds.dims:
            *dims, _ = (seconds := seconds.transpose(..., "replicate")).dims
            timed = np.isfinite(seconds.values)
            with np.errstate(invalid="ignore"):
                mean = seconds.values.sum(axis=-1, where=timed) / timed.sum(axis=-1)
            seconds = xr.Variable(dims, mean)
        return self.spread(seconds, "n").astype(np.float64)

    def batches(self, rows: Rows) -> Iterator[Rows]:
        """`rows` in pieces small enough that temporary arrays stay in the cache."""
        step = max(1, _BATCH_VALUES // self.estimate[0].size)
        for start in range(0, len(rows), step):
            yield rows[start : start + step]

    def dataset(self, variables: Mapping[str, NDArray[Any]], **attrs: object) -> xr.Dataset:
        """Label arrays of shape (row,) or (row, n) as the slice was labelled."""
        data = {
            name: (
                (*self.axes, "n")[: len(self.axes) + v.ndim - 1],
                v.reshape(self.shape + v.shape[1:]),
            )
            for name, v in variables.items()
        }
        dims = {dim for names, _ in data.values() for dim in names}
        coords = {
            name: coord.variable
            for name, coord in self.results.coords.items()
            if set(coord.dims) <= dims
        }
        labelled = xr.Dataset(data, coords, {**self.results.attrs, **attrs}).drop_encoding()
        if "n" in dims and "n" not in self.original.dims:
            return labelled.isel(n=0, drop="n" not in self.original.coords)
        return labelled
