"""How many points go into one call of a user's function."""

from dataclasses import dataclass, replace
from typing import Self

from qmcstudy.cells import IntegrandKey
from qmcstudy.methods.pilot import Pilot
from qmcstudy.problems.call_cost import CallCost
from qmcstudy.problems.protocols import MayBeSlow
from qmcstudy.problems.user.outputs import most_points_for
from qmcstudy.study.blocks import Backlog, SharedPoints
from qmcstudy.study.definitions import Definitions

#: A function is costly if a whole tile, or one point, takes this long. Only then are tiles cut, so
#: the rounding of a fast function never depends on a measured time.
_COSTLY_TILE_SECONDS, _COSTLY_POINT_SECONDS = 0.5, 1e-3
#: A function that its pilot found fast is found costly only on this many seconds of evidence.
_EVIDENCE_SECONDS = 1.0
#: A call is expected to take no more than this share of the timeout.
_SHARE_OF_TIMEOUT = 0.25
#: The least time to store and sum one of a point's values.
_SECONDS_PER_VALUE = 5e-9


@dataclass(frozen=True)
class CallSizes:
    """For one backlog of a user's function, whose pilots have been fitted."""

    #: With its tile at the largest that it may be.
    work: SharedPoints
    #: Of all the calls that one tile makes. It is None if a pilot is from a release without it.
    cost: CallCost | None
    #: The quantities that a point has, over all the cells.
    values: int
    points: int
    timeout: float | None

    @classmethod
    def of(
        cls, definitions: Definitions, backlog: Backlog, fitted: dict[IntegrandKey, Pilot]
    ) -> Self:
        overhead = per_point = 0.0
        is_known, outputs = True, []
        for cell in backlog.work.cells:
            pilot = fitted[cell.integrand]
            slow = definitions.problem(cell.setting).offers(MayBeSlow)
            cost = slow.call_cost(pilot.problem) if slow else None
            outputs.append(len(pilot.output_names()))
            if cost is None:
                is_known = False
            else:
                cost = cost.times(definitions.integrand(cell).evaluations_per_point)
                overhead += cost.overhead
                per_point += cost.per_point
        most_points = min(backlog.work.most_points, most_points_for(max(outputs)))
        return cls(
            replace(backlog.work, most_points=most_points),
            CallCost(overhead, per_point) if is_known else None,
            sum(outputs),
            backlog.points,
            definitions.calls.timeout,
        )

    @property
    def is_costly(self) -> bool:
        """As far as the pilots show."""
        return self.cost is not None and self._is_costly(self.cost.per_point)

    @property
    def least_seconds_per_point(self) -> float:
        return self.values * _SECONDS_PER_VALUE

    def _is_costly(self, per_point: float) -> bool:
        each_tile = per_point * min(self.work.tile, self.points)
        each_cell = per_point / len(self.work.cells)
        return each_tile > _COSTLY_TILE_SECONDS or each_cell >= _COSTLY_POINT_SECONDS

    def sized(
        self, seconds: float, slots: int, points_done: float, seconds_done: float
    ) -> SharedPoints:
        """The work, with tiles that take about this long if the function is costly."""
        if self.cost is None:  # Smaller calls might only multiply an overhead.
            return self.work
        cost = self.cost
        if points_done and (self.is_costly or seconds_done >= _EVIDENCE_SECONDS):
            cost = replace(cost, per_point=seconds_done / points_done)
        is_costly = self._is_costly(cost.per_point)
        points = float(self.work.tile)
        if is_costly:
            points = min(points, cost.points_in(seconds))
        if self.is_costly:  # However high the overhead is, every slot gets a call.
            points = min(points, self.points / slots)
        if self.timeout is not None and self.cost.per_point:
            points = min(points, _SHARE_OF_TIMEOUT * self.timeout / cost.per_point)
        power_of_two = 1 << (max(int(points), 1).bit_length() - 1)
        return replace(self.work, most_points=power_of_two, is_costly=is_costly)
