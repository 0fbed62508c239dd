"""Loads the function that a reference such as "model.py:payoff" names."""

import importlib
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from qmcstudy.errors import InputError
from qmcstudy.inputs.code import numba_functions
from qmcstudy.inputs.code.origin import describe, is_library
from qmcstudy.inputs.names import quote, suggest
from qmcstudy.inputs.parameters import locate
from qmcstudy.inputs.text import MAX_TABLE_BYTES, read_text

#: Running a file borrows `sys.path` and `sys.modules`, so only one thread may do so at a time.
_import_lock = threading.RLock()


class _Reading(NamedTuple):
    #: It is kept so that no other object can get its id.
    given: Any
    result: Any


class Loader:
    """Loads the functions of one study, and runs each file once. Paths start from `folder`."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self._modules: dict[str, ModuleType] = {}
        self._readings: dict[int, _Reading] = {}

    def once(self, read: Callable[[Any], Any], value: Any) -> Any:
        """Return `read(value)`, which is kept so that the cells of a sweep can share it."""
        if id(value) not in self._readings:
            self._readings[id(value)] = _Reading(value, read(value))
        return self._readings[id(value)].result

    def function(self, value: object) -> Callable[..., Any]:
        """Return a function that is given as itself or by a reference."""
        function = self.load(value) if isinstance(value, str) else value
        if not callable(function):
            raise InputError(f'expected "model.py:payoff", not {quote(value)}.')
        return function

    def load(self, reference: str) -> Callable[..., Any]:
        """Return the function of a reference: "file.py:name" or "package.module:name"."""
        place, _, name = (part.strip() for part in reference.rpartition(":"))
        if not place or not name.isidentifier():
            raise InputError(
                f'{quote(reference)} names no function. Write it as "model.py:payoff".'
            )
        if place not in self._modules:
            self._modules[place] = self._module(place)
        members = vars(self._modules[place])
        if not callable(members.get(name)):
            functions = [key for key, value in members.items() if callable(value)]
            raise InputError(f"{place} has no function {quote(name)}. {suggest(name, functions)}")
        function: Callable[..., Any] = members[name]
        return function

    def _module(self, place: str) -> ModuleType:
        """Run the file that `place` names, with or without its ".py", or else import it."""
        has_suffix = place.lower().endswith(".py")
        path = locate(place if has_suffix else f"{place}.py", self.folder)
        if has_suffix or path.exists():
            source = read_text(path, MAX_TABLE_BYTES)
            with _failure_reported(place):
                return _run_file(path.resolve(), source)
        with _failure_reported(place):
            return importlib.import_module(place)


@contextmanager
def _failure_reported(place: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise InputError(f"{place} failed to load: {describe(error)}. Correct it.") from None


def _run_file(path: Path, source: str) -> ModuleType:
    """Run a file afresh, with the modules beside it importable, and leave none of them imported.

    Then an edit is always seen, and cloudpickle sends their contents rather than their names.
    """
    folder = path.parent
    module = ModuleType(f"_qmcstudy_user_{path.stem.replace('.', '_')}")
    module.__file__ = str(path)
    with _import_lock, _importable(folder), numba_functions.running_files_in(folder):
        already_imported = set(sys.modules)
        sys.modules[module.__name__] = module  # A dataclass looks its module up by name.
        try:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
        finally:
            new = set(sys.modules) - already_imported
            neighbours = [name for name in new if _is_in_folder(sys.modules[name], folder)]
            for name in {module.__name__, *neighbours} & sys.modules.keys():
                numba_functions.detach_from_module_name(sys.modules.pop(name))
    return module


@contextmanager
def _importable(folder: Path) -> Iterator[None]:
    """Let a folder's modules be imported, and write no bytecode files for them.

    Python would prefer such a file to an edit that was made within the same second.
    """
    known_finders = set(sys.path_importer_cache)
    dont_write_bytecode = sys.dont_write_bytecode
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.dont_write_bytecode = dont_write_bytecode
        with suppress(ValueError):  # The user's file may have removed it.
            sys.path.remove(str(folder))
        for place in set(sys.path_importer_cache) - known_finders:
            if Path(place).is_relative_to(folder):
                del sys.path_importer_cache[place]


def _is_in_folder(module: object, folder: Path) -> bool:
    if not isinstance(module, ModuleType) or is_library(module):
        return False
    top_level = folder / module.__name__.partition(".")[0]
    return top_level.is_dir() or top_level.with_suffix(".py").is_file()
