"""Pickles users' code by value, since workers cannot import it."""

import pickle
import sys
from collections.abc import Iterable
from contextlib import suppress
from types import ModuleType
from typing import Any

import cloudpickle

from qmcstudy.errors import InputError
from qmcstudy.inputs.code.numba_functions import skip_unloadable_caches
from qmcstudy.inputs.code.origin import describe


def dumps(value: object, modules: Iterable[ModuleType]) -> bytes:
    """Return a pickle that holds the contents, not the names, of what it uses from `modules`."""
    with suppress(Exception):
        return _pickle_by_value(value, modules)
    try:
        # A package that is installed for development looks like the user's own files, and may hold
        # what cannot be pickled. Workers may well have it too; if not, they say so.
        return _pickle_by_value(value, ())
    except Exception as error:
        raise InputError(
            f"the function cannot be sent to workers: {describe(error)}. Make that object inside "
            "the function, or run on local threads."
        ) from None


def loads(data: bytes) -> Any:
    """Return, on a worker, the value that `dumps` pickled."""
    skip_unloadable_caches()
    return pickle.loads(data)


def _pickle_by_value(value: object, modules: Iterable[ModuleType]) -> bytes:
    # cloudpickle's register is shared with the user, so it is left as it was found. A module that
    # is not in `sys.modules` goes by value anyway.
    already_by_value = cloudpickle.list_registry_pickle_by_value() | {"__main__"}
    names = {module.__name__ for module in modules} - already_by_value
    to_register = [sys.modules[name] for name in names if name in sys.modules]
    for module in to_register:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(value))
    finally:
        for module in to_register:
            cloudpickle.unregister_pickle_by_value(module)
