"""Writing the dataset at the root of a store, where plain xarray finds it."""

import json
import warnings
from collections.abc import Hashable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.api import asynchronous
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync

from qmcstudy.storage.files.place import Place

_COMPRESSORS = (ZstdCodec(level=1), Crc32cCodec())


def publish(place: Place, dataset: xr.Dataset) -> None:
    """Replace the root's arrays.

    Readers go by the consolidated metadata, which is emptied first and written last. A crash in
    between leaves them an empty dataset, never new numbers under old labels.
    """
    store = place.zarr()

    def commit(arrays: dict[str, Any]) -> None:
        listed = {"kind": "inline", "must_understand": False, "metadata": arrays}
        root = {"zarr_format": 3, "node_type": "group", "attributes": dataset.attrs}
        text = json.dumps(root | {"consolidated_metadata": listed}, indent=1)
        place.write("zarr.json", text.encode(), verify=True)

    async def write(name: Hashable) -> Any:
        variable = dataset[name].variable
        others = [str(c) for c in dataset[name].coords if c not in dataset.dims]
        array = await asynchronous.create_array(
            store,
            name=str(name),
            shape=variable.shape,
            dtype=str if variable.dtype.kind in "OTU" else variable.dtype,
            fill_value=np.nan if variable.dtype.kind == "f" else None,
            compressors=_COMPRESSORS,
            dimension_names=[str(axis) for axis in variable.dims],
            attributes={"coordinates": " ".join(others)} if name in dataset.data_vars else {},
            overwrite=True,
            # Otherwise a chunk that is lost cannot be told from one that is all zeros.
            config={"write_empty_chunks": variable.dtype.kind != "f"},
        )
        for part in _chunks(array):  # one at a time, since each is copied
            await array.setitem(part, variable.values[part])
        document = array.metadata.to_buffer_dict(default_buffer_prototype())["zarr.json"]
        return json.loads(document.to_bytes())

    def checked(name: Hashable) -> Any:
        document = sync(write(name))
        kept = place.read(f"{name}/zarr.json") and zarr.open_array(store, path=str(name), mode="r")
        if not isinstance(kept, zarr.Array) or not _holds(kept, dataset[name].values):
            raise OSError(f"{name} was accepted but not kept")
        return document

    with place.writing():
        commit({})
        commit({str(k): place.retry(partial(checked, k)) for k in dataset.variables})


def is_published(place: Place, dataset: xr.Dataset) -> bool:
    """Whether the root holds exactly this dataset, undamaged."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            root = zarr.open_consolidated(place.zarr(read_only=True), mode="r")
        arrays = dict(root.arrays())
        return dict(root.attrs) == dataset.attrs and all(
            _holds(arrays[str(name)], v.values) for name, v in dataset.variables.items()
        )
    except Exception:  # missing, half written or damaged: all are mended by writing it again
        return False


def _chunks(array: Any) -> Iterator[tuple[slice, ...]]:
    for at in np.ndindex(array.cdata_shape):
        yield tuple(slice(i * k, (i + 1) * k) for i, k in zip(at, array.chunks, strict=True))


def _holds(array: Any, values: np.ndarray[Any, Any]) -> bool:
    return array.shape == values.shape and all(
        np.array_equal(array[part], values[part], equal_nan=values.dtype.kind == "f")
        for part in _chunks(array)
    )
