"""The value at which a stored study fixed a parameter. It is found without running any code."""

from collections.abc import Mapping
from typing import Any

from qmcstudy.inputs.code.changes import stored_value
from qmcstudy.problems.catalogue import PROBLEMS
from qmcstudy.problems.finance.models.catalogue import MODELS
from qmcstudy.problems.table_parts import ImportanceKeys, PartTypes, fields_of
from qmcstudy.problems.user.function_specification import FunctionSpecification
from qmcstudy.problems.user.payoff import ControlTerms
from qmcstudy.problems.user.payoff_specification import market_part_types


def fixed_value(problem: Mapping[str, Any], name: str) -> object:
    """The value in one problem's identity, or None if it is not known.

    An identity leaves out the keys that have their default values, so those are looked up here.
    """
    fixed = problem["fixed"]
    model = {"model": fixed["model"]} if fixed.get("model") in MODELS else {}
    if problem["kind"] != FunctionSpecification.kind:
        kind = PROBLEMS.get(problem["kind"])
        if kind is None:
            return None
        return fixed.get(name, _defaults((*kind.part_types(model), ImportanceKeys)).get(name))
    market_defaults = _defaults(market_part_types(model)) if fixed.get("input") == "prices" else {}
    if name not in market_defaults:
        return stored_value(problem, name)
    if name not in ControlTerms.model_fields:
        return fixed.get(name, market_defaults[name])
    # The function has its own default for such a key. If it does not take it, a control may.
    own_value = stored_value(problem, name)
    return fixed.get(name) if own_value is None else own_value


def _defaults(parts: PartTypes) -> dict[str, object]:
    return {key: field.default for key, field in fields_of(parts).items()}
