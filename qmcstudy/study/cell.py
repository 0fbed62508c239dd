"""A cell, and all that a worker needs to know to evaluate one."""

from dataclasses import dataclass, field
from typing import NamedTuple

from qmcstudy.inputs.code.labelled_function import OwnFunction
from qmcstudy.inputs.names import printable
from qmcstudy.methods.integrand import Integrand
from qmcstudy.problems.problem import Problem
from qmcstudy.sequences.families.own_sequence import rerandomised
from qmcstudy.sequences.sequence import Sequence
from qmcstudy.study.axes import Label

AXES = ("sequence", "randomisation", "construction", "variance_reduction", "dimension")
#: The axis of a suite. A cell holds its label among the swept values.
SUITE_AXIS = "problem"


class Cell(NamedTuple):
    """One combination of the grid, apart from n."""

    sequence: str
    randomisation: str
    construction: str
    variance_reduction: str
    dimension: int
    #: The swept parameters' values, in alphabetical order of their names.
    swept: tuple[Label, ...]


def pilot_of(cell: Cell) -> Cell:
    """Cells that differ only in their points share one pilot."""
    return Cell("", "", *cell[2:])


@dataclass(frozen=True)
class Definitions:
    """What a cell's labels stand for."""

    seed: int
    sequences: dict[str, Sequence]
    problems: dict[tuple[Label, ...], Problem]
    #: In alphabetical order.
    swept: tuple[str, ...]
    #: Whether the swept `problem` names the members of a suite, rather than a parameter.
    suite: bool = False

    #: The user's own randomisations and constructions, by axis and label.
    own: dict[tuple[str, str], OwnFunction] = field(default_factory=dict)
    #: The evaluations in a cell, of which checks of a user's function take a small share.
    effort: int = 0

    def member(self, swept: tuple[Label, ...]) -> str:
        """The label of the suite's problem that these swept values belong to, or ""."""
        return str(swept[self.swept.index(SUITE_AXIS)]) if self.suite else ""

    def members(self) -> dict[str, Problem]:
        """Each problem by its label, at its first swept values."""
        found: dict[str, Problem] = {}
        for values, problem in self.problems.items():
            found.setdefault(self.member(values), problem)
        return found

    def integrand(self, cell: Cell) -> Integrand:
        own = self.own.get(("construction", cell.construction))
        return Integrand(self.problems[cell.swept], cell.dimension, *cell[2:4], own)

    def family(self, cell: Cell) -> Sequence:
        own = self.own.get(("randomisation", cell.randomisation))
        family = self.sequences[cell.sequence]
        return family if own is None else rerandomised(family, own)

    def deterministic(self, cell: Cell) -> bool:
        return cell.randomisation == "none" and not self.sequences[cell.sequence].self_randomising

    def avoids_origin(self, cell: Cell) -> bool:
        """Whether the plain points would send a quantile to minus infinity."""
        if not self.deterministic(cell):
            return False
        return self.integrand(cell).gaussian or self.problems[cell.swept].takes_quantiles

    def describe(self, cell: Cell) -> str:
        pairs = [*zip(AXES, cell, strict=False), *zip(self.swept, cell.swept, strict=True)]
        return printable(
            ", ".join(f"{axis}={label}" for axis, label in pairs if label not in ("none", ""))
        )
