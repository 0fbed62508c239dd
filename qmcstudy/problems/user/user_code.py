"""What a user's integrand and a user's payoff share: calling the function, and checking it."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from qmcstudy.inputs.names import quote
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import MAX_TILE_POINTS, Stage, evaluate, row, tile_points
from qmcstudy.kernels.stages import source as start_of
from qmcstudy.measurements import Arrays
from qmcstudy.problems.call_cost import CallCost
from qmcstudy.problems.cell_warning import CellWarning, WarningKind
from qmcstudy.problems.pilot_points import pilot_normals, pilot_uniforms
from qmcstudy.problems.problem import Coordinates, Fit, Role, Source
from qmcstudy.problems.protocols import HasRounding, MayBeSlow, NeedsPilot, Rounding
from qmcstudy.problems.user.call import Call
from qmcstudy.problems.user.first_look import first_look
from qmcstudy.problems.user.inspection import Inspection
from qmcstudy.problems.user.outputs import BadReturn, most_points_for
from qmcstudy.problems.user.pointwise import Pointwise
from qmcstudy.problems.user.probe import WARNED_OF, FunctionChecker, Values
from qmcstudy.problems.user.true_values import TrueValues

#: The points at which a store keeps the function's values. They are the same for every seed.
_SAMPLE_POINTS = 4
#: Checks use more points than those if this share of a cell's evaluations is enough for it.
_CHECK_SHARE = 1 / 128
_LEAST_CHECKED, _MOST_CHECKED = 9, 256
#: The checks evaluate each of their points about this often, and should take about this long.
_CALLS_PER_CHECKED_POINT, _CHECK_SECONDS = 4, 0.2
#: A function that takes this long for a point gets only a first look, unless the checks at the
#: sample's points fit in that time, and in this share of a cell's evaluations.
_COSTLY_SECONDS, _COSTLY_CHECK_SHARE = 1e-3, 1 / 20
#: So does a function that takes this long for a call, however few its points.
_LONGEST_CHECKED_CALL = 1.0
#: A function of one point is slow, so its work is cut finer.
_POINTWISE_TILE = 64
_SINGLE_PRECISION = Rounding(relative=2.0**-24)
_UNSTEADY = CellWarning(
    WarningKind.DEPENDS_ON_OTHER_ROWS,
    "a point's value changed slightly with the other rows of x, as from a solver with a "
    "loose tolerance. The error bars leave that error out, so tighten the tolerance.",
)


def _is_too_costly_to_check(cost: CallCost, effort: int) -> bool:
    if cost.overhead > _LONGEST_CHECKED_CALL:
        return True
    affordable = min(cost.points_in(_CHECK_SECONDS), effort * _COSTLY_CHECK_SHARE)
    needed = _SAMPLE_POINTS * _CALLS_PER_CHECKED_POINT
    return cost.per_point >= _COSTLY_SECONDS and affordable < needed


@dataclass(frozen=True, eq=False)
class UserCode(NeedsPilot, HasRounding, MayBeSlow):
    function: Callable[..., Any]
    parameters: dict[str, Any]
    true_values: TrueValues

    @property
    @abstractmethod
    def coordinates(self) -> Coordinates: ...

    @abstractmethod
    def received(self, source: Source) -> Stage:
        """What the function is called on."""

    @abstractmethod
    def call(self, dimension: int) -> Call: ...

    def returned(self, call: Call, received: Stage, fit: Fit | None) -> dict[str, Stage]:
        """A stage for each quantity that the function returns."""
        assert isinstance(fit, Inspection)
        names = fit.quantities
        for control in self.true_values.controls:
            if control not in names:
                raise BadReturn(
                    f"the function returned no control {quote(control)}: {quote(list(names))}"
                )
        call = replace(call, takes_one_point=fit.takes_one_point)
        values = Stage(call, len(names), received, names)
        return {name: row(values, index) for index, name in enumerate(names)}

    def roles(self) -> dict[str, Role]:
        return dict.fromkeys(self.true_values.controls, "control")

    def exact(self, dimension: int) -> dict[str, float]:
        return self.true_values.at(dimension, self.parameters)

    def warnings(self, dimension: int, fit: Fit | None) -> list[CellWarning]:
        return [_UNSTEADY] if isinstance(fit, Inspection) and fit.is_unsteady else []

    def rounding(self, dimension: int, fit: Fit | None) -> dict[str, Rounding]:
        if not isinstance(fit, Inspection):
            return {}
        return dict.fromkeys(fit.single_precision, _SINGLE_PRECISION)

    def sizes(self, dimension: int, fit: Fit | None) -> dict[str, float]:
        if not isinstance(fit, Inspection):
            return {}
        sizes = np.where(np.isfinite(fit.sample), np.abs(fit.sample), 0.0).max(axis=1, initial=0)
        return dict(zip(fit.quantities, sizes.tolist(), strict=True))

    @property
    def most_points(self) -> int:
        return _POINTWISE_TILE if isinstance(self.function, Pointwise) else MAX_TILE_POINTS

    def call_cost(self, fit: Fit | None) -> CallCost | None:
        cost = fit.cost if isinstance(fit, Inspection) else None
        if cost is None and isinstance(self.function, Pointwise):
            # Its cost was not measured, so it is taken to be slow. That is safe, since the size of
            # a call cannot change the values of a function of one point.
            return CallCost(per_point=_CHECK_SECONDS)
        return cost

    def passed_parameters(self, dimension: int) -> Mapping[str, Any]:
        return self.call(dimension).parameters

    def fit(self, dimension: int, seed: int, effort: int) -> Inspection:
        call, points = self.call(dimension), self._sample_points(dimension)
        probe = FunctionChecker(replace(call, takes_one_point=True))
        look = first_look(probe, points)
        if look is None or not look.takes_one_point:
            probe = FunctionChecker(call)
        elif look.is_steady and _is_too_costly_to_check(probe.cost, effort):
            return self._inspection(probe, look.values, look.values, is_unsteady=False)

        checked = sample = probe.values(points)
        affordable = probe.cost.points_in(_CHECK_SECONDS) / _CALLS_PER_CHECKED_POINT
        if probe.cost.per_point < _COSTLY_SECONDS:
            affordable = _MOST_CHECKED
        largest_tile = min(tile_points(dimension), most_points_for(len(sample.names)))
        count = int(min(effort * _CHECK_SHARE, _MOST_CHECKED, largest_tile, affordable))
        if count >= _LEAST_CHECKED:
            points = self._points(seed, "probe", dimension, count)
            checked = probe.values(points)
        is_unsteady = probe.unsteadiness(points, checked) > WARNED_OF
        return self._inspection(probe, sample, checked, is_unsteady=is_unsteady)

    def _inspection(
        self, probe: FunctionChecker, sample: Values, checked: Values, *, is_unsteady: bool
    ) -> Inspection:
        names, controls = sample.names, self.true_values.controls
        order = sorted(
            range(len(names)), key=lambda row: (names[row] != "value", names[row] in controls)
        )
        return Inspection(
            quantities=tuple(names[row] for row in order),
            sample=sample.array[order],
            single_precision=tuple(compress(checked.names, checked.is_single_precision())),
            is_unsteady=is_unsteady,
            takes_one_point=probe.call.takes_one_point,
            cost=probe.cost,
        )

    def restore(self, arrays: Arrays) -> Inspection:
        return Inspection.restore(arrays)

    def still_gives(self, dimension: int, earlier: Inspection) -> bool:
        """Whether the function gives now what it gave at the points of an inspection's sample."""
        probe = FunctionChecker(
            replace(self.call(dimension), takes_one_point=earlier.takes_one_point)
        )
        now = probe.values(self._sample_points(dimension)[:, earlier.sampled_points])
        return earlier.agrees_with(now.names, now.array)

    def _sample_points(self, dimension: int) -> Floats:
        return self._points(0, "sample", dimension, _SAMPLE_POINTS)

    def _points(self, seed: int, purpose: str, dimension: int, count: int) -> Floats:
        draw = pilot_normals if self.coordinates == "normal" else pilot_uniforms
        start = start_of(dimension)
        received = self.received(Source(start))
        if count == received.rows:  # A square array would hide a sum over the wrong axis.
            count += 1
        return evaluate(start, [received], draw(seed, purpose, dimension, count))[0]
