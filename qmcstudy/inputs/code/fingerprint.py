"""Digests of what a user's function is made of, so that a store can tell when it has changed.

That is its code and every value that it can reach through defaults, closures and globals, through
the user's other functions, classes and modules too. Installed libraries' code counts by name alone.
A file that the function reads when it is called cannot be seen.

Stores hold these digests, so the text that each is made from must not change. A new rule belongs
in `steady.py`.
"""

import copyreg
import dis
import functools
import gc
import hashlib
import re
import sys
from collections import defaultdict
from collections.abc import ItemsView, Iterator, KeysView, Mapping, ValuesView
from contextlib import suppress
from importlib.machinery import PathFinder
from pathlib import Path
from types import FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.code.bytecode import PYTHON, all_instructions, code_digests, digest
from qmcstudy.inputs.code.origin import is_library, is_library_file

_SCALARS = (type(None), type(...), bool, int, float, complex, str, bytes, range, np.generic)
#: A scalar up to this long is kept as it is, so that a message can say what it was.
_LONGEST_SHOWN = 40
_CONTAINERS = (list, tuple, set, frozenset, dict, np.ndarray)
#: The members of a class that say nothing of what it does.
_IGNORED_MEMBERS = {
    "__dataclass_fields__",
    "__dataclass_params__",
    "__dict__",
    "__doc__",
    "__firstlineno__",
    "__module__",
    "__slotnames__",
    "__weakref__",
    "_abc_impl",
}
#: The members that pydantic derives from a model's fields, which hold memory addresses.
_DERIVED_BY_PYDANTIC = re.compile(r"__pydantic_(?!fields__|decorators__)|__signature__")
#: The instructions that can name an attribute. A constant can, through `getattr`.
_NAMING_AN_ATTRIBUTE = ("LOAD_ATTR", "LOAD_METHOD", "LOAD_CONST")


class _Described(NamedTuple):
    #: It is kept so that no other object can get its id.
    value: object
    description: str


