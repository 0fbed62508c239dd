"""Checking that a row's value depends on that row alone, by permuting, splitting and repeating.

A right function may still differ a little between calls: BLAS rounds a row by its place, and a
solver that works on all the rows at once stops when the slowest is done. So a tiny difference
passes, a large one is refused, and one in between is a warning.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from qmcstudy.kernels.jit import Floats, Integers
from qmcstudy.problems.call_cost import CallCost
from qmcstudy.problems.user.attempts import Answers, Fault, attempt
from qmcstudy.problems.user.call import TRUNCATED, Call
from qmcstudy.problems.user.call_errors import in_words
from qmcstudy.problems.user.caller import current_caller
from qmcstudy.problems.user.outputs import ONE_POINT, BadReturn
from qmcstudy.problems.user.pointwise import Pointwise

#: As shares of the values' range: a difference that gets a warning, and one that is refused when
#: the same rows are reordered, or when they are split up.
WARNED_OF, _REORDERED, SPLIT = 2e-5, 3e-4, 0.05
#: As shares of the values' size: differences that are put down to rounding.
_SINGLE_ROUNDING, _DOUBLE_ROUNDING = 1e-5, 1e-10
#: Values below the first number may be a rounded zero, so differences up to the second are ignored.
_NEARLY_ZERO, _ERROR_OF_ZERO = 1e-12, 1e-13
#: Checks on more points than this also reverse them and take every other one, and call one point
#: in each so many apart from the rest.
_FEW_POINTS, _POINTS_PER_ONE_APART = 8, 32
_ALONE = "A row's value must depend on that row alone"
_INTEGER_KEYWORD = (
    "A discrete input comes as floats. To get integers, annotate its parameter, as in `k: int`"
)
_INTEGER_COLUMN = "A discrete input comes as floats. To index by it, take x[:, j].astype(int)"


@dataclass(frozen=True, eq=False)
class Values:
    """What the function gave at some points."""

    names: tuple[str, ...]
    #: Of shape (quantities, points), and NaN where nothing was returned.
    array: Floats
    #: For each quantity, the bytes of its type of float, or 0 for integers.
    float_sizes: Integers

    @classmethod
    def of(cls, answers: Answers, count: int) -> Self:
        _, first = answers.parts[0]
        array = np.empty((len(first.names), count))
        answers.write(array, first.names)
        sizes = [block.itemsize if block.dtype.kind == "f" else 0 for block in first.blocks]
        return cls(first.names, array, np.repeat(sizes, [len(block) for block in first.blocks]))

    def at(self, columns: Integers | list[int]) -> Self:
        return replace(self, array=self.array[:, columns])

    def is_single_precision(self) -> NDArray[np.bool_]:
        """Which quantities were computed as float32, even if they were converted afterwards."""
        is_fraction = np.isfinite(self.array) & (self.array != np.round(self.array))
        # A float32 has 24 binary digits. Values with no more than 20 may be exact, such as 0.25.
        digits = np.frexp(np.where(is_fraction, self.array, 0.0))[0] * 2**24
        looks_single = ~(digits % 1).any(axis=1) & (digits % 16).any(axis=1)
        looks_single &= is_fraction.sum(axis=1) > 2
        return np.where(self.float_sizes < 8, self.float_sizes > 0, looks_single)

    def changes(self, columns: Integers | list[int], again: "Values") -> Floats:
        """For each quantity, the share of its range by which `again` differs at these columns."""
        row_of = {name: row for row, name in enumerate(again.names)}
        rows = np.array([row_of.get(name, -1) for name in self.names])
        old = np.where(np.isfinite(self.array), self.array, np.nan)
        new = np.where((rows >= 0)[:, None], again.array[rows], np.nan)
        new[~np.isfinite(new) | np.isnan(old[:, columns])] = np.nan
        gaps = np.fmax.reduce(np.abs(new - old[:, columns]), axis=1)
        both = np.hstack([old, new])
        lowest, highest = np.fmin.reduce(both, axis=1), np.fmax.reduce(both, axis=1)
        sizes = np.maximum(-lowest, highest)
        rounding = np.where(self.is_single_precision(), _SINGLE_ROUNDING, _DOUBLE_ROUNDING) * sizes
        rounding = np.where(sizes < _NEARLY_ZERO, _ERROR_OF_ZERO, rounding)
        differs = gaps > rounding
        if (differs & ((self.float_sizes > 0) != (again.float_sizes[rows] > 0))).any():
            raise BadReturn(TRUNCATED)
        shares = np.zeros(len(gaps))
        shares[differs] = gaps[differs] / (highest - lowest)[differs]
        return shares


class FunctionChecker:
    """Calls a function for its checks, and times those calls."""

    def __init__(self, call: Call) -> None:
        self.call = call
        #: The shortest time of a call that succeeded, by its number of points.
        self._seconds: dict[int, float] = {}

    @property
    def cost(self) -> CallCost:
        if not self._seconds:
            return CallCost()
        if self.call.is_one_by_one:
            return CallCost(0.0, min(each / count for count, each in self._seconds.items()))
        return CallCost.from_timings(self._seconds)

    def answers(self, tile: Floats) -> Answers:
        return attempt(self._timed, tile, current_caller().policy)

    def _timed(self, tile: Floats) -> Answers:
        began = time.perf_counter()
        answers = self.call.once(tile)
        seconds, count = time.perf_counter() - began, tile.shape[1]
        if not answers.faults:
            self._seconds[count] = min(seconds, self._seconds.get(count, seconds))
        return answers

    def values(self, tile: Floats) -> Values:
        """Raises BadReturn if the function fails at every point, with the likeliest remedy."""
        answers = self.answers(tile)
        errors = [fault for fault in answers.faults.values() if fault.error is not None]
        if answers.parts and len(errors) < tile.shape[1]:
            return Values.of(answers, tile.shape[1])
        fault = answers.faults[0]
        raise BadReturn(self._explain(fault, tile)) from fault.error

    def _explain(self, fault: Fault, tile: Floats) -> str:
        call, error = self.call, fault.error
        remedies = []
        if call.has_whole_floats and isinstance(error, TypeError | IndexError):
            remedies.append(_INTEGER_KEYWORD if call.keywords else _INTEGER_COLUMN)
        is_misuse = isinstance(error, TypeError | ValueError | IndexError)
        if error is None or not is_misuse or isinstance(call.function, Pointwise):
            place = f"where {call.describe_inputs(tile[:, 0])}, and at every other point tried"
            return ". ".join([f"{fault.text} {place}", *remedies])
        given = (
            f"Its x has one point in each row, shape {tile.T.shape} here, so x[:, j] is column j"
        )
        if call.keywords:
            given = "Each input is an array, with an entry for each point"
        return ". ".join([in_words(error), given, *remedies, ONE_POINT])

    def unsteadiness(self, tile: Floats, first: Values) -> float:
        """The largest share of its range by which a value changed. Raises if it is large."""
        worst = 0.0
        for columns, is_whole in _trials(first):
            answers = self.answers(tile[:, columns])
            if answers.parts:
                share = first.changes(columns, Values.of(answers, len(columns))).max()
                refuse_if_large(share, is_reordered=is_whole)
                worst = max(worst, share)
        return worst


def refuse_if_large(share: float, *, is_reordered: bool) -> None:
    if is_reordered and share > _REORDERED:
        raise BadReturn(
            "the function gave one point two different values when the rows were "
            f"reordered. {_ALONE}, not on its place, with no random numbers of its own"
        )
    if share > SPLIT:
        raise BadReturn(
            "the function gave one point two different values among different rows. "
            f"{_ALONE}: give each sum, mean or max an `axis`"
        )


def _trials(first: Values) -> Iterator[tuple[Integers, bool]]:
    """Points to call it on again, and whether they are all the points."""
    count = first.array.shape[1]
    order = np.argsort(first.array[0], kind="stable")
    yield np.roll(order, 1) if (order == np.arange(count)).all() else order, True
    yield order[[0, 0]], False
    yield order[[-1, -1]], False
    if count > _FEW_POINTS:
        yield order[::-1], True
        yield np.arange(1, count, 2), False
        for column in range(1, count // _POINTS_PER_ONE_APART):
            yield np.array([column, 0, column]), False
