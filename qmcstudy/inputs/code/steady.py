"""A fingerprint that is the same in every process, and before and after an object is used."""

import copy
import inspect
from functools import cached_property
from typing import Any, cast

from qmcstudy.inputs.code.bytecode import digest
from qmcstudy.inputs.code.fingerprint import Fingerprint, own_attributes
from qmcstudy.inputs.code.library_objects import defining_values, is_incidental

#: Where an object's state is among the parts that `__reduce__` gives.
_STATE = 2
#: Whether a cached property had the value that its code gives, by a digest of its object. The code
#: may be slow, and a study is fingerprinted many times.
_checked_properties: dict[str, bool] = {}


class SteadyFingerprint(Fingerprint):
    """Leaves out the caches, counters and addresses in objects, and sees into generated classes."""

    def _contents(self, value: Any, name: str) -> object:
        if self._is_installed(type(value)) and not isinstance(value, type):
            values = defining_values(value)
            if values is not None:
                return self._describe([type(value), values], name)
        return super()._contents(value, name)

    def _class(self, kind: type) -> object:
        # All the classes that `scipy.stats.make_distribution` makes have one name.
        if self._is_installed(kind) and "<locals>" in kind.__qualname__:
            return self._describe(self._bases_and_members(kind), kind.__name__)
        return super()._class(kind)

    def _bases_and_members(self, kind: type) -> list[object]:
        # Python gives a class empty annotations the first time that anything asks for them.
        bases, members = cast(list[Any], super()._bases_and_members(kind))
        return [bases, [(key, each) for key, each in members if key != "__annotations__" or each]]

    def _pickled_parts(self, value: Any) -> list[Any]:
        parts = super()._pickled_parts(value)
        is_pickled_by_name = all(isinstance(part, str) for part in parts)
        if is_pickled_by_name and not self._is_installed(type(value)):
            return [own_attributes(value)]  # as for a user's decorator that is a class
        if len(parts) > _STATE:
            parts[_STATE] = _lasting_state(value, parts[_STATE])
        return parts


def _lasting_state(owner: object, state: Any) -> Any:
    """Return an object's pickled state without the attributes that come and go."""
    if type(state) is tuple:  # as for a class with slots
        parts = [_lasting_state(owner, part) for part in state]
        while parts and parts[-1] is None:
            parts.pop()
        return parts or None
    if type(state) is dict and all(isinstance(key, str) for key in state):
        lasting = {key: state[key] for key in sorted(state) if not _comes_and_goes(owner, key)}
        return lasting or None
    return state


def _comes_and_goes(owner: object, attribute: str) -> bool:
    return is_incidental(type(owner), attribute) or _is_faithful_cache(owner, attribute)


def _is_faithful_cache(owner: Any, attribute: str) -> bool:
    """Whether it is a cached property that holds what its code gives.

    It may instead have been assigned, or have been computed before its inputs changed.
    """
    descriptor = inspect.getattr_static(type(owner), attribute, None)
    if not isinstance(descriptor, cached_property):
        return False
    key = _digest_of([owner, attribute])
    if key not in _checked_properties:
        try:
            afresh = descriptor.func(copy.copy(owner))
            _checked_properties[key] = _digest_of(afresh) == _digest_of(vars(owner)[attribute])
        except Exception:  # Then the cached value is all that there is to go by.
            _checked_properties[key] = False
    return _checked_properties[key]


def _digest_of(value: object) -> str:
    return digest(repr(Fingerprint({"value": value}).parts))
