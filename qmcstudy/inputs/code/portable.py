"""A fingerprint that outlasts an upgrade of Python or of a library.

Stores hold these digests, so the text that each is made from must not change.
"""

import enum
import functools
import inspect
from types import FunctionType, MethodType, SimpleNamespace
from typing import Any

from qmcstudy.inputs.code.fingerprint import Fingerprint, own_attributes
from qmcstudy.inputs.code.origin import is_library_file


class PortableFingerprint(Fingerprint):
    """Describes the user's source and plain data, and nothing that a library has put in them."""

    def _bases_and_members(self, kind: type) -> list[object]:
        members = {key: each for key, each in vars(kind).items() if _is_users_member(key, each)}
        bases = [base for base in kind.__bases__ if not self._is_installed(base)]
        return [bases, sorted(members.items())]

    def _instance(self, value: Any, name: str) -> object:
        kind = type(value)
        if isinstance(value, functools.partial | MethodType):
            return super()._instance(value, name)
        if isinstance(value, enum.Enum):
            return self._describe([kind, value.name, value.value], name)
        if isinstance(value, staticmethod | classmethod):
            return self._describe(value.__func__, name)
        if self._is_installed(kind) and kind is not SimpleNamespace:
            return kind.__module__.partition(".")[0]
        slots = {key: getattr(value, key, None) for key in getattr(kind, "__slots__", ())}
        return self._describe([kind, own_attributes(value), slots], name)


def _is_users_member(key: str, member: object) -> bool:
    """Whether a member of a class is in the user's source, not added by Python or a decorator."""
    function = getattr(member, "fget", None) or getattr(member, "__func__", member)
    if isinstance(function, FunctionType):
        file = inspect.unwrap(function).__code__.co_filename
        generated = file == "<string>" or (file.endswith(".py") and is_library_file(file))
        return not generated and "annotate" not in key  # Python 3.14 adds __annotate_func__.
    is_field_of_named_tuple = type(member).__module__ in ("_collections", "collections")
    return not key.startswith("_") and not is_field_of_named_tuple
