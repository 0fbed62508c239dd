"""The identity of a user's code, as a store keeps it, and how two of them differ."""

import ast
from collections.abc import Collection, Mapping
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qmcstudy.errors import InputError
from qmcstudy.inputs.code.fingerprint import Fingerprint, same_part
from qmcstudy.inputs.names import printable, quote

#: How far a value may move, against the largest of its kind, and still be the same.
TOLERANCE = 1e-6
_KEPT_VALUES = 64
SILENT_CHANGE = "what the function returns has changed, though its code has not"


def identify(
    values: Mapping[str, object], samples: Mapping[str, ArrayLike] | None = None
) -> dict[str, Any]:
    """JSON for all that some named values reach, and for what they gave on some fixed inputs.

    `fixed` sees inside libraries' objects, so it holds only within one `environment`. `portable`
    is the user's source and plain data alone.
    """
    strict = _fingerprint(values)
    identity = {"fixed": strict.parts, "environment": strict.environment}
    identity["portable"] = _fingerprint(values, portable=True).parts
    for name, sample in (samples or {}).items():
        flat = np.asarray(sample, dtype=float).ravel()
        places = np.linspace(0, flat.size - 1, min(flat.size, _KEPT_VALUES)).astype(int)
        identity.setdefault("samples", {})[name] = flat[places].tolist()
    return identity


def user_modules(values: Mapping[str, object]) -> set[ModuleType]:
    """The user's own modules that some values reach."""
    return _fingerprint(values).modules


def changes(
    stored: Mapping[str, Any], current: Mapping[str, Any], ignoring: Collection[str] = ()
) -> list[str]:
    """In words, how two identities differ, apart from the values named in `ignoring`."""
    before, now = stored.get("environment", {}), current.get("environment", {})
    upgraded = any(before[name] != now[name] for name in before.keys() & now.keys())
    part = "portable" if upgraded and "portable" in stored else "fixed"
    old, new = stored[part], current[part]
    keys = (old | new).keys() - set(ignoring)
    if upgraded and part == "fixed":  # of format 1: compare what an upgrade cannot have changed
        keys &= {key for key, value in current["portable"].items() if new.get(key) == value}
        keys &= old.keys()
    found = [
        _change(key, old.get(key), new.get(key))
        for key in keys
        if not same_part(old.get(key), new.get(key), lenient=part == "portable")
    ]
    old, new = stored.get("samples", {}), current.get("samples", {})
    if not found and not all(same_values(old[key], new[key]) for key in old.keys() & new.keys()):
        found = [SILENT_CHANGE]
    return sorted(map(printable, found))


def same_values(old: ArrayLike, new: ArrayLike, tolerance: float = TOLERANCE) -> bool:
    """Whether two arrays agree as closely as two versions of a library should."""
    old, new = np.asarray(old, dtype=float), np.asarray(new, dtype=float)
    allowed = tolerance * np.abs(old[np.isfinite(old)]).max(initial=0)
    return old.shape == new.shape and np.allclose(old, new, 0, allowed, equal_nan=True)


def stored_value(stored: Mapping[str, Any], name: str) -> str | float | bool | None:
    """The value that a parameter had, given or by default, if it could label an axis."""
    parts = stored["fixed"]
    try:
        value = ast.literal_eval(
            parts.get(name, parts.get(f"the value of default {name} in function"))
        )
    except (ValueError, SyntaxError):
        return None
    return value if isinstance(value, str | int | float) else None


def _fingerprint(values: Mapping[str, object], portable: bool = False) -> Fingerprint:
    try:
        return Fingerprint(values, portable)
    except RecursionError:
        raise InputError(
            "the function uses objects that are nested too deeply to check for changes. "
            "Keep them in a list or an array, or make them inside the function."
        ) from None


def _change(name: str, old: Any, new: Any) -> str:
    if any(isinstance(value, dict) or str(value).startswith("#") for value in (old, new)):
        return f"{name} has changed"
    old, new = (
        "not set" if v is None else v if isinstance(v, str) else quote(v) for v in (old, new)
    )
    return f"{name} was {old} and is now {new}"
