"""What defines an object of a library, where its pickle holds more than that.

A pickle may hold what the object computed when it was first used, counters, timings or memory
addresses. Classes are known by name, so that none of these libraries has to be imported.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np

from qmcstudy.inputs.code.origin import is_library_file

#: In these packages, a private attribute whose name ends in "_cache" is filled by use.
_PACKAGES_WITH_CACHES = {"scipy", "pandas", "xarray"}
#: Other attributes on which nothing that an object computes depends.
_INCIDENTAL_ATTRIBUTES = {
    "numpy.vectorize": {"_ufunc"},
    "scipy.Delaunay": {"_transform", "_vertex_to_simplex", "_vertex_neighbor_vertices"},
    # The weights follow from the nodes, but are multiplied out in a random order.
    "scipy.BarycentricInterpolator": {"wi", "_diff_baryint", "_diff_cij"},
    "scipy.MatrixLinearOperator": {"_MatrixLinearOperator__adj"},
    "sklearn.BaseEstimator": {"_n_threads"},
    "sklearn.BaseSearchCV": {"cv_results_", "refit_time_"},
    # These seeds are drawn even where the fit makes no use of them. If it does, its trees differ.
    "sklearn.BaseHistGradientBoosting": {"_random_seed", "_feature_subsample_rng"},
    "sklearn._BinMapper": {"random_state", "n_threads"},
}


def _data_frame(frame: Any) -> object:
    """Its pickle groups the columns into blocks, in a way that depends on its history."""
    columns = [column.array for _, column in frame.items()]
    return [frame.columns, frame.index, frame.attrs, columns]


def _xarray_variable(variable: Any) -> object:
    """Its attributes and encoding are None until they are first asked for."""
    return [variable.dims, variable.data, variable.attrs]


def _xarray_dataset(dataset: Any) -> object:
    """Its attributes are None until they are first asked for, as a variable's are."""
    return [dict(dataset.variables), list(dataset.coords), dataset.attrs]


def _univariate_spline(spline: Any) -> object:
    """It keeps FITPACK's work arrays, whose unused ends hold whatever was in memory."""
    return [spline.get_knots(), spline.get_coeffs(), spline.ext]


def _sparse_matrix(matrix: Any) -> object:
    """Many operations sort a matrix's entries in place."""
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    return [entries.shape, np.array(entries.coords, dtype=np.int64), entries.data]


def _scipy_tree(tree: Any) -> object:
    """Its nodes hold memory addresses."""
    return [tree.data, tree.indices, tree.leafsize, tree.boxsize]


def _sklearn_tree(tree: Any) -> object:
    """The integers of its state are the sizes of its arrays, and counts of the queries so far."""
    return [part for part in tree.__getstate__() if not isinstance(part, int)]


_DEFINING_VALUES: dict[str, Callable[[Any], object]] = {
    "pandas.DataFrame": _data_frame,
    "scipy._spbase": _sparse_matrix,
    "scipy.UnivariateSpline": _univariate_spline,
    "scipy.cKDTree": _scipy_tree,
    "sklearn.BinaryTree": _sklearn_tree,
    "sklearn.BinaryTree64": _sklearn_tree,
    "xarray.Dataset": _xarray_dataset,
    "xarray.Variable": _xarray_variable,
}


def defining_values(value: Any) -> object | None:
    """Return values that can stand for an object of a library's class, or None if none is known."""
    if isinstance(value, np.ndarray):
        if value.dtype.names is None:
            return None
        # The padding between a record's fields holds whatever was in memory.
        return [(field, value[field]) for field in value.dtype.names]
    if isinstance(value, FunctionType) and not is_library_file(value.__code__.co_filename):
        return None
    attributes = set(dir(value)) if callable(value) else set()
    if {"__wrapped__", "cache_clear"} <= attributes:  # It remembers a callable's results.
        return [value.__wrapped__]
    if {"__wrapped__", "dispatch", "registry"} <= attributes:  # It is a singledispatch function.
        return dict(value.registry)
    for name in _class_names(type(value)):
        if name in _DEFINING_VALUES:
            return _DEFINING_VALUES[name](value)
    return None


def is_incidental(kind: type, attribute: str) -> bool:
    """Whether an attribute can differ between objects of that class which compute the same."""
    is_cache = attribute.startswith("_") and attribute.endswith("_cache")
    if is_cache and _package(kind) in _PACKAGES_WITH_CACHES:
        return True
    return any(attribute in _INCIDENTAL_ATTRIBUTES.get(name, ()) for name in _class_names(kind))


def _class_names(kind: type) -> list[str]:
    """Name a class and its bases by package alone, since libraries move their private modules."""
    return [f"{_package(base)}.{base.__name__}" for base in kind.__mro__]


def _package(kind: type) -> str:
    return str(kind.__module__).partition(".")[0]