class Fingerprint:
    """Describes all that some named values reach. An object counts by what its pickle holds.

    In every method, `name` is what messages call the value that is being described.
    """

    def __init__(self, values: Mapping[str, object]) -> None:
        #: The descriptions, under names such as "the code of payoff".
        self.parts: dict[str, Any] = {}
        #: The versions of Python, and of the libraries whose objects were met.
        self.environment = {"python": PYTHON, "numpy": np.__version__}
        #: The user's own modules that were met.
        self.modules: set[ModuleType] = set()

        self._described: dict[int, _Described] = {}
        self._ids_in_progress: list[int] = []
        self._cycles_met = 0
        self._function_names: dict[FunctionType, str] = {}
        self._modules_held_as_values: list[ModuleType] = []
        self._names_in_this_function: set[str] = set()
        self._attributes_in_any_function: set[str] = set()

        for name, value in values.items():
            self.parts[name] = self._describe(value, name)
        self._add_attributes_of_held_modules()

    def _add_attributes_of_held_modules(self) -> None:
        """A module can be passed on or kept in an object, so any function may read from it."""
        while True:
            unread = {}
            for module in self._modules_held_as_values:
                for key in sorted(self._attributes_in_any_function & vars(module).keys()):
                    if f"the value of {module.__name__}.{key}" not in self.parts:
                        unread[f"{module.__name__}.{key}"] = vars(module)[key]
            if not unread:
                return
            for name, value in unread.items():
                self._add_value(name, value)

    def _add_value(self, name: str, value: object, place: str = "") -> None:
        self.parts[f"the value of {name}{place}"] = self._describe(value, name)

    def _describe(self, value: Any, name: str) -> str:
        """Return a short scalar's `repr`, or a digest of any other value."""
        kind = type(value)
        if kind in _SCALARS or (isinstance(value, _SCALARS) and self._is_installed(kind)):
            text = repr(value.item() if isinstance(value, np.generic) else value)
            return text if len(text) <= _LONGEST_SHOWN else digest(text)
        if id(value) in self._ids_in_progress:
            self._cycles_met += 1
            return "itself"
        if id(value) in self._described:
            return self._described[id(value)].description

        cycles_before = self._cycles_met
        self._ids_in_progress.append(id(value))
        contents = self._contents(value, name)
        if isinstance(value, defaultdict):
            contents = contents, self._describe(value.default_factory, name)
        if isinstance(value, _CONTAINERS) and not self._is_installed(kind):  # a NamedTuple, say
            contents = contents, self._describe([kind, own_attributes(value)], name)
        self._ids_in_progress.pop()

        description = digest(repr(contents))
        # Part of a cycle depends on where it was entered, and a module on who reads from it.
        if self._cycles_met == cycles_before and not isinstance(value, ModuleType):
            self._described[id(value)] = _Described(value, description)
        return description

    def _contents(self, value: Any, name: str) -> object:
        """Return plain values whose `repr` stands for this value."""
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return _array_contents(value)
        if issubclass(type(value), list | tuple | KeysView | ValuesView | ItemsView):
            return [self._describe(item, name) for item in value]
        if isinstance(value, set | frozenset):
            return sorted(self._describe(item, name) for item in value)
        if isinstance(value, dict | MappingProxyType):
            return [self._describe(item, name) for item in value.items()]
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, FunctionType):
            return self._function(value, name)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, property):
            return self._describe(value.fget, name)
        if type(value).__module__ in ("numba.typed.typedlist", "numba.typed.typeddict"):
            return self._contents(dict(value) if isinstance(value, Mapping) else list(value), name)
        if type(value).__module__ == "numba.experimental.jitclass.boxing":
            return self._describe(_jitclass_fields_and_methods(value), name)
        if isinstance(value, np.ufunc) and value.__name__.endswith("(vectorized)"):
            # What np.frompyfunc returns has no attribute for its function.
            return self._describe(list(filter(callable, gc.get_referents(value))), name)
        if function := self._wrapped_function(value):
            return self._describe(function, name)
        return self._instance(value, name)

    def _wrapped_function(self, value: object) -> FunctionType | None:
        """Return the function for which a Numba dispatcher or a functools cache stands."""
        # A method or a partial may name a function too, but it holds values besides.
        if not self._is_installed(type(value)) or isinstance(value, MethodType | functools.partial):
            return None
        inner = getattr(value, "py_func", None) or getattr(value, "__wrapped__", None)
        return inner if isinstance(inner, FunctionType) else None

    def _is_installed(self, value: type | FunctionType) -> bool:
        """Whether it is from a library. Its module, or that library's version, is noted."""
        module = sys.modules.get(value.__module__ or "")
        if module is None:
            return False
        if not is_library(module):
            self.modules.add(module)
            return False
        package = module.__name__.partition(".")[0]
        version = vars(sys.modules.get(package, module)).get("__version__")
        if package != "qmcstudy" and isinstance(version, str):
            self.environment[package] = version
        return True

    def _module(self, module: ModuleType) -> object:
        if is_library(module):
            return module.__name__
        self.modules.add(module)
        if module not in self._modules_held_as_values:
            self._modules_held_as_values.append(module)
        for key in sorted(self._names_in_this_function & vars(module).keys()):
            self._add_value(f"{module.__name__}.{key}", vars(module)[key])
        return "a module"

    def _class(self, kind: type) -> object:
        if self._is_installed(kind):
            return kind.__qualname__
        if type(kind).__name__ == "JitClassType":  # This is Numba's subclass of the user's class.
            return self._describe(kind.__bases__, kind.__name__)
        return self._describe(self._bases_and_members(kind), kind.__name__)

    def _bases_and_members(self, kind: type) -> list[object]:
        members = {
            key: member
            for key, member in vars(kind).items()
            if key not in _IGNORED_MEMBERS and not _DERIVED_BY_PYDANTIC.match(key)
        }
        return [kind.__bases__, sorted(members.items())]

    def _instance(self, value: Any, name: str) -> object:
        kind = type(value)
        if self._is_installed(kind):
            # A library's own object, such as scipy.stats.norm or NumPy's global generator, counts
            # by its name.
            for key, member in list(vars(sys.modules[kind.__module__]).items()):
                if member is value:
                    return kind.__qualname__, key
        return self._describe([kind, self._pickled_parts(value)], name)

    def _pickled_parts(self, value: Any) -> list[Any]:
        """Return what `__reduce__` gives: a constructor, its arguments, a state, and any items."""
        try:
            reducer = copyreg.dispatch_table.get(type(value))
            parts = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:  # It is a lock or an open file, say.
            return [own_attributes(value)]
        return [list(part) if isinstance(part, Iterator) else part for part in parts]

    def _function(self, function: FunctionType, name: str) -> object:
        installed = self._is_installed(function) and is_library_file(function.__code__.co_filename)
        # A function that a library has made may hold the user's values in its closure.
        if installed and "<locals>" not in function.__qualname__:
            return function.__module__.partition(".")[0], function.__qualname__
        if function in self._function_names:
            return self._function_names[function]
        while f"the code of {name}" in self.parts:
            name += "'"
        self._function_names[function] = name
        if installed:
            self.parts[f"the code of {name}"] = function.__qualname__
            self._add_values_of(function, name, instructions=[])
        else:
            self.parts[f"the code of {name}"] = code_digests(function)
            self._add_values_of(function, name, list(all_instructions(function.__code__)))
        return name

    def _add_values_of(
        self, function: FunctionType, name: str, instructions: list[dis.Instruction]
    ) -> None:
        """Add a part for each value that a function holds, or that its instructions read."""
        names, global_names = set(), set()
        for instruction in instructions:
            operation, operand = instruction.opname, instruction.argval
            if not isinstance(operand, str):
                continue
            names.add(operand)
            if operation == "IMPORT_NAME":
                _refuse_import_of_own_module(operand, function)
            elif operation in ("LOAD_GLOBAL", "LOAD_NAME"):
                global_names.add(operand)
            elif operation in _NAMING_AN_ATTRIBUTE and not operand.startswith("__"):
                self._attributes_in_any_function.add(operand)

        values = _values_used_by(function, global_names)
        names_in_caller = self._names_in_this_function
        self._names_in_this_function = names
        for key in sorted(values):
            self._add_value(key, values[key], f" in {name}")
        self._names_in_this_function = names_in_caller


