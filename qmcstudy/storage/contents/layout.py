"""What a study asked for, in plain values: enough to label its results without running any code."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from qmcstudy.cells import AXES, SUITE_AXIS, Cell, IntegrandKey, Points, Setting, describe
from qmcstudy.inputs.axis_label import Label as Label
from qmcstudy.inputs.names import derivative_name


class CellKey(NamedTuple):
    """A cell as a store knows it."""

    #: The definition of the cell's sequence, so that no sum can come under a redefined label.
    definition: str
    cell: Cell


class Truth(NamedTuple):
    """The true values of one integral, by quantity."""

    setting: Setting
    exact: dict[str, float]
    limit: dict[str, float]


@dataclass(frozen=True)
class AxisWidening:
    """Adds the values of further swept parameters to keys that were made without them."""

    #: The parameters that the keys have already, in alphabetical order.
    swept: tuple[str, ...]
    #: The value at which each further parameter was fixed.
    fixed: Mapping[str, Label]

    def setting(self, setting: Setting) -> Setting:
        values = {**dict(zip(self.swept, setting.swept, strict=True)), **self.fixed}
        return Setting(setting.dimension, tuple(values[name] for name in sorted(values)))

    def integrand(self, key: IntegrandKey) -> IntegrandKey:
        if not self.fixed:
            return key
        return IntegrandKey(key.method, self.setting(key.setting))

    def cell(self, key: CellKey) -> CellKey:
        if not self.fixed:
            return key
        return CellKey(key.definition, key.cell._replace(setting=self.setting(key.cell.setting)))


def roles_given_outputs(problem: Mapping[str, Any], outputs: Iterable[str]) -> dict[str, str]:
    """The roles that one problem of an identity states, and the derivatives of its `outputs`.

    Only a pilot shows what a user's function returns, so the identity cannot name those.
    """
    roles = dict(problem["roles"])
    for output in outputs:
        if roles.get(output) != "control":
            names = [derivative_name(output, moved) for moved in problem.get("steps", ())]
            roles |= dict.fromkeys(names, "derivative")
    return roles


@dataclass(frozen=True)
class Layout:
    """One study, as a store keeps it."""

    #: The labels of each axis of the cells, in the dataset's order of axes.
    axes: dict[str, list[Label]]
    sizes: list[int]
    replicates: int
    cells: list[CellKey]
    #: By label: `definition`, `kind`, `extensible` and `self_randomising`.
    sequences: dict[str, dict[str, Any]]
    #: Evaluations of the integrand for each point, by variance reduction.
    evaluations: dict[str, int]
    #: The role of each quantity that is known before anything runs.
    roles: dict[str, str]
    truths: list[Truth]
    #: The study as it was given, and the versions of the packages that ran it, for the record.
    study: dict[str, Any]
    versions: dict[str, str]
    #: As `storage.contents.study_identity` describes it.
    identity: dict[str, Any] = field(default_factory=dict)
    #: The keys of [stop], if cells end at a tolerance.
    stop: dict[str, Any] | None = None
    #: The rule whose decisions the store keeps. Formats 1 and 2 name none, and keep no decisions.
    stopping_rule: str = ""
    # The next two are kept for the report. They do not make one study differ from another, and
    # formats 1 and 2 have neither.
    #: What the study warned of before it ran.
    warnings: list[str] = field(default_factory=list, compare=False)
    #: As `execution.provenance` describes it.
    provenance: dict[str, Any] = field(default_factory=dict, compare=False)

    @cached_property
    def stopping_criterion(self) -> str:
        """A digest of all that a decision to stop depends on, apart from the cell."""
        parts = [self.stopping_rule, self.stop, self.replicates, self.sizes, self.roles]
        parts += sorted(self.moved)
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def swept(self) -> tuple[str, ...]:
        """The swept parameters, in alphabetical order."""
        return tuple(sorted(self.axes.keys() - set(AXES)))

    @property
    def moved(self) -> set[str]:
        """What its derivatives are taken in."""
        problems = self.identity.get("problems", {}).values()
        return {moved for problem in problems for moved in problem.get("steps", ())}

    def roles_with(self, outputs: Iterable[str]) -> dict[str, str]:
        """Its `roles`, and those of the derivatives of these outputs of users' functions."""
        roles, outputs = dict(self.roles), list(outputs)
        if self.moved:
            for problem in self.identity["problems"].values():
                roles |= roles_given_outputs(problem, outputs)
        return roles

    @property
    def order(self) -> tuple[str, ...]:
        """The axes as a cell lists them, which does not depend on how the grid was written."""
        return (*AXES, *self.swept)

    @property
    def is_suite(self) -> bool:
        return "" not in self.identity["problems"]

    def describe(self, key: Cell | IntegrandKey) -> str:
        return describe(key.labels(self.swept))

    def deterministic(self, points: Points) -> bool:
        """Whether all replicates would have the same points."""
        self_randomising = self.sequences[points.sequence]["self_randomising"]
        return points.randomisation == "none" and not self_randomising

    def replicates_of(self, key: CellKey) -> int:
        return 1 if self.deterministic(key.cell.points) else self.replicates

    def covers(self, other: "Layout") -> bool:
        """Whether this study asks for everything that the other does."""
        return (
            (self.stop is None or self.stopping_criterion == other.stopping_criterion)
            and self.replicates >= other.replicates
            and self.roles.items() >= other.roles.items()
            and self.moved >= other.moved
            and set(self.sizes) >= set(other.sizes)
            and set(self.cells) >= set(other.cells)
        )

    def widened(self, fixed: Mapping[str, Label]) -> "Layout":
        """The layout with an axis of one label for each of these parameters that it lacks."""
        lacking = {name: value for name, value in fixed.items() if name not in self.axes}
        widen = AxisWidening(self.swept, lacking)
        if not widen.fixed:
            return self
        return replace(
            self,
            axes=self.axes | {name: [value] for name, value in widen.fixed.items()},
            cells=[widen.cell(key) for key in self.cells],
            truths=[each._replace(setting=widen.setting(each.setting)) for each in self.truths],
        )

    def only(self, kept: set[CellKey]) -> "Layout":
        """The layout of some cells. Other labels leave no trace, so they may be defined anew."""
        cells = [key for key in self.cells if key in kept]
        swept = self.swept
        used: dict[str, set[Label]] = {axis: set() for axis in self.axes}
        for key in cells:
            for axis, label in key.cell.labels(swept).items():
                used[axis].add(label)
        settings = {key.cell.setting for key in cells}
        return replace(
            self,
            axes={
                axis: [label for label in labels if label in used[axis]]
                for axis, labels in self.axes.items()
            },
            cells=cells,
            sequences={
                label: sequence
                for label, sequence in self.sequences.items()
                if label in used["sequence"]
            },
            truths=[truth for truth in self.truths if truth.setting in settings],
            identity=self._identity_of(used),
        )

    def _identity_of(self, used: Mapping[str, set[Label]]) -> dict[str, Any]:
        """The identity without the problems and the user's methods whose labels are not used."""
        problems = {
            label: problem
            for label, problem in self.identity["problems"].items()
            if not self.is_suite or label in used[SUITE_AXIS]
        }
        used_methods = {f"{axis} {label!r}" for axis, labels in used.items() for label in labels}
        methods = {
            name: method
            for name, method in self.identity.get("methods", {}).items()
            if name in used_methods
        }
        return self.identity | {"problems": problems, "methods": methods}
