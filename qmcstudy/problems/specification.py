"""A problem together with the keys that it was read from, by which a store recognises it."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from types import ModuleType
from typing import Any

from qmcstudy.inputs.names import fold
from qmcstudy.measurements import Arrays
from qmcstudy.problems.kind import Kind
from qmcstudy.problems.problem import Problem
from qmcstudy.problems.table_parts import ImportanceKeys, TableParts


class Specification(ABC):
    kind: str
    problem: Problem
    importance_keys: ImportanceKeys
    #: Whether the same keys may give other results later, as a user's code may.
    may_change: bool = False

    @abstractmethod
    def spelling(self, key: str) -> str:
        """A key as the problem spells it."""

    @abstractmethod
    def value(self, key: str) -> Any:
        """The validated value of a key, which is its label where it is swept."""

    @abstractmethod
    def identity(self, leave_out: Collection[str] = ()) -> dict[str, Any]:
        """JSON for all that the results depend on, as it is at this moment."""

    @abstractmethod
    def warnings(self) -> list[str]:
        """For each value that is valid but almost surely a slip, how it was read."""

    def modules(self) -> set[ModuleType]:
        """The user's own modules that must travel to workers with it."""
        return set()

    def has_changed(self, swept: Mapping[str, Any], dimension: int, pilot: Arrays) -> bool:
        """Whether, at these swept values, it no longer gives what a stored pilot saw."""
        return False


class BuiltInSpecification(Specification):
    def __init__(self, kind: type[Kind], table: Mapping[str, Any]) -> None:
        self._parts = TableParts.read(table, (*kind.part_types(table), ImportanceKeys))
        self.kind = kind.kind
        self.problem = self._parts.part(kind).problem(self._parts)
        self.importance_keys = self._parts.part(ImportanceKeys)

    def spelling(self, key: str) -> str:
        return fold(key).replace("-", "_")

    def value(self, key: str) -> Any:
        return self._parts.value(key)

    def identity(self, leave_out: Collection[str] = ()) -> dict[str, Any]:
        incidental = sorted(self._parts.incidental_keys())
        return {"fixed": self._parts.settings(leave_out), "incidental": incidental}

    def warnings(self) -> list[str]:
        return self._parts.part(Kind).input_warnings(self._parts)
