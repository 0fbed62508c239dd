"""A cell is one combination of a study's grid, apart from n. It holds labels and nothing else."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

from qmcstudy.inputs.axis_label import Label
from qmcstudy.inputs.names import printable


class Points(NamedTuple):
    """Where the integrand is evaluated."""

    sequence: str
    randomisation: str


#: A table of runs that does not name its points has these.
USUAL_POINTS = Points("sobol", "owen")


class Method(NamedTuple):
    """What is done to the integrand. It changes the error, and never the integral."""

    construction: str
    variance_reduction: str


class Setting(NamedTuple):
    """Which of the study's integrals is meant."""

    dimension: int
    #: The values of the swept parameters, in alphabetical order of their names.
    swept: tuple[Label, ...]

    def labels(self, swept_names: Sequence[str]) -> dict[str, Label]:
        return {"dimension": self.dimension, **dict(zip(swept_names, self.swept, strict=True))}


#: The axes that every study has, in the order of the dataset. Swept parameters follow them.
AXES = (*Points._fields, *Method._fields, "dimension")
#: The axis of a suite. A cell holds its label among the swept values.
SUITE_AXIS = "problem"


class IntegrandKey(NamedTuple):
    """A cell without its points. Cells that differ only in their points share one pilot."""

    method: Method
    setting: Setting

    def labels(self, swept_names: Sequence[str]) -> dict[str, Label]:
        return self.method._asdict() | self.setting.labels(swept_names)


class Cell(NamedTuple):
    points: Points
    method: Method
    setting: Setting

    @classmethod
    def from_labels(cls, labels: Mapping[str, Label], swept_names: Sequence[str]) -> Self:
        return cls(
            Points(str(labels["sequence"]), str(labels["randomisation"])),
            Method(str(labels["construction"]), str(labels["variance_reduction"])),
            Setting(int(labels["dimension"]), tuple(labels[name] for name in swept_names)),
        )

    @property
    def integrand(self) -> IntegrandKey:
        return IntegrandKey(self.method, self.setting)

    @property
    def dimension(self) -> int:
        return self.setting.dimension

    def labels(self, swept_names: Sequence[str]) -> dict[str, Label]:
        """The cell's label on each axis."""
        return self.points._asdict() | self.method._asdict() | self.setting.labels(swept_names)


def describe(labels: Mapping[str, Label]) -> str:
    """Names a cell in a message, leaving out the axes that do not apply to it."""
    shown = [f"{axis}={label}" for axis, label in labels.items() if label != "none"]
    return printable(", ".join(shown))
