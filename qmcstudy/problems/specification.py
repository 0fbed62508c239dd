"""A problem together with the keys that it was read from, by which a store recognises it."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from types import MappingProxyType, ModuleType
from typing import Any

from qmcstudy.errors import InputError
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
    #: The step of each derivative that its problem has, by what is moved.
    steps: Mapping[str, float] = MappingProxyType({})

    @abstractmethod
    def spelling(self, key: str) -> str:
        """A key as the problem spells it."""

    @abstractmethod
    def value(self, key: str) -> Any:
        """The validated value of a key, which is its label where it is swept."""

    @abstractmethod
    def at(self, values: Mapping[str, Any]) -> "Specification":
        """The same with other values of some keys, and with no derivatives."""

    @abstractmethod
    def movable_keys(self) -> list[str]:
        """The keys that the integrand depends on, among which `derivatives` chooses."""

    def value_to_move(self, key: str) -> Any:
        """The value of one of those, in a form that `at` takes back."""
        return self.value(key)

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

    def at(self, values: Mapping[str, Any]) -> Specification:
        kind = type(self._parts.part(Kind))
        return BuiltInSpecification(kind, {**self._parts.given, **values})

    def movable_keys(self) -> list[str]:
        return [key for key in self._parts.fields if key not in ImportanceKeys.model_fields]

    def value_to_move(self, key: str) -> Any:
        value = self.value(key)
        if isinstance(value, int):
            raise InputError.about(key, "it takes whole numbers alone, and so has no derivative.")
        return value

    def identity(self, leave_out: Collection[str] = ()) -> dict[str, Any]:
        incidental = sorted(self._parts.incidental_keys())
        return {"fixed": self._parts.settings(leave_out), "incidental": incidental}

    def warnings(self) -> list[str]:
        return self._parts.part(Kind).input_warnings(self._parts)
