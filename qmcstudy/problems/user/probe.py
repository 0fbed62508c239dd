"""Checking that a row's value depends on that row alone, by permuting, splitting and repeating.

A right function may still differ a little between calls: BLAS rounds a row by its place, and a
solver that works on all the rows at once stops when the slowest is done. So a tiny difference
passes, a large one is refused, and one in between is a warning.
"""

from collections.abc import Iterator

import numpy as np

from qmcstudy.inputs.code.origin import describe
from qmcstudy.kernels.jit import Floats
from qmcstudy.problems.user.call import TRUNCATED, Call
from qmcstudy.problems.user.outputs import ONE_POINT, BadReturn

#: As shares of the values' range: a difference that gets a warning, and one that is refused when
#: the same rows are reordered, or when they are split up.
WARNED_OF, _REORDERED, _SPLIT = 2e-5, 3e-4, 0.05
_ALONE = "A row's value must depend on that row alone"
_INTEGER_KEYWORD = (
    "A discrete input comes as floats. To get integers, annotate its parameter, as in `k: int`"
)
_INTEGER_COLUMN = "A discrete input comes as floats. To index by it, take x[:, j].astype(int)"


def first_call(call: Call, tile: Floats) -> dict[str, Floats]:
    try:
        return {name: values.copy() for name, values in call.values(tile).items()}
    except (TypeError, ValueError, IndexError) as error:
        given = (
            f"Its x has one point in each row, shape {tile.T.shape} here, so x[:, j] is column j"
        )
        given = "Each input is an array, with an entry for each point" if call.keywords else given
        remedy = ONE_POINT
        if call.has_whole_floats and not isinstance(error, ValueError):
            remedy = f"{_INTEGER_KEYWORD if call.keywords else _INTEGER_COLUMN}. {ONE_POINT}"
        raise BadReturn(f"raised {describe(error)}. {given}. {remedy}") from error


def is_single_precision(values: Floats) -> bool:
    """Whether they were computed as float32, even if they were converted afterwards."""
    if values.dtype.kind != "f" or values.itemsize < 8:
        return values.dtype.kind == "f"
    digits = np.frexp(values[np.isfinite(values) & (values != np.round(values))])[0] * 2**24
    return bool(len(digits) > 2 and not (digits % 1).any() and (digits % 16).any())


def unsteadiness(call: Call, tile: Floats, first: dict[str, Floats]) -> float:
    """The largest share of its range by which a point's value changed. Raises if it is large."""
    worst = 0.0
    for rows, whole in _trials(first, tile.shape[1]):
        again = call.values(tile[:, rows])
        for name in first.keys() & again.keys():
            old, new = first[name].astype(float), again[name].astype(float)
            finite = np.isfinite(old[rows]) & np.isfinite(new)
            if not finite.any():
                continue
            both = np.append(old[np.isfinite(old)], new[finite])
            rounding = (1e-5 if is_single_precision(first[name]) else 1e-10) * np.abs(both).max()
            gap = np.abs(new - old[rows])[finite].max()
            if gap <= max(rounding, 1e-13 * (np.abs(both).max() < 1e-12)):
                continue
            if (first[name].dtype.kind == "f") != (again[name].dtype.kind == "f"):
                raise BadReturn(TRUNCATED)
            worst = max(worst, share := gap / np.ptp(both))
            if whole and share > _REORDERED:
                raise BadReturn(
                    "the function gave one point two different values when the rows were "
                    f"reordered. {_ALONE}, not on its place, with no random numbers of its own"
                )
            if share > _SPLIT:
                raise BadReturn(
                    "the function gave one point two different values among different rows. "
                    f"{_ALONE}: give each sum, mean or max an `axis`"
                )
    return worst


def _trials(first: dict[str, Floats], count: int) -> Iterator[tuple[np.ndarray, bool]]:
    """Rows to call it on again, and whether they are all the rows."""
    order = np.argsort(next(iter(first.values())), kind="stable")
    yield np.roll(order, 1) if (order == np.arange(count)).all() else order, True
    yield order[[0, 0]], False
    yield order[[-1, -1]], False
    if count > 8:
        yield order[::-1], True
        yield np.arange(1, count, 2), False
        yield from ((np.array([row, 0, row]), False) for row in range(1, count // 32))
