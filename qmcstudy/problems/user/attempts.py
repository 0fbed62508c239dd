"""Finds the points at fault when a call fails, and tries them again. The others' values stand."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qmcstudy.kernels.jit import Floats, Integers
from qmcstudy.problems.user.call_errors import FAULTS, TimedOut, in_words
from qmcstudy.problems.user.call_policy import CallPolicy
from qmcstudy.problems.user.outputs import BadReturn, Returned

#: A cell is given up once this many of its points have failed in one run of a study.
MOST_FAILED_POINTS = 1000
#: A call of a fast function has thousands of points, and all may be at fault. So more than a few
#: points are searched or retried one by one only for this many seconds.
_FEW_POINTS, _SEARCH_SECONDS = 16, 10.0


class Fault(NamedTuple):
    """Why a point has no usable values."""

    text: str
    #: What was raised. It is None where the function returned a value that is not finite.
    error: BaseException | None = None


@dataclass
class Answers:
    """What a function gave for some points, which are known by their columns in a tile."""

    #: The columns of each call, and what it returned. A later call replaces an earlier one.
    parts: list[tuple[Integers, Returned]] = field(default_factory=list)
    faults: dict[int, Fault] = field(default_factory=dict)

    def write(self, out: Floats, names: tuple[str, ...]) -> None:
        """Fill a row for each name. A point for which nothing was returned gets NaN."""
        if len(self.parts) == 1 and len(self.parts[0][0]) == out.shape[1]:
            self.parts[0][1].write(out, names)
        else:
            out[:] = np.nan
            for columns, returned in self.parts:
                own = np.empty((len(names), len(columns)))
                returned.write(own, names)
                out[:, columns] = own

    def first_error(self) -> tuple[int, Fault] | None:
        """The first point at which the function raised or timed out, if there is one."""
        raised = [column for column, fault in self.faults.items() if fault.error is not None]
        return (min(raised), self.faults[min(raised)]) if raised else None


@lru_cache(maxsize=16)
def all_columns(count: int) -> Integers:
    """It is shared, since making it afresh takes as long as a cheap function does."""
    columns = np.arange(count)
    columns.flags.writeable = False
    return columns


#: Makes one call on a tile. It raises what the function raises, unless it knows the point at fault.
CallOnce = Callable[[Floats], Answers]


def attempt(call_once: CallOnce, tile: Floats, policy: CallPolicy) -> Answers:
    """Evaluate every point of a tile. Only BadReturn is raised, since no point is to blame."""
    attempts = _Attempts(call_once, tile, policy)
    attempts.try_all(all_columns(tile.shape[1]))
    for _ in range(policy.retries):
        attempts.retry()
    return attempts.answers


class _Attempts:
    def __init__(self, call_once: CallOnce, tile: Floats, policy: CallPolicy) -> None:
        self.answers = Answers()
        self._call_once, self._tile, self._policy = call_once, tile, policy
        self._search_ends = time.monotonic() + _SEARCH_SECONDS

    def try_all(self, columns: Integers) -> None:
        step = self._policy.most_points or len(columns)
        for first in range(0, len(columns), step):
            some = columns[first : first + step]
            error = self._search(some)
            is_explained = error is None or any(
                self.answers.faults[column].error is not None
                for column in self.answers.faults.keys() & set(some.tolist())
            )
            # If a call raised and then all its pieces succeeded, the search was in effect a retry.
            # Its values count only if retries are allowed, or if the call merely took too long.
            if error and not (is_explained or self._policy.retries or isinstance(error, TimedOut)):
                self._blame(some, error)

    def retry(self) -> None:
        columns = np.array(sorted(self.answers.faults), np.int64)
        for done, column in enumerate(columns):
            if not self._may_search(len(columns) - done):
                self.try_all(columns[done:])
                return
            self._search(np.array([column]))

    def _search(self, columns: Integers) -> BaseException | None:
        """Call the function on these points. If that raises, split them, and return the error."""
        is_whole = len(columns) == self._tile.shape[1]
        try:
            answers = self._call_once(self._tile if is_whole else self._tile[:, columns])
        except BadReturn:
            raise
        except FAULTS as error:
            if len(columns) == 1:
                self.answers.faults[int(columns[0])] = Fault(in_words(error), error)
            elif isinstance(error, TimedOut):
                self._search_after_timeout(columns)
            elif self._may_search(len(columns)):
                for half in np.array_split(columns, 2):
                    self._search(half)
            else:
                self._blame(columns, error)
            return error
        if self.answers.faults:
            for column in columns.tolist():
                self.answers.faults.pop(column, None)
        for own, returned in answers.parts:
            self.answers.parts.append((own if is_whole else columns[own], returned))
        self.answers.faults |= {int(columns[own]): why for own, why in answers.faults.items()}
        return None

    def _search_after_timeout(self, columns: Integers) -> None:
        """Each halving would wait for the timeout again, so the points are cut finer at once."""
        for some in np.array_split(columns, min(len(columns), _FEW_POINTS**2)):
            timeouts = sum(isinstance(x.error, TimedOut) for x in self.answers.faults.values())
            if timeouts < _FEW_POINTS:
                self._search(some)
            else:
                self._blame(some, TimedOut(self._policy.timeout or 0))

    def _may_search(self, count: int) -> bool:
        if count <= _FEW_POINTS and len(self.answers.faults) <= MOST_FAILED_POINTS:
            return True
        has_time = time.monotonic() < self._search_ends
        return has_time and len(self.answers.faults) <= MOST_FAILED_POINTS

    def _blame(self, columns: Integers, error: BaseException) -> None:
        """Fail points together, when it is not known which of them is at fault."""
        fault = Fault(f"{in_words(error)} in a call of several points", error)
        self.answers.faults |= dict.fromkeys(columns.tolist(), fault)
