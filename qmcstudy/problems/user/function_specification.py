"""Reading a [problem] that names a function, and what a store recognises that function by."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any, Self

from qmcstudy.errors import InputError
from qmcstudy.inputs.code.changes import identify, user_modules
from qmcstudy.inputs.code.loading import Loader
from qmcstudy.inputs.names import find
from qmcstudy.inputs.parameters import match_keys, where
from qmcstudy.measurements import Arrays
from qmcstudy.problems.specification import Specification
from qmcstudy.problems.table_parts import ImportanceKeys
from qmcstudy.problems.user.distributions import as_tables
from qmcstudy.problems.user.function import UserFunction
from qmcstudy.problems.user.inputs.argument import Argument
from qmcstudy.problems.user.inputs.catalogue import read_argument
from qmcstudy.problems.user.inspection import Inspection
from qmcstudy.problems.user.signature import RESERVED, bind, keywords_of
from qmcstudy.problems.user.true_values import TrueValues
from qmcstudy.problems.user.user_code import UserCode

#: Matches the parts of a fingerprint that describe the functions which give the controls' means.
_PART_OF_CONTROLS = re.compile(r".* controls'*")


@dataclass(frozen=True)
class ReservedKeys:
    """The values of the keys that are never passed to the function."""

    function: Callable[..., Any]
    argument: Argument
    true_values: TrueValues
    importance: ImportanceKeys
    #: The `input` that the argument was read from.
    given_input: Any

    @classmethod
    def take(cls, table: Mapping[str, Any], loader: Loader) -> tuple[Self, dict[str, Any]]:
        """Returns them, and the rest of the table."""
        rest = match_keys(table, RESERVED, others=True)
        with where("function"):
            function = loader.function(rest.pop("function"))
        given_input = rest.pop("input", "uniform")
        with where("input"):
            argument = loader.once(read_argument, given_input)
        true_values = TrueValues.read(rest.pop("exact", None), rest.pop("controls", ()), loader)
        importance = {key: rest.pop(key) for key in ImportanceKeys.model_fields if key in rest}
        return cls(
            function, argument, true_values, ImportanceKeys.read(importance), given_input
        ), rest

    def by_key(self) -> dict[str, Any]:
        return {
            "function": self.function,
            "input": self.argument.identity,
            "controls": self.true_values.controls,
            **dict(self.importance),
            "exact": self.true_values.exact,
        }


class FunctionSpecification(Specification):
    kind = "function"
    summary = 'your own integrand: function = "model.py:payoff"'
    may_change = True

    def __init__(self, reserved: ReservedKeys, parameters: dict[str, Any]) -> None:
        self._reserved, self._parameters = reserved, parameters
        self.importance_keys = reserved.importance
        self.problem = UserFunction(
            reserved.function, parameters, reserved.true_values, reserved.argument
        )

    @classmethod
    def read(cls, table: Mapping[str, Any], loader: Loader) -> "FunctionSpecification":
        reserved, rest = ReservedKeys.take(table, loader)
        offered = reserved.argument.offered_names
        for key in offered:
            if key in rest:
                raise InputError.about(key, "this comes from `input`. Leave it out.")
        parameters = bind(reserved.function, rest, reserved.argument.names, supplied=offered)
        return FunctionSpecification(reserved, parameters)

    def spelling(self, key: str) -> str:
        return key if key in self._parameters else find(key, [*RESERVED, *self._parameters]) or key

    def value(self, key: str) -> Any:
        return (self._reserved.by_key() | self._parameters)[key]

    def identity(self, leave_out: Collection[str] = ()) -> dict[str, Any]:
        ingredients = self._ingredients()
        identity = identify({key: ingredients[key] for key in ingredients if key not in leave_out})
        # Naming an output as a control, or stating its mean, changes nothing that is returned.
        incidental = {"controls"}
        if "controls" in ingredients:
            parts = {*identity["fixed"], *identity["portable"]}
            incidental.update(filter(_PART_OF_CONTROLS.fullmatch, parts))
        return identity | {"incidental": sorted(incidental)}

    def _ingredients(self) -> dict[str, Any]:
        """All that the results depend on. Reserved keys that were not given are left out."""
        reserved = self._reserved.by_key()
        given = {key: value for key, value in reserved.items() if value not in (None, {})}
        return given | dict(sorted(self._parameters.items()))

    def warnings(self) -> list[str]:
        return self._reserved.argument.warnings()

    def modules(self) -> set[ModuleType]:
        return user_modules(self._ingredients())

    def has_changed(self, swept: Mapping[str, Any], dimension: int, pilot: Arrays) -> bool:
        stored = Inspection.restore(pilot)
        if not stored.sampled_points:
            return False
        try:
            code = self.at(swept).problem.offers(UserCode)
            assert code
            return not code.still_gives(dimension, stored)
        except Exception:  # It may no longer run at those values. Its code and data were checked.
            return False

    def at(self, values: Mapping[str, Any]) -> Specification:
        reserved = self._reserved
        if "input" in values:
            given = values["input"]
            reserved = replace(reserved, argument=read_argument(given), given_input=given)
        return FunctionSpecification(reserved, self._parameters_at(values))

    def movable_keys(self) -> list[str]:
        return [*self._parameters_with_defaults(), "input"]

    def value_to_move(self, key: str) -> Any:
        if key == "input":
            return as_tables(self._reserved.given_input)
        return self._parameters_with_defaults()[key]

    def _parameters_with_defaults(self) -> dict[str, Any]:
        inputs = self._reserved.argument.names
        declared, _ = keywords_of(self._reserved.function, skip=0 if inputs else 1)
        not_its_own = (*inputs, *self._reserved.argument.offered_names, *RESERVED)
        defaults = {
            key: each.default
            for key, each in declared.items()
            if each.default is not each.empty and key not in not_its_own
        }
        return defaults | self._parameters

    def _parameters_at(self, swept: Mapping[str, Any]) -> dict[str, Any]:
        return self._parameters | {key: swept[key] for key in swept if key not in RESERVED}
