"""What a user's function may return, as one real array for each quantity."""

from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np

from qmcstudy.inputs.names import quote
from qmcstudy.kernels.jit import Floats

MAX_QUANTITIES = 256
ONE_POINT = "If it is written for one point at a time, decorate it with @qs.pointwise"


class BadReturn(Exception):
    """The function does not give each point its own real numbers."""


def named_values(returned: Any, count: int) -> dict[str, Floats]:
    """Each array has shape (count,), and keeps its type."""
    if hasattr(returned, "columns") and hasattr(returned, "items"):  # a DataFrame
        returned = {k if isinstance(k, str) else f"value_{k}": v for k, v in returned.items()}
    elif isinstance(returned, tuple) and hasattr(returned, "_asdict"):
        returned = returned._asdict()
    named = returned if isinstance(returned, Mapping) else {"value": returned}
    if not named or not all(isinstance(name, str) and name for name in named):
        raise BadReturn("the function returned a dict that is empty or not keyed by names")
    found: dict[str, Floats] = {}
    for name, value in named.items():
        for label, part in _parts(name, value, count):
            if label in found:
                raise BadReturn(f"the function returned two quantities named {quote(label)}")
            found[label] = part
    return found


def _parts(name: str, value: Any, count: int) -> list[tuple[str, Floats]]:
    which = "" if name == "value" else f" for {quote(name)}"
    columns = isinstance(value, tuple) and value and all(np.shape(x) == (count,) for x in value)
    try:
        array = np.ma.column_stack(value) if columns else np.asanyarray(value)
    except ValueError:
        raise BadReturn(f"the function returned arrays of unequal shapes{which}") from None
    if array.dtype.kind == "O" and all(isinstance(x, Number | np.bool_) for x in array.flat):
        # np.frompyfunc returns Python's numbers as objects.
        is_complex = any(isinstance(x, complex | np.complexfloating) for x in array.flat)
        array = array.astype(complex if is_complex else float)
    if array.dtype.kind not in "biufc":
        found = "None" if value is None else f"values of type {array.dtype}"
        raise BadReturn(f"the function returned {found}{which}; it must return numbers")
    if array.ndim not in (1, 2) or len(array) != count or not array.size:
        remedy = "Each row of x is a point, so x[:, j] is coordinate j, and sums take axis=1"
        if array.ndim == 2 and array.shape[1] == count:
            remedy = "Transpose it, or return a tuple of arrays"
        raise BadReturn(
            f"the function returned shape {array.shape}{which} for {count} points; it must return "
            f"shape ({count},), one value for each row of x. {remedy}. {ONE_POINT}"
        )
    if array.size > MAX_QUANTITIES * count:
        raise BadReturn(f"the function returned more than {MAX_QUANTITIES} quantities")
    if np.ma.is_masked(array):
        array = np.where(np.ma.getmask(array), np.nan, array)
    rows = np.asarray(array).reshape(count, -1).T
    parts = (
        [(name, rows[0])] if len(rows) == 1 else [(f"{name}_{k}", x) for k, x in enumerate(rows)]
    )
    if array.dtype.kind != "c":
        return parts
    return [
        (side if label == "value" else f"{label}_{side}", getattr(part, side))
        for label, part in parts
        for side in ("real", "imag")
    ]
