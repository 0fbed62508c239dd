"""Reads a store, whether its run is finished, going on or dead."""

import xarray as xr

from qmcstudy.errors import InputError
from qmcstudy.storage.dataset.build import build_dataset
from qmcstudy.storage.files.place import Location, Place
from qmcstudy.storage.ledger.ledger import Ledger


def read_ledger(store: Location) -> Ledger:
    """The ledger of a store that must exist and have a study. Warns of any faulty entries."""
    ledger = Ledger(Place(store)).read()
    name = ledger.place.name
    if not ledger.exists:
        raise InputError(f"there is no store at {name}. Check the path, or run the study.")
    ledger.warn()
    if not ledger.state.layouts:
        raise InputError(f"{name} has no record of a study yet. Run the study on it.")
    return ledger


def open_results(store: Location) -> xr.Dataset:
    """The results of every study that has run on a store, in memory.

    They come from the ledger, so this works during a run and after a crash. Estimates that are not
    complete are NaN. No code from the store is run.

    Args:
        store: the store's folder or fsspec URL.

    Returns:
        A dataset like that of `run`, with every cell, n and replicate that the store holds.

    Raises:
        InputError: if there is no store there, or it has a newer format.

    Examples:
        >>> import tempfile
        >>> import qmcstudy as qs
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     for n in (64, 256):
        ...         _ = qs.run(qs.Study({"kind": "product"}, {"dimension": 2, "n": n}), folder)
        ...     qs.open_results(folder)["n"].values.tolist()
        [64, 256]
    """
    ledger = read_ledger(store)
    return build_dataset(ledger.state, ledger.state.layouts, ledger.format)
