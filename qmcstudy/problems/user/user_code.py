"""What a user's integrand and a user's payoff share: calling the function, and checking it."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qmcstudy.inputs.names import quote
from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import MAX_TILE_POINTS, Stage, evaluate, row, tile_points
from qmcstudy.kernels.stages import source as start_of
from qmcstudy.measurements import Arrays
from qmcstudy.problems.cell_warning import CellWarning, WarningKind
from qmcstudy.problems.pilot_points import pilot_normals, pilot_uniforms
from qmcstudy.problems.problem import Coordinates, Fit, Role, Source
from qmcstudy.problems.protocols import HasRounding, MayBeSlow, NeedsPilot, Rounding
from qmcstudy.problems.user import probe
from qmcstudy.problems.user.call import Call
from qmcstudy.problems.user.inspection import Inspection
from qmcstudy.problems.user.outputs import MAX_QUANTITIES, BadReturn
from qmcstudy.problems.user.pointwise import Pointwise
from qmcstudy.problems.user.true_values import TrueValues

#: The points at which a store keeps the function's values. They are the same for every seed.
_SAMPLE_POINTS = 4
#: Checks use more points than those if this share of a cell's evaluations is enough for it.
_CHECK_SHARE = 1 / 128
_LEAST_CHECKED, _MOST_CHECKED = 9, 256
#: A function of one point is slow, so its work is cut finer.
_POINTWISE_TILE = 64
_SINGLE_PRECISION = Rounding(relative=2.0**-24)
_UNSTEADY = CellWarning(
    WarningKind.DEPENDS_ON_OTHER_ROWS,
    "a point's value changed slightly with the other rows of x, as from a solver with a "
    "loose tolerance. The error bars leave that error out, so tighten the tolerance.",
)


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
        finite = {name: values[np.isfinite(values)] for name, values in fit.sample.items()}
        return {name: float(np.abs(values).max(initial=0)) for name, values in finite.items()}

    @property
    def most_points(self) -> int:
        return _POINTWISE_TILE if isinstance(self.function, Pointwise) else MAX_TILE_POINTS

    def fit(self, dimension: int, seed: int, effort: int) -> Inspection:
        call, points = self.call(dimension), self._sample_points(dimension)
        values = sample = probe.first_call(call, points)
        if len(sample) > MAX_QUANTITIES:
            raise BadReturn(f"the function returned more than {MAX_QUANTITIES} quantities")
        count = min(int(effort * _CHECK_SHARE), _MOST_CHECKED, tile_points(dimension))
        if count >= _LEAST_CHECKED:
            points = self._points(seed, "probe", dimension, count)
            values = probe.first_call(call, points)
        controls = self.true_values.controls
        return Inspection(
            quantities=tuple(sorted(sample, key=lambda name: (name != "value", name in controls))),
            sample={name: each.astype(float) for name, each in sample.items()},
            single_precision=tuple(k for k in values if probe.is_single_precision(values[k])),
            is_unsteady=probe.unsteadiness(call, points, values) > probe.WARNED_OF,
        )

    def restore(self, arrays: Arrays) -> Inspection:
        return Inspection.restore(arrays)

    def sample(self, dimension: int) -> dict[str, Floats]:
        """What the function gives now at the points of an inspection's sample."""
        return self.call(dimension).values(self._sample_points(dimension))

    def _sample_points(self, dimension: int) -> Floats:
        return self._points(0, "sample", dimension, _SAMPLE_POINTS)

    def _points(self, seed: int, purpose: str, dimension: int, count: int) -> Floats:
        draw = pilot_normals if self.coordinates == "normal" else pilot_uniforms
        start = start_of(dimension)
        received = self.received(Source(start))
        if count == received.rows:  # A square array would hide a sum over the wrong axis.
            count += 1
        return evaluate(start, [received], draw(seed, purpose, dimension, count))[0]
