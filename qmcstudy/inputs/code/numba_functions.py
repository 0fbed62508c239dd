"""Lets Numba compile functions whose module cannot be imported by its name.

That holds for a user's file, which is run without being left in `sys.modules`, and for all that a
worker gets by value. Numba assumes that it can import a function's module in two places:

- A cache entry names the module, and loading the entry imports it. An entry written for such a
  function would fail the next run, and the user's own script too, which shares the cache.
- Code in object mode looks for its globals there.
"""

import inspect
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from numba.core import caching

from qmcstudy.inputs.code.origin import is_library_file

_folder_being_run: ContextVar[Path | None] = ContextVar("folder_being_run", default=None)


def skip_unloadable_caches() -> None:
    """From now on, have Numba ignore `cache=True` on a function that cannot be imported.

    This lasts, since a function may be decorated when another is called. Numba has no setting for
    it, but each of its decorators asks the class `Cache` for the function's cache.
    """
    caching.Cache.__new__ = staticmethod(_new_cache)


@contextmanager
def running_files_in(folder: Path) -> Iterator[None]:
    """Cache nothing from a folder whose modules are in `sys.modules` only for the moment."""
    skip_unloadable_caches()
    token = _folder_being_run.set(folder)
    try:
        yield
    finally:
        _folder_being_run.reset(token)


def detach_from_module_name(module: ModuleType) -> None:
    """Have Numba take the globals of a module's compiled functions from the functions themselves.

    It does so for a function whose `__module__` is None.
    """
    for member in list(vars(module).values()):
        if type(member).__module__.partition(".")[0] == "numba":
            function = inspect.unwrap(member)
            if isinstance(function, FunctionType) and function.__globals__ is vars(module):
                function.__module__ = None  # type: ignore[assignment]


def _new_cache(kind: type, py_func: object = None, *args: Any, **kwargs: Any) -> Any:
    if isinstance(py_func, FunctionType) and _cannot_be_imported(py_func):
        return caching.NullCache()
    return object.__new__(kind)


def _cannot_be_imported(function: FunctionType) -> bool:
    namespace = function.__globals__
    file = namespace.get("__file__")
    if not isinstance(file, str) or is_library_file(file):
        return False
    folder = _folder_being_run.get()
    if folder is not None and Path(file).is_relative_to(folder):
        return True
    module = sys.modules.get(namespace.get("__name__", ""))
    return module is None or vars(module) is not namespace
