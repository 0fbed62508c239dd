"""The ledger's metadata. Its attributes, the *marker*, say which store this is and what it holds.

- `format_version` is the store's format, and `qmcstudy_store` its random name.
- `identities` are those of its studies. Format 1 has a single one, as `qmcstudy_identity`.
- The entries are numbered from `floor` up to, but not including, `entries`.
- `migrated` is there only while format 1 is being migrated. Entries below it are of that format.

From format 2 on, a marker that is lost can be rebuilt from the entries.
"""

import json
from pathlib import PurePath
from typing import Any

from qmcstudy.errors import InputError
from qmcstudy.storage.files.durable import DRAFT_SUFFIX
from qmcstudy.storage.files.lock import WRITER_PREFIX
from qmcstudy.storage.files.place import Place

FORMAT_VERSION = 3
ENTRIES = "ledger/entries"
#: The folder in which each entry is a file, named by its number.
CHUNKS = f"{ENTRIES}/c"
MARKER = "ledger/zarr.json"

#: The entries are the chunks of this Zarr array. It is so long that it never has to be resized.
_ARRAY = {
    "zarr_format": 3,
    "node_type": "array",
    "shape": [2**40],
    "data_type": "string",
    "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": [1]}},
    "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
    "fill_value": "",
    "codecs": [
        {"name": "vlen-utf8", "configuration": {}},
        {"name": "zstd", "configuration": {"level": 1, "checksum": False}},
        {"name": "crc32c"},
    ],
    "dimension_names": ["entry"],
}


def read_marker(place: Place) -> dict[str, Any] | None:
    """Returns an empty marker if only the marker is lost, and None if a store can be started.

    Raises:
        InputError: if the place holds something else, or a store of a newer format.
    """
    if place.folder is not None and place.folder.is_file():
        raise _not_a_store_error(place)
    marker, root = attributes(place, MARKER), attributes(place, "zarr.json")
    for version in (marker.get("format_version", 1), root.get("format_version", 1)):
        if version not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{place.name} has store format {version!r}, newer than this qmcstudy's "
                f"{FORMAT_VERSION}. Upgrade qmcstudy to use it."
            )
    if marker.keys() & {"qmcstudy_identity", "qmcstudy_store"}:
        return marker
    if _is_unused(place):
        return None
    if not marker and entry_numbers(place):
        return {}
    raise _not_a_store_error(place)


def write_marker(place: Place, marker: dict[str, Any]) -> None:
    """Writes the marker and the array's metadata, each only if it differs from what is there."""
    group = {"zarr_format": 3, "node_type": "group", "attributes": marker}
    for key, document in ((MARKER, group), (f"{ENTRIES}/zarr.json", _ARRAY)):
        text = json.dumps(document, indent=1).encode()
        if place.read(key) != text:
            place.write(key, text, verify=True)


def entry_numbers(place: Place) -> set[int]:
    return {int(name) for name in place.names(CHUNKS) if name.isdecimal()}


def is_array_whole(place: Place) -> bool:
    """Whether the metadata of the array of entries is as it was written."""
    return place.read(f"{ENTRIES}/zarr.json") == json.dumps(_ARRAY, indent=1).encode()


def attributes(place: Place, key: str) -> dict[str, Any]:
    """The attributes in a Zarr metadata file. There are none if it is missing or damaged."""
    text = place.read(key)
    try:
        return dict(json.loads(text or b"")["attributes"])
    except (ValueError, KeyError, TypeError):
        return {}


def _is_unused(place: Place) -> bool:
    """Whether it is empty, but for what a run that died while starting the store could leave."""
    expected = {
        "": {"ledger", "zarr.json"} if "ledger" in place.names() else set(),
        "ledger": {"entries", "zarr.json"},
        ENTRIES: {"zarr.json"},
    }
    for folder, names in expected.items():
        for name in place.names(folder):
            is_draft = name.startswith("zarr.") and DRAFT_SUFFIX in name
            is_lease = folder == "ledger" and name.startswith(WRITER_PREFIX)
            if not (name in names or is_draft or is_lease or name == ".DS_Store"):
                return False
    return True


def _not_a_store_error(place: Place) -> InputError:
    if place.root.lower().endswith(".toml"):
        return InputError(
            f"{place.name} is a study file, not a store. Give the store that its run made, by "
            f"default results/{PurePath(place.root).stem}.zarr."
        )
    return InputError(f"{place.name} exists and is not a qmcstudy store. Choose another path.")
