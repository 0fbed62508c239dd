"""Names for the root's arrays that stay distinct on every file system.

Each array is a folder, and a swept parameter names one. macOS and Windows ignore case, macOS
ignores how an accent is encoded, and Windows ignores trailing spaces and reserves some names. A
store may be copied to either, so the same names are used everywhere.
"""

import re
import unicodedata
from collections.abc import Collection

_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9¹²³]")
#: File systems allow 255 bytes. This leaves room for the underscores that keep names apart.
_LONGEST_NAME_BYTES = 200


def portable_names(names: Collection[str]) -> dict[str, str]:
    """A new name, with trailing underscores, for each name that could not be a folder of its own.

    Of names that differ only in case, one in lower case is kept, and so our own always are.

    >>> portable_names(["A", "a", "A_", "aux", "strike"])
    {'aux': 'aux_', 'A': 'A__'}
    """
    taken: set[str] = set()
    unusable = []
    for name in sorted(names, key=lambda name: (name != _folder_key(name), name)):
        if _folder_key(name) in taken or not _can_name_a_folder(name):
            unusable.append(name)
        else:
            taken.add(_folder_key(name))
    renamed = {}
    for name in unusable:
        new_name = name.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore") + "_"
        while _folder_key(new_name) in taken:
            new_name += "_"
        taken.add(_folder_key(new_name))
        renamed[name] = new_name
    return renamed


def _folder_key(name: str) -> str:
    """Two names with the same key are one folder on some file system."""
    # Windows compares in upper case, where the dotless i and the plain one are the same letter.
    return unicodedata.normalize("NFD", unicodedata.normalize("NFD", name).upper().casefold())


def _can_name_a_folder(name: str) -> bool:
    if name.endswith(" ") or _WINDOWS_DEVICE.fullmatch(name.lower()):
        return False
    return len(name.encode()) <= _LONGEST_NAME_BYTES
