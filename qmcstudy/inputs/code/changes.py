"""The identity of a user's code as a store keeps it, and how two identities differ.

An identity is a table of JSON values:

- `fixed` has the parts of a `Fingerprint`, which every store has.
- `steady` has those parts in which a `SteadyFingerprint` differs from that, with None for one that
  it lacks. They take their place wherever both identities have them.
- `environment` has the versions under which the two above hold, since they see into libraries.
- `portable` has the parts of a `PortableFingerprint`, which are compared under other versions.
- `samples`, if there are any, has what the code gave on some fixed inputs.
"""

import ast
from collections.abc import Collection, Mapping
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qmcstudy.errors import InputError
from qmcstudy.inputs.code.bytecode import DIGEST_MARK, is_code, same_code
from qmcstudy.inputs.code.fingerprint import Fingerprint
from qmcstudy.inputs.code.portable import PortableFingerprint
from qmcstudy.inputs.code.steady import SteadyFingerprint
from qmcstudy.inputs.names import printable, quote

#: How far a value may move, as a share of the largest in its sample, and still be the same. This
#: is far above the rounding in which versions of a library differ.
TOLERANCE = 1e-6
#: A sample is thinned to this many values, since every layout in a store's ledger repeats them.
_KEPT_VALUES = 64
SILENT_CHANGE = "what the function returns has changed, though its code has not"


class _Comparison(NamedTuple):
    """The parts of two identities that can be compared."""

    old: Mapping[str, Any]
    new: Mapping[str, Any]
    #: Whether code that cannot be compared passes, and is left to the check of its values.
    trusts_values: bool = False


def identify(
    values: Mapping[str, object], samples: Mapping[str, ArrayLike] | None = None
) -> dict[str, Any]:
    """Return the identity of all that some named `values` reach, and of their `samples`."""
    fixed = _fingerprint(Fingerprint, values)
    steady = _fingerprint(SteadyFingerprint, values).parts
    identity: dict[str, Any] = {
        "fixed": fixed.parts,
        "steady": {
            key: steady.get(key)
            for key in fixed.parts | steady
            if steady.get(key) != fixed.parts.get(key)
        },
        "environment": fixed.environment,
        "portable": _fingerprint(PortableFingerprint, values).parts,
    }
    if samples:
        identity["samples"] = {name: _thinned(sample) for name, sample in samples.items()}
    return identity


def user_modules(values: Mapping[str, object]) -> set[ModuleType]:
    """Return the user's own modules that some values reach."""
    return _fingerprint(SteadyFingerprint, values).modules


def changes(
    stored: Mapping[str, Any], current: Mapping[str, Any], ignoring: Collection[str] = ()
) -> list[str]:
    """Say in words how two identities differ, apart from the values named in `ignoring`."""
    old, new, trusts_values = _comparison(stored, current)
    found = [
        _change_in_words(key, old.get(key), new.get(key))
        for key in {*old, *new}.difference(ignoring)
        if not _same_part(old.get(key), new.get(key), trusts_values)
    ]
    if not found and not _same_samples(stored.get("samples", {}), current.get("samples", {})):
        return [SILENT_CHANGE]
    return sorted(map(printable, found))


def same_values(old: ArrayLike, new: ArrayLike, tolerance: float = TOLERANCE) -> bool:
    """Whether two arrays agree as closely as two versions of a library should."""
    old, new = np.asarray(old, dtype=float), np.asarray(new, dtype=float)
    allowed = tolerance * np.abs(old[np.isfinite(old)]).max(initial=0)
    return old.shape == new.shape and np.allclose(old, new, rtol=0, atol=allowed, equal_nan=True)


def stored_value(stored: Mapping[str, Any], name: str) -> str | float | bool | None:
    """Return the value that a parameter had, given or by default, if it could label an axis."""
    parts = stored["fixed"]
    description = parts.get(name, parts.get(f"the value of default {name} in function"))
    try:
        value = ast.literal_eval(description)
    except (ValueError, SyntaxError):  # It is a digest, or there is none.
        return None
    return value if isinstance(value, str | int | float) else None


def _fingerprint(kind: type[Fingerprint], values: Mapping[str, object]) -> Fingerprint:
    try:
        return kind(values)
    except RecursionError:
        raise InputError(
            "the function uses objects that are nested too deeply to check for changes. "
            "Keep them in a list or an array, or make them inside the function."
        ) from None


def _thinned(sample: ArrayLike) -> list[float]:
    flat = np.asarray(sample, dtype=float).ravel()
    places = np.linspace(0, flat.size - 1, min(flat.size, _KEPT_VALUES)).astype(int)
    return list(flat[places].tolist())


def _comparison(stored: Mapping[str, Any], current: Mapping[str, Any]) -> _Comparison:
    old, new = stored["fixed"], current["fixed"]
    if _same_versions(stored.get("environment", {}), current.get("environment", {})):
        if "steady" in stored and "steady" in current:
            return _Comparison(old | stored["steady"], new | current["steady"])
        return _Comparison(old, new)
    if "portable" in stored:
        return _Comparison(stored["portable"], current["portable"], trusts_values=True)
    # Format 1 has no portable parts, so only what an upgrade cannot have changed is compared.
    keys = [key for key in old.keys() & new.keys() if new[key] == current["portable"].get(key)]
    return _Comparison({key: old[key] for key in keys}, {key: new[key] for key in keys})


def _same_versions(old: Mapping[str, str], new: Mapping[str, str]) -> bool:
    return all(old[name] == new[name] for name in old.keys() & new.keys())


def _same_part(old: Any, new: Any, trusts_values: bool) -> bool:
    if is_code(old) and is_code(new):
        same = same_code(old, new)
        return trusts_values if same is None else same
    return bool(old == new)


def _same_samples(old: Mapping[str, ArrayLike], new: Mapping[str, ArrayLike]) -> bool:
    return all(same_values(old[name], new[name]) for name in old.keys() & new.keys())


def _change_in_words(name: str, old: object, new: object) -> str:
    if _can_be_shown(old) and _can_be_shown(new):
        return f"{name} was {_shown(old)} and is now {_shown(new)}"
    return f"{name} has changed"


def _can_be_shown(part: object) -> bool:
    return not isinstance(part, dict) and not str(part).startswith(DIGEST_MARK)


def _shown(part: object) -> str:
    if part is None:
        return "not set"
    return part if isinstance(part, str) else quote(part)
