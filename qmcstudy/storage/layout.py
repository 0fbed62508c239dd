"""What a study asked for, in plain values: enough to label its results without running any code."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from qmcstudy.inputs.axis_label import Label as Label
from qmcstudy.inputs.names import printable

#: A cell in the ledger: the definition of its sequence, then its label on each of `Layout.order`.
Key = tuple[Label, ...]

NAMED_AXES = ("sequence", "randomisation", "construction", "variance_reduction", "dimension")


def method_of(cell: Key) -> Key:
    """A cell apart from its points. Pilots and notes are kept under this."""
    return cell[3:]


@dataclass(frozen=True)
class Widening:
    """From keys that end in the values of some swept parameters to keys that end in more."""

    #: In alphabetical order.
    swept: tuple[str, ...]
    #: The value at which each further parameter was fixed.
    fixed: Mapping[str, Label]

    def __call__(self, key: Key) -> Key:
        if not self.fixed:
            return key
        head = len(key) - len(self.swept)
        values = {**dict(zip(self.swept, key[head:], strict=True)), **self.fixed}
        return (*key[:head], *(values[name] for name in sorted(values)))


@dataclass(frozen=True)
class Layout:
    #: The labels of each axis of the cells, in the dataset's order of axes.
    axes: dict[str, list[Label]]
    sizes: list[int]
    replicates: int
    cells: list[Key]
    #: By label: `definition`, `kind`, `extensible` and `self_randomising`.
    sequences: dict[str, dict[str, Any]]
    #: Evaluations of the integrand for each point, by variance reduction.
    evaluations: dict[str, int]
    roles: dict[str, str]
    #: Rows of [labels of the dimension and swept parameters, exact values, limits].
    truths: list[list[Any]]
    study: dict[str, Any]
    versions: dict[str, str]
    #: As `storage.identity` describes it.
    identity: dict[str, Any] = field(default_factory=dict)
    #: The keys of [stop], if cells end at a tolerance.
    stop: dict[str, float] | None = None

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> "Layout":
        values = values | {"cells": [tuple(cell) for cell in values["cells"]]}
        return cls(**values)

    @property
    def swept(self) -> tuple[str, ...]:
        return tuple(sorted(self.axes.keys() - set(NAMED_AXES)))

    @property
    def order(self) -> tuple[str, ...]:
        """The axes as a key lists them, which does not depend on how the grid was written."""
        return (*NAMED_AXES, *self.swept)

    def describe(self, key: Key) -> str:
        """A cell or a method, in words."""
        pairs = reversed(list(zip(self.order[::-1], key[::-1], strict=False)))
        return printable(", ".join(f"{axis}={label}" for axis, label in pairs if label != "none"))

    def deterministic(self, sequence: Label, randomisation: Label) -> bool:
        return randomisation == "none" and not self.sequences[str(sequence)]["self_randomising"]

    def replicates_of(self, cell: Key) -> int:
        return 1 if self.deterministic(cell[1], cell[2]) else self.replicates

    def covers(self, other: "Layout") -> bool:
        """Whether this study asks for everything that the other does."""
        same_ends = (self.stop, self.replicates, self.sizes, self.roles) == (
            other.stop,
            other.replicates,
            other.sizes,
            other.roles,
        )
        return (
            (self.stop is None or same_ends)
            and self.replicates >= other.replicates
            and self.roles.items() >= other.roles.items()
            and set(self.sizes) >= set(other.sizes)
            and set(self.cells) >= set(other.cells)
        )

    def widened(self, fixed: Mapping[str, Label]) -> "Layout":
        """With an axis of one label for each of these parameters that it does not sweep."""
        widen = Widening(self.swept, {k: v for k, v in fixed.items() if k not in self.axes})
        if not widen.fixed:
            return self
        return replace(
            self,
            axes=self.axes | {name: [value] for name, value in widen.fixed.items()},
            cells=[widen(cell) for cell in self.cells],
            truths=[[list(widen(tuple(labels))), *rest] for labels, *rest in self.truths],
        )

    def only(self, left: set[Key]) -> "Layout":
        """Some cells, with no trace of the other labels, which are free to mean something new."""
        cells = [cell for cell in self.cells if cell in left]
        used = dict(zip(self.order, map(set, list(zip(*cells, strict=True))[1:]), strict=True))
        settings = {cell[5:] for cell in cells}
        names = {f"{axis} {label!r}" for axis, labels in used.items() for label in labels}
        problems, methods = self.identity["problems"], self.identity.get("methods", {})
        return replace(
            self,
            axes={
                axis: [x for x in labels if x in used[axis]] for axis, labels in self.axes.items()
            },
            cells=cells,
            sequences={k: v for k, v in self.sequences.items() if k in used["sequence"]},
            truths=[row for row in self.truths if tuple(row[0]) in settings],
            identity=self.identity
            | {
                "problems": {k: v for k, v in problems.items() if not k or k in used["problem"]},
                "methods": {k: v for k, v in methods.items() if k in names},
            },
        )
