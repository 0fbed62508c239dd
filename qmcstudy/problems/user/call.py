"""Calling a user's function on a tile."""

import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from qmcstudy.inputs.names import quote
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import meter
from qmcstudy.problems.user.outputs import BadReturn, named_values
from qmcstudy.problems.user.pointwise import Pointwise

TRUNCATED = (
    "the function's values were truncated to integers, because their type follows the first "
    "point's, as in np.vectorize. Return 0.0 rather than 0, or pass otypes=[float]"
)
_one_at_a_time = threading.RLock()
_called: set[int] = set()


def _may_overlap(function: object) -> bool:
    """Numba's fallback for parallel=True aborts the process if two threads enter it at once.

    Whether a function uses it shows only once it has been called.
    """
    parallel = sys.modules.get("numba.np.ufunc.parallel")
    return id(function) in _called and getattr(parallel, "_threading_layer", None) != "workqueue"


@contextmanager
def _turn(function: object) -> Iterator[None]:
    if not _may_overlap(function):
        with _one_at_a_time:
            if not _may_overlap(function):  # the call that this one waited for may have shown it
                yield
                return
    yield


@dataclass(frozen=True)
class Call:
    """`function(x, **parameters)` as a stage's function. Calls of one `owner` are equal."""

    owner: int
    function: Callable[..., Any] = field(compare=False)
    parameters: Mapping[str, Any] = field(compare=False)
    #: If given, each row goes by keyword under its name, in place of x.
    keywords: tuple[str, ...] = ()
    #: The shape of one point.
    shape: tuple[int, ...] = (-1,)
    #: The keywords whose rows are passed as integers.
    integers: tuple[str, ...] = ()
    #: Whether some input takes only whole numbers, but is passed as floats.
    has_whole_floats: bool = False

    def values(self, tile: Floats) -> dict[str, Floats]:
        """What the function returns for a tile, by name."""
        count = tile.shape[1]
        if count == 1:  # SciPy, among others, would squeeze a lone point's axis away
            return {name: pair[:1] for name, pair in self.values(np.tile(tile, 2)).items()}
        # A copy, since other cells read the same tile and the function may write to it. It keeps
        # the tile's layout, in which NumPy is fastest, unless Numba has been told otherwise.
        signatures = getattr(self.function, "signatures", None) or [()]
        by_rows = all(s and getattr(s[0], "layout", "") == "C" for s in signatures)
        with _turn(self.function), np.errstate(all="ignore"):  # a bad value is named instead
            if self.keywords:
                named: dict[str, Any] = dict(zip(self.keywords, tile.copy(), strict=True))
                named |= {name: named[name].astype(np.int64) for name in self.integers}
                function = self.function
                if isinstance(function, Pointwise):
                    function = partial(function.by_name, self.keywords)
                returned = function(**named, **self.parameters)
            else:
                x = np.moveaxis(tile.reshape(*self.shape, count), -1, 0)
                returned = self.function(x.copy("C" if by_rows else "K"), **self.parameters)
            _called.add(id(self.function))
        meter.calls += count
        return named_values(returned, count)

    def __call__(self, out: Floats, tile: Floats, names: tuple[str, ...]) -> None:
        values = self.values(tile)
        if values.keys() != set(names):
            raise BadReturn(
                f"the function returned {quote(list(values))} after {quote(list(names))}; "
                "it must return the same quantities every time"
            )
        for row, name in zip(out, names, strict=True):
            row[:] = values[name]
        for row, name in zip(out, names, strict=True):
            if values[name].dtype.kind != "f" and len(row) >= 256:
                # Put first, the point least like the first one shows if that set the type.
                at = int(np.abs(row - row[0]).argmax())
                alone = self.values(tile[:, [at]]).get(name, row[[at]])[0] if at else row[0]
                if alone != row[at] and alone != np.trunc(alone):
                    raise BadReturn(TRUNCATED)
