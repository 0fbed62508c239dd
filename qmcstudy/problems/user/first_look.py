"""The first calls of a user's function, on one point and on two, before its cost is known.

They show what it returns and what it costs, and they are all the checks that a costly one gets.
"""

from dataclasses import dataclass, replace

import numpy as np

from qmcstudy.kernels.jit import Floats
from qmcstudy.problems.user.call_errors import TimedOut
from qmcstudy.problems.user.outputs import BadReturn
from qmcstudy.problems.user.probe import SPLIT, WARNED_OF, FunctionChecker, Values

#: The most evaluations in a first look at a function that works.
FIRST_LOOK_POINTS = 4
#: A function that sees one point at a time is called on its first point again, which shows random
#: numbers of its own and leaves out compilation, unless a call takes longer than this.
_LONGEST_REPEATED_SECONDS = 1.0
#: A function that times out at this many points, before it has worked at any, is given up.
_MOST_TIMEOUTS = 2


@dataclass(frozen=True)
class FirstLook:
    #: The values at the sample's points, which are NaN at those that were not tried.
    values: Values
    #: The largest share of its range by which a point's value changed between calls.
    change: float

    @property
    def is_steady(self) -> bool:
        return self.change <= WARNED_OF

    @property
    def takes_one_point(self) -> bool:
        return self.change <= SPLIT


def first_look(probe: FunctionChecker, points: Floats) -> FirstLook | None:
    """Returns None if anything goes wrong, for the full checks to explain, or to put up with."""
    try:
        return _look(probe, points)
    except _AlwaysTimesOut as error:
        raise BadReturn(str(error)) from None
    except BadReturn:
        return None


class _AlwaysTimesOut(Exception):
    pass


def _look(probe: FunctionChecker, points: Floats) -> FirstLook | None:
    count, timeouts = points.shape[1], 0
    for first in range(count):
        answers = probe.answers(points[:, [first]])
        if not answers.faults:
            break
        fault = answers.faults[0]
        timeouts += isinstance(fault.error, TimedOut)
        if timeouts == _MOST_TIMEOUTS:
            inputs = probe.call.describe_inputs(points[:, first])
            raise _AlwaysTimesOut(f"{fault.text} where {inputs}, and at every other point tried")
    else:
        return None
    alone = Values.of(answers, 1)

    if probe.call.is_one_by_one:
        columns, together, repeats = [first], alone, []
        if probe.cost.per_point < _LONGEST_REPEATED_SECONDS:
            repeats.append(([0], probe.values(points[:, columns])))
    else:
        columns = [first, (first + 1) % count]
        together = probe.values(points[:, columns])
        repeats = [([0], alone), ([1], probe.values(points[:, columns[1:]]))]
    if any(again.names != together.names for _, again in repeats):
        return None
    change = max((together.changes(*repeat).max() for repeat in repeats), default=0.0)
    array = np.full((len(together.names), count), np.nan)
    array[:, columns] = together.array
    return FirstLook(replace(together, array=array), change)
