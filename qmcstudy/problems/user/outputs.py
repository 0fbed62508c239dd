"""What a user's function may return, as one real array for each quantity."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from numbers import Number
from typing import Any

import numpy as np

from qmcstudy.inputs.names import quote
from qmcstudy.kernels.jit import Floats

MAX_QUANTITIES = 2**14
ONE_POINT = "If it is written for one point at a time, decorate it with @qs.pointwise"
#: The most values that one call returns, which is 16 MiB. A full tile of 256 quantities has this.
_MOST_VALUES = 2**21
#: Many quantities are transposed this many points at a time, which keeps them in the cache.
_MANY_QUANTITIES, _POINTS_TRANSPOSED = 16, 64


class BadReturn(Exception):
    """The function does not give each point its own real numbers."""


def most_points_for(quantities: int) -> int:
    """The power of two that bounds a tile, so that its memory does not grow with the quantities."""
    return _MOST_VALUES >> (max(quantities, 1) - 1).bit_length()


def not_finite(quantity: str, value: float) -> str:
    return f"{quote(quantity)} is " + ("NaN" if np.isnan(value) else f"infinite ({value})")


@dataclass(frozen=True, eq=False)
class Returned:
    """What one call gave."""

    names: tuple[str, ...]
    #: Their rows, one block after another, are the quantities. Each block keeps its own type.
    blocks: tuple[Floats, ...]

    def write(self, out: Floats, names: tuple[str, ...]) -> None:
        """Fill a row of `out` for each name. Raises BadReturn unless those are its own names."""
        if names != self.names:
            if set(names) != set(self.names):
                raise BadReturn(
                    f"the function returned {quote(list(self.names))} after {quote(list(names))}; "
                    "it must return the same quantities every time"
                )
            own = np.empty_like(out)
            self.write(own, self.names)
            row_of = {name: row for row, name in enumerate(self.names)}
            out[:] = own[[row_of[name] for name in names]]
            return
        row = 0
        for block in self.blocks:
            _copy(out[row : row + len(block)], block)
            row += len(block)

    def not_finite(self) -> dict[int, str]:
        """For each point with a value that is NaN or infinite, the first such value in words."""
        found: dict[int, str] = {}
        first_row = 0
        for block in self.blocks:
            if block.dtype.kind == "f" and not np.isfinite(block).all():
                is_bad = ~np.isfinite(block)
                points = np.flatnonzero(is_bad.any(axis=0))
                for point, row in zip(points.tolist(), is_bad.argmax(axis=0)[points], strict=True):
                    text = not_finite(self.names[first_row + row], block[row, point])
                    found.setdefault(point, text)
            first_row += len(block)
        return found


def _copy(out: Floats, block: Floats) -> None:
    if len(block) < _MANY_QUANTITIES or block.flags.c_contiguous:
        out[:] = block
        return
    for first in range(0, block.shape[1], _POINTS_TRANSPOSED):
        points = slice(first, first + _POINTS_TRANSPOSED)
        out[:, points] = block[:, points]


def read_returned(returned: Any, count: int) -> Returned:
    """Check and name what a call of this many points returned."""
    if hasattr(returned, "columns") and hasattr(returned, "items"):  # a DataFrame
        returned = {k if isinstance(k, str) else f"value_{k}": v for k, v in returned.items()}
    elif isinstance(returned, tuple) and hasattr(returned, "_asdict"):
        returned = returned._asdict()
    named = returned if isinstance(returned, Mapping) else {"value": returned}
    if not named or not all(isinstance(name, str) and name for name in named):
        raise BadReturn("the function returned a dict that is empty or not keyed by names")
    names: list[str] = []
    blocks = []
    for name, value in named.items():
        for own_names, block in _blocks(name, _as_rows(name, value, count)):
            names += own_names
            blocks.append(block)
        if len(names) > MAX_QUANTITIES:
            raise _too_many()
    if len(named) > 1 and len(set(names)) < len(names):
        ((twice, _),) = Counter(names).most_common(1)
        raise BadReturn(f"the function returned two quantities named {quote(twice)}")
    return Returned(tuple(names), tuple(blocks))


def _too_many() -> BadReturn:
    return BadReturn(f"the function returned more than {MAX_QUANTITIES:,} quantities")


def _as_rows(name: str, value: Any, count: int) -> Floats:
    """One entry of what was returned, as an array of shape (quantities, points)."""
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
    if count == 1 and array.ndim < 2:  # SciPy, among others, squeezes a lone point's axis away.
        array = array.reshape(1, array.size)
    if array.ndim not in (1, 2) or len(array) != count or not array.size:
        remedy = "Each row of x is a point, so x[:, j] is coordinate j, and sums take axis=1"
        if array.ndim == 2 and array.shape[1] == count:
            remedy = "Transpose it, or return a tuple of arrays"
        raise BadReturn(
            f"the function returned shape {array.shape}{which} for {count} points; it must return "
            f"shape ({count},), one value for each row of x. {remedy}. {ONE_POINT}"
        )
    if array.size > MAX_QUANTITIES * count:
        raise _too_many()
    if np.ma.is_masked(array):
        array = np.where(np.ma.getmask(array), np.nan, array)
    return np.asarray(array).reshape(count, -1).T


def _blocks(name: str, rows: Floats) -> Iterator[tuple[tuple[str, ...], Floats]]:
    """Names the rows, and splits complex ones into their two parts."""
    labels = (name,) if len(rows) == 1 else _numbered(name, len(rows))
    if rows.dtype.kind != "c":
        yield labels, rows
        return
    for label, row in zip(labels, rows, strict=True):
        names = ("real", "imag") if label == "value" else (f"{label}_real", f"{label}_imag")
        yield names, np.array([row.real, row.imag])


@lru_cache(maxsize=64)
def _numbered(name: str, count: int) -> tuple[str, ...]:
    return tuple(f"{name}_{k}" for k in range(count))
