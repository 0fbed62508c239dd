"""The ledger's metadata: whose store this is, and of which format. The entries say so too."""

import json
from typing import Any

from qmcstudy.errors import InputError
from qmcstudy.storage.files.durable import DRAFT_SUFFIX
from qmcstudy.storage.files.lock import WRITER_PREFIX
from qmcstudy.storage.files.place import Place

FORMAT_VERSION = 3
ENTRIES = "ledger/entries"
MARKER = "ledger/zarr.json"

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
    """Empty if only the marker is lost, and None if a store can be started here."""
    if place.folder is not None and place.folder.is_file():
        raise _foreign(place)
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
    if not marker and any(name.isdecimal() for name in place.names(f"{ENTRIES}/c")):
        return {}
    raise _foreign(place)


def write_marker(place: Place, marker: dict[str, Any]) -> None:
    """Write whatever of the metadata differs. Only the marker's own loss would be noticed."""
    group = {"zarr_format": 3, "node_type": "group", "attributes": marker}
    for key, document in ((MARKER, group), (f"{ENTRIES}/zarr.json", _ARRAY)):
        if place.read(key) != (text := json.dumps(document, indent=1).encode()):
            place.write(key, text, verify=True)


def is_array_whole(place: Place) -> bool:
    return place.read(f"{ENTRIES}/zarr.json") == json.dumps(_ARRAY, indent=1).encode()


def attributes(place: Place, key: str) -> dict[str, Any]:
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


def _foreign(place: Place) -> InputError:
    if place.root.lower().endswith(".toml"):
        return InputError(
            f"{place.name} is a study file, not a store. Give the store that its run made, by "
            f"default results/{place.name.rpartition('/')[2][:-5]}.zarr."
        )
    return InputError(f"{place.name} exists and is not a qmcstudy store. Choose another path.")
