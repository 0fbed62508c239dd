"""The public `merge`. It lies above `storage` because it needs the problems' default values."""

from collections.abc import Iterable

import xarray as xr

from qmcstudy.storage.combine import merge_stores
from qmcstudy.storage.files.place import Location
from qmcstudy.study.fixed_values import fixed_value


def merge(stores: Iterable[Location], store: Location | None = None) -> xr.Dataset:
    """Join stores of one problem and seed, and return all their results.

    If one store sweeps a parameter that another fixes, the other's results are labelled with its
    fixed value. The given stores are not changed, and no code from them is run.

    Args:
        stores: paths or URLs. Where their work overlaps, the first one's counts.
        store: a new store to write, or None to join them in memory only.

    Returns:
        The results of every study in the given stores.

    Raises:
        InputError: if two differ in their problem, seed, methods or pilots.

    Examples:
        >>> import tempfile
        >>> import qmcstudy as qs
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     stores = [f"{folder}/a.zarr", f"{folder}/b.zarr"]
        ...     for dimension, path in zip([2, 3], stores):
        ...         study = qs.Study({"kind": "product"}, {"dimension": dimension, "n": 64})
        ...         _ = qs.run(study, path)
        ...     qs.merge(stores)["dimension"].values.tolist()
        [2, 3]
    """
    return merge_stores(stores, store, fixed_value)
