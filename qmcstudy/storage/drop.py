"""The public `drop`."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from qmcstudy.errors import InputError
from qmcstudy.storage import combine
from qmcstudy.storage.files.place import Location
from qmcstudy.storage.reading import open_results


def drop(store: Location, output: Location, **labels: object) -> xr.Dataset:
    """Write a new store without some cells, as `qmcstudy drop` does, and return its results.

    A cell is left out if, on every axis that is named, it has one of the labels given. The old
    store is not changed, and no code from it is run.

    Args:
        store: the path or URL of the store to read.
        output: the path or URL of the new store, which must not exist yet.
        **labels: for some axes, a label or a list of labels, as in `strike=[90, 110]`.

    Returns:
        The results of the new store.

    Raises:
        InputError: if an axis or a label is unknown, or if no cell or every cell would be left.

    Examples:
        >>> import tempfile
        >>> import qmcstudy as qs
        >>> study = qs.Study({"kind": "product"}, {"dimension": [2, 3, 4], "n": 64})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     _ = qs.run(study, f"{folder}/a.zarr")
        ...     qs.drop(f"{folder}/a.zarr", f"{folder}/b.zarr", dimension=3).dimension.values
        array([2, 4])
    """
    if not labels:
        raise InputError('name the cells to leave out, as in sequence="halton".')
    combine.drop(store, {axis: _as_typed(given) for axis, given in labels.items()}, output)
    return open_results(output)


def _as_typed(given: object) -> list[str]:
    """One label or several, as the texts that they would be on a command line."""
    if isinstance(given, np.ndarray | xr.DataArray):
        given = np.asarray(given).tolist()
    if isinstance(given, Iterable) and not isinstance(given, str):
        return [str(label) for label in given]
    return [str(given)]
