"""Writes a file in a folder so that it is whole or absent, even after a power cut."""

import os
import secrets
from contextlib import suppress
from pathlib import Path

#: A file has this ending until it is whole. One that is left behind is the trace of a kill.
DRAFT_SUFFIX = ".partial"


def write_durably(path: Path, data: bytes, *, new: bool) -> None:
    """Sync the data, then name it, then sync the folder that holds the name.

    Raises:
        FileExistsError: if the file must be `new`, and exists.
    """
    _make_parents(path)
    draft = path.with_name(f"{path.name}.{secrets.token_hex(8)}{DRAFT_SUFFIX}")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if new:
            _name_without_replacing(draft, path)
        else:
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    _sync_folder(path.parent)


def _make_parents(path: Path) -> None:
    missing = [folder for folder in path.parents if not folder.exists()]
    for folder in reversed(missing):
        folder.mkdir(exist_ok=True)
        _sync_folder(folder.parent)


def _name_without_replacing(draft: Path, path: Path) -> None:
    """A hard link, unlike a rename, fails if the name is taken."""
    try:
        path.hardlink_to(draft)
    except OSError:
        if path.exists():
            raise FileExistsError(path) from None
        draft.replace(path)  # Some file systems have no hard links.


def _sync_folder(folder: Path) -> None:
    with suppress(OSError):  # Windows and some network file systems cannot sync a folder.
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
