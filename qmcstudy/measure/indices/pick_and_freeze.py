"""The problem whose quantities are the terms of another problem's Sobol' indices."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from qmcstudy.kernels.jit import Floats
from qmcstudy.kernels.stages import Stage, evaluate, row, rows_of
from qmcstudy.kernels.stages import source as start_of
from qmcstudy.measure.indices.groups import Groups
from qmcstudy.measure.indices.terms import fill_terms, term_names
from qmcstudy.measurements import Arrays
from qmcstudy.problems.call_cost import CallCost
from qmcstudy.problems.cell_warning import CellWarning
from qmcstudy.problems.pilot_points import pilot_normals, pilot_uniforms
from qmcstudy.problems.problem import AnyProtocol, Coordinates, Fit, Problem, Role, Source
from qmcstudy.problems.protocols import HasCorrections, HasJacobian, MayBeSlow, NeedsPilot
from qmcstudy.problems.specification import Specification
from qmcstudy.problems.user.inspection import Inspection

#: A store keeps an output's position, centre and scale in an array whose name starts with this.
_UNITS = "units of indices:"
#: The points that give a rough centre and scale, if the problem's own pilot has no values.
_PILOT_POINTS = 4


class Units(NamedTuple):
    """An output is measured from this centre in this scale, so that its powers stay precise."""

    centre: float
    scale: float

    @classmethod
    def of(cls, sample: Floats) -> "Units":
        finite = sample[np.isfinite(sample)]
        if not finite.size:
            return cls(0.0, 1.0)
        _, exponent = math.frexp(np.abs(finite).max())
        return cls(float(np.median(finite)), math.ldexp(0.5, exponent))


@dataclass(frozen=True)
class IndicesFit(Fit):
    inner: Fit | None
    #: By output, in order.
    units: dict[str, Units]
    group_labels: tuple[str, ...]

    def arrays(self) -> dict[str, Floats]:
        own = {_UNITS + k: np.array([at, *x]) for at, (k, x) in enumerate(self.units.items())}
        return own | (self.inner.arrays() if self.inner else {})

    def output_names(self) -> tuple[str, ...]:
        return tuple(x for output in self.units for x in term_names(output, self.group_labels))


@dataclass(frozen=True, eq=False)
class PickAndFreeze(Problem, NeedsPilot, HasCorrections, MayBeSlow):
    """The first half of its coordinates is the point a, and the second is the point b."""

    inner: Problem
    inner_dimension: int
    groups: Groups

    @property
    def coordinates(self) -> Coordinates:
        return self.inner.coordinates

    @property
    def implied_dimension(self) -> int:
        return 2 * self.inner_dimension

    def offers(self, protocol: type[AnyProtocol]) -> AnyProtocol | None:
        if protocol is MayBeSlow and self.inner.offers(MayBeSlow) is None:
            return None
        return super().offers(protocol)

    @property
    def _slow(self) -> MayBeSlow:
        slow = self.inner.offers(MayBeSlow)
        assert slow is not None
        return slow

    @property
    def most_points(self) -> int:
        return self._slow.most_points

    def call_cost(self, fit: Fit | None) -> CallCost | None:
        cost = self._slow.call_cost(fit.inner if isinstance(fit, IndicesFit) else None)
        return None if cost is None else cost.times(len(self.groups) + 2)

    def passed_parameters(self, dimension: int) -> Mapping[str, Any]:
        return self._slow.passed_parameters(self.inner_dimension)

    @property
    def missing_factor(self) -> str:
        return self._slow.missing_factor

    def version(self, dimension: int) -> str:
        corrected = self.inner.offers(HasCorrections)
        return corrected.version(self.inner_dimension) if corrected else ""

    def roles(self) -> dict[str, Role]:
        return {}

    def warnings(self, dimension: int, fit: Fit | None) -> list[CellWarning]:
        inner_fit = fit.inner if isinstance(fit, IndicesFit) else None
        found = self.inner.warnings(self.inner_dimension, inner_fit)
        return [each for each in found if each.quantity is None and each.below is None]

    def quantities(self, source: Source) -> dict[str, Stage]:
        fit = source.fit
        assert isinstance(fit, IndicesFit)
        a = np.arange(self.inner_dimension)
        b = a + self.inner_dimension
        mixed = [np.where(np.isin(a, group), b, a) for group in self.groups.values()]
        runs = [
            self.inner.quantities(Source(rows_of(source.coordinates, rows), fit=fit.inner))
            for rows in (a, b, *mixed)
        ]
        stages: dict[str, Stage] = {}
        for output, units in fit.units.items():
            names = term_names(output, self.groups)
            terms = Stage(fill_terms, len(names), *units, *(each[output] for each in runs))
            stages |= {name: row(terms, at) for at, name in enumerate(names)}
        return stages

    def fit(self, dimension: int, seed: int, effort: int) -> IndicesFit:
        fitting = self.inner.offers(NeedsPilot)
        inner = fitting.fit(self.inner_dimension, seed, effort) if fitting else None
        units = {output: Units.of(values) for output, values in self._sample(inner, seed).items()}
        return IndicesFit(inner, units, tuple(self.groups))

    def _sample(self, inner: Fit | None, seed: int) -> dict[str, Floats]:
        """A few values of each output. A user's function has given some already."""
        start = start_of(self.inner_dimension)
        stages = self.inner.quantities(Source(start, fit=inner))
        known: dict[str, Floats] = {}
        if isinstance(inner, Inspection):
            known = dict(zip(inner.quantities, inner.sample, strict=True))
        if known.keys() >= stages.keys() and not self.inner.offers(HasJacobian):
            return {output: known[output] for output in stages}
        draw = pilot_normals if self.coordinates == "normal" else pilot_uniforms
        points = draw(seed, "units of indices", self.inner_dimension, _PILOT_POINTS)
        return dict(zip(stages, evaluate(start, list(stages.values()), points), strict=True))

    def restore(self, arrays: Arrays) -> IndicesFit:
        fitting = self.inner.offers(NeedsPilot)
        stored = {k.removeprefix(_UNITS): x for k, x in arrays.items() if k.startswith(_UNITS)}
        in_order = sorted(stored, key=lambda output: stored[output][0])
        units = {output: Units(*stored[output][1:].tolist()) for output in in_order}
        return IndicesFit(fitting.restore(arrays) if fitting else None, units, tuple(self.groups))