def own_attributes(value: object) -> object:
    """Return an object's `__dict__`, or None. A `__getattr__` may raise, so it is not asked."""
    try:
        return object.__getattribute__(value, "__dict__")
    except AttributeError:
        return None


def _array_contents(array: np.ndarray) -> object:
    mask = False if type(array) is np.ndarray else np.ma.getmask(array)
    data = hashlib.sha256(np.asarray(array).tobytes())
    data.update(np.asarray(mask).tobytes())
    return str(array.dtype), array.shape, data.hexdigest()


def _jitclass_fields_and_methods(instance: Any) -> list[object]:
    compiled = instance._numba_type_
    fields = {key: getattr(instance, key) for key in compiled.struct}
    return [fields, (compiled.jit_methods, compiled.jit_static_methods, compiled.jit_props)]


def _values_used_by(function: FunctionType, global_names: set[str]) -> dict[str, object]:
    """Return those of its globals, and its closure, defaults and attributes, by name."""
    code = function.__code__
    values = {key: function.__globals__[key] for key in global_names & function.__globals__.keys()}
    for key, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The variable has no value yet.
            values[key] = cell.cell_contents

    positional = code.co_varnames[: code.co_argcount]
    defaults = dict(zip(reversed(positional), reversed(function.__defaults__ or ()), strict=False))
    for key, default in (defaults | (function.__kwdefaults__ or {})).items():
        values[f"default {key}"] = default
    for key, attribute in vars(function).items():
        if not key.startswith("__"):
            values[f".{key}"] = attribute
    return values


def _refuse_import_of_own_module(name: str, function: FunctionType) -> None:
    if not name:  # It is `from . import x`.
        return
    folder = Path(function.__code__.co_filename).parent
    found = PathFinder.find_spec(name.partition(".")[0], [str(folder)])
    if found and found.origin and not is_library_file(found.origin):
        raise InputError(
            f"{function.__name__} imports your module '{name}' when it is called, so that module "
            "cannot be sent to workers or checked for changes. Import it at the top of the file."
        )
