"""Any slice of a study's dataset as plain arrays, with one row for each cell and quantity."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from qmcstudy.analysis.arrays.argument_checks import check_results
from qmcstudy.analysis.arrays.reduction_labels import reductions_in

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

# These axes say how an integral is estimated. The other axes, the setting, say which integral.
METHOD_AXES = ("sequence", "randomisation", "construction", "variance_reduction")

_LARGE_AND_SELDOM_USED = ("covariance", "coefficient", "statistic_details")

#: Results whose replicates are medians hold, under this name, the standard deviation of the mean
#: of the same groups. That of plain Monte Carlo is the baseline of their gains.
DEVIATION_OF_A_MEAN = "deviation of a mean"

# A batch holds about this many estimates, which is 1 MiB, so that its temporaries stay in cache.
_ESTIMATES_IN_A_BATCH = 2**17


def broadcast(variable: xr.Variable, sizes: Mapping[str, int]) -> NDArray[Any]:
    """The values of `variable` on exactly these dimensions, in this order."""
    # Dataset.where() gives every variable the dimensions of its condition, and masks it with NaN.
    # Taking the largest value along those dimensions undoes that.
    for dim in set(variable.dims) - set(sizes):
        variable = variable.compute().reduce(np.fmax.reduce, str(dim))
    own_dims = [dim for dim in sizes if dim in variable.dims]
    new_axes = [position for position, dim in enumerate(sizes) if dim not in variable.dims]
    values = np.expand_dims(variable.transpose(*own_dims).values, new_axes)
    return np.broadcast_to(values, tuple(sizes.values()))


def last_maximum(values: NDArray[Any]) -> Indices:
    """The index of the last of the largest values along the last axis; of a mask, the last True."""
    return np.asarray(values.shape[-1] - 1 - values[..., ::-1].argmax(axis=-1))


@dataclass(frozen=True)
class CellArrays:
    """A slice of a study's results, with every axis but n and replicate flattened into rows.

    The method axes come first, so an array of rows reshapes to (method, setting).
    """

    #: The slice in memory. It always has the dimensions n, in ascending order, and replicate.
    results: xr.Dataset
    #: The axes that the rows run over.
    axes: tuple[str, ...]
    #: The estimates, of shape (row, n, replicate).
    estimate: Floats
    #: The slice as the caller gave it.
    original: xr.Dataset

    @classmethod
    def of(cls, results: xr.Dataset) -> "CellArrays":
        check_results(results)
        data = results.drop_vars(_LARGE_AND_SELDOM_USED, errors="ignore").compute()
        data = _with_dimension(_with_dimension(data, "n"), "replicate")
        if (np.diff(data["n"].values) < 0).any():
            data = data.sortby("n")
        dims = [str(dim) for dim in data["estimate"].dims if dim not in ("n", "replicate")]
        method_axes = [axis for axis in METHOD_AXES if axis in dims]
        setting_axes = [axis for axis in dims if axis not in METHOD_AXES]
        axes = (*method_axes, *setting_axes)
        values = np.asarray(data["estimate"].transpose(*axes, "n", "replicate").values, np.float64)
        return cls(
            data, axes, values.reshape(-1, data.sizes["n"], data.sizes["replicate"]), results
        )

    def __len__(self) -> int:
        return len(self.estimate)

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each of `axes`."""
        return tuple(self.results.sizes[axis] for axis in self.axes)

    @property
    def n(self) -> Floats:
        return np.asarray(self.results["n"].values, np.float64)

    @property
    def method_count(self) -> int:
        return math.prod(self.results.sizes[axis] for axis in self.axes if axis in METHOD_AXES)

    @property
    def median_of(self) -> int:
        """How many of the study's replicates each replicate here is the median of; usually 1."""
        return int(self.results.attrs.get("median_of", 1))

    @property
    def started(self) -> Mask:
        """Whether each row holds any estimate."""
        return np.asarray(np.isfinite(self.estimate).any(axis=(1, 2)))

    def by_setting(self, per_row: NDArray[Any]) -> NDArray[Any]:
        """Reshape an array of shape (row, ...) to (method, setting, ...)."""
        return per_row.reshape(self.method_count, -1, *per_row.shape[1:])

    def for_every_method(self, per_setting: Floats) -> Floats:
        """Give each row the value of its setting."""
        return np.tile(per_setting, self.method_count)

    def by_row(self, variable: xr.Variable | xr.DataArray, *trailing: str) -> NDArray[Any]:
        """`variable` as an array of shape (row, *trailing)."""
        if isinstance(variable, xr.DataArray):
            variable = variable.variable
        sizes = {axis: self.results.sizes[axis] for axis in (*self.axes, *trailing)}
        return broadcast(variable, sizes).reshape(len(self), *(sizes[axis] for axis in trailing))

    def get(self, name: str, default: object, *trailing: str) -> NDArray[Any]:
        """The named variable or coordinate by row, or `default` if the slice has dropped it."""
        variable = self.results.variables.get(name, xr.Variable((), default))
        if variable.dtype.kind in "TU":  # NumPy's two types of string
            variable = xr.Variable(variable.dims, variable.values.astype(object))
        return self.by_row(variable, *trailing)

    def optional(self, name: str) -> xr.Variable | None:
        """A variable that not all results have. It ends in "_" if a swept axis has its name."""
        for stored_name in (f"{name}_", name):
            if stored_name in self.results.data_vars:
                return self.results.variables[stored_name]
        return None

    def rounding(self, kind: str) -> Floats:
        """The "relative" or "absolute" error of one value, beyond the rounding of a double."""
        stored = self.optional(f"rounding_{kind}")
        if stored is None:
            return np.zeros(len(self))
        rounding: Floats = np.nan_to_num(self.by_row(stored))
        return rounding

    def families(self) -> NDArray[Any]:
        """Each row's kind of sequence, or its label if the slice has dropped the kind."""
        if "sequence_kind" in self.results.variables:
            return self.get("sequence_kind", "")
        return self.get("sequence", "")

    def reductions(self) -> list[frozenset[str]]:
        """The names of each row's variance reductions."""
        labels = self.get("variance_reduction", "none").tolist()
        names = {label: reductions_in(label) for label in set(labels)}
        return [names[label] for label in labels]

    def evaluations(self) -> Floats:
        """The integrand's evaluations in one replicate, (row, n), even if a slice dropped them."""
        per_point = [2 if "antithetic" in names else 1 for names in self.reductions()]
        stored = self.get("evaluations", np.nan, "n")
        return np.where(np.isfinite(stored), stored, np.outer(per_point, self.n))

    def seconds(self) -> Floats:
        """The mean compute time of one replicate, (row, n)."""
        seconds = self.results.variables.get("seconds", xr.Variable((), np.nan))
        if "replicate" in seconds.dims:
            seconds = seconds.transpose(..., "replicate")
            timed = np.isfinite(seconds.values)
            with np.errstate(invalid="ignore"):
                mean = seconds.values.sum(axis=-1, where=timed) / timed.sum(axis=-1)
            seconds = xr.Variable(seconds.dims[:-1], mean)
        return self.by_row(seconds, "n").astype(np.float64)

    def batches(self, rows: Indices | None = None) -> Iterator[Indices]:
        """`rows`, by default all of them, in pieces that keep temporary arrays small."""
        if rows is None:
            rows = np.arange(len(self))
        step = max(1, _ESTIMATES_IN_A_BATCH // self.estimate[0].size)
        for start in range(0, len(rows), step):
            yield rows[start : start + step]

    def dataset(self, variables: Mapping[str, NDArray[Any]], **attrs: object) -> xr.Dataset:
        """Label arrays of shape (row,) or (row, n) as the slice was labelled."""
        data = {}
        for name, values in variables.items():
            own_dims = self.axes if values.ndim == 1 else (*self.axes, "n")
            data[name] = xr.Variable(own_dims, values.reshape(self.shape + values.shape[1:]))
        dims = {dim for variable in data.values() for dim in variable.dims}
        coords = {
            name: coord.variable
            for name, coord in self.results.coords.items()
            if set(coord.dims) <= dims
        }
        labelled = xr.Dataset(data, coords, {**self.results.attrs, **attrs}).drop_encoding()
        return self.with_original_n(labelled) if "n" in dims else labelled

    def with_original_n(self, labelled: xr.Dataset) -> xr.Dataset:
        """Take the n dimension away again if the caller had selected a single n."""
        if "n" in self.original.dims:
            return labelled
        return labelled.isel(n=0, drop="n" not in self.original.coords)


def _with_dimension(data: xr.Dataset, axis: str) -> xr.Dataset:
    """Restore, with length 1, a dimension of the estimates that a selection has removed."""
    if axis in data["estimate"].dims:
        return data
    label = data[axis].item() if axis in data.coords else 1
    estimate = data["estimate"].drop_vars(axis, errors="ignore")
    data = data.drop_vars(axis, errors="ignore")
    data["estimate"] = estimate.expand_dims({axis: [label]})
    return data