class PickAndFreezeSpecification(Specification):
    """A store knows it by the problem whose indices are wanted, and by the groups."""

    problem: PickAndFreeze

    def __init__(self, inner: Specification, dimension: int, groups: Groups) -> None:
        self._inner = inner
        self.kind = f"sobol_indices of {inner.kind}"
        self.problem = PickAndFreeze(inner.problem, dimension, groups)
        self.importance_keys = inner.importance_keys
        self.may_change = inner.may_change

    def spelling(self, key: str) -> str:
        return self._inner.spelling(key)

    def value(self, key: str) -> Any:
        return self._inner.value(key)

    def at(self, values: Mapping[str, Any]) -> Specification:
        raise AssertionError("a study of indices neither sweeps nor moves any key")

    def movable_keys(self) -> list[str]:
        return []

    def identity(self, leave_out: Collection[str] = ()) -> dict[str, Any]:
        # No key is incidental here, since the pilot holds the units of every quantity.
        identity = self._inner.identity(leave_out)
        identity["incidental"] = []
        groups = {"the groups of inputs": repr(self.problem.groups)}
        for part in identity.keys() & {"fixed", "portable"}:
            identity[part] = identity[part] | groups
        return identity

    def warnings(self) -> list[str]:
        return self._inner.warnings()

    def modules(self) -> set[ModuleType]:
        return self._inner.modules()

    def has_changed(self, swept: Mapping[str, Any], dimension: int, pilot: Arrays) -> bool:
        return self._inner.has_changed(swept, self.problem.inner_dimension, pilot)
