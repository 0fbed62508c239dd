"""A value of `kind` in [problem]: which keys it takes, and which problem they make."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from qmcstudy.inputs.parameters import Parameters
from qmcstudy.problems.problem import Problem
from qmcstudy.problems.table_parts import PartTypes, TableParts


class Kind(Parameters):
    """Its fields are its own keys. Those that it shares with other kinds are in other parts."""

    kind: ClassVar[str]
    #: One line for `qmcstudy list`.
    summary: ClassVar[str]
    #: Values for the keys that need one in the study that `qmcstudy list` prints.
    example: ClassVar[Mapping[str, Any]] = {}

    @classmethod
    def part_types(cls, table: Mapping[str, Any]) -> PartTypes:
        """The parts that share out this table's keys. The class itself is one of them."""
        return (cls,)

    @abstractmethod
    def problem(self, parts: TableParts) -> Problem:
        """Put the parts together. Raises InputError if they do not go together."""

    def input_warnings(self, parts: TableParts) -> list[str]:
        """For each value that is valid but almost surely a slip, how it was read."""
        return []


class SelfContained(Kind, Problem):
    """A problem that has no keys but its own, such as a test function."""

    def problem(self, parts: TableParts) -> Problem:
        return self
