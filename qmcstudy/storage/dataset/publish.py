"""Writes the dataset at the root of a store, where plain xarray finds it."""

import json
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.abc.store import Store
from zarr.api import asynchronous
from zarr.codecs import Crc32cCodec, ZstdCodec
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import sync

from qmcstudy.storage.dataset.portable_names import portable_names
from qmcstudy.storage.files.place import Place

_COMPRESSORS = (ZstdCodec(level=1), Crc32cCodec())

#: The contents of an array's zarr.json.
ArrayMetadata = dict[str, Any]


def publish(place: Place, dataset: xr.Dataset) -> None:
    """Replaces the root's arrays.

    Readers go by the consolidated metadata, which is emptied first and written last. A crash in
    between leaves them an empty dataset, never new numbers under old labels.
    """
    renamed = _new_names(dataset)
    dataset = dataset.rename(renamed)
    store = place.zarr()
    with place.writing():
        _write_root_metadata(place, dataset, {})
        # An array that was published under its old name could be mistaken for another.
        for name in renamed.keys() & place.names():
            place.remove(name, recursive=True)
        arrays = {
            name: place.retry(partial(_write_and_verify, place, store, dataset, name))
            for name in map(str, dataset.variables)
        }
        _write_root_metadata(place, dataset, arrays)


def is_published(place: Place, dataset: xr.Dataset) -> bool:
    """Whether the root holds exactly this dataset, undamaged."""
    dataset = dataset.rename(_new_names(dataset))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            root = zarr.open_consolidated(place.zarr(read_only=True), mode="r")
        arrays = dict(root.arrays())
        return dict(root.attrs) == dataset.attrs and all(
            _holds(arrays[str(name)], variable.values)
            for name, variable in dataset.variables.items()
        )
    except Exception:  # Whether it is missing, half written or damaged, writing it again mends it.
        return False


def _new_names(dataset: xr.Dataset) -> dict[str, str]:
    return portable_names([str(name) for name in dataset.variables])


def _write_root_metadata(
    place: Place, dataset: xr.Dataset, arrays: dict[str, ArrayMetadata]
) -> None:
    root = {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": dataset.attrs,
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": arrays},
    }
    place.write("zarr.json", json.dumps(root, indent=1).encode(), verify=True)


def _write_and_verify(place: Place, store: Store, dataset: xr.Dataset, name: str) -> ArrayMetadata:
    metadata = sync(_write_array(store, dataset, name))
    if place.read(f"{name}/zarr.json"):
        kept = zarr.open_array(store, path=name, mode="r")
        if _holds(kept, dataset[name].values):
            return metadata
    raise OSError(f"{name} was accepted but not kept")


async def _write_array(store: Store, dataset: xr.Dataset, name: str) -> ArrayMetadata:
    variable = dataset[name].variable
    is_text, is_float = variable.dtype.kind in "OTU", variable.dtype.kind == "f"
    attributes: dict[str, Any] = {}
    if name in dataset.data_vars:
        # This is how xarray tells coordinates that are not axes from data.
        others = [str(each) for each in dataset[name].coords if each not in dataset.dims]
        attributes["coordinates"] = " ".join(others)
    array = await asynchronous.create_array(
        store,
        name=name,
        shape=variable.shape,
        dtype=str if is_text else variable.dtype,
        fill_value=np.nan if is_float else None,
        compressors=_COMPRESSORS,
        dimension_names=[str(axis) for axis in variable.dims],
        attributes=attributes,
        overwrite=True,
        # Otherwise a chunk that is lost cannot be told from one that is all zeros.
        config={"write_empty_chunks": not is_float},
    )
    # Zarr copies what it writes, so one chunk at a time bounds the memory.
    for chunk in _chunk_slices(array):
        await array.setitem(chunk, variable.values[chunk])
    document = array.metadata.to_buffer_dict(default_buffer_prototype())["zarr.json"]
    return dict(json.loads(document.to_bytes()))


def _chunk_slices(array: Any) -> Iterator[tuple[slice, ...]]:
    for position in np.ndindex(array.cdata_shape):
        yield tuple(
            slice(index * length, (index + 1) * length)
            for index, length in zip(position, array.chunks, strict=True)
        )


def _holds(array: Any, values: np.ndarray[Any, Any]) -> bool:
    return array.shape == values.shape and all(
        np.array_equal(array[chunk], values[chunk], equal_nan=values.dtype.kind == "f")
        for chunk in _chunk_slices(array)
    )
