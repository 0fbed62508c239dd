"""The value at which a stored study fixed a parameter. It is found without running any code."""

from collections.abc import Mapping
from typing import Any

from qmcstudy.inputs.code.changes import stored_value
from qmcstudy.problems.catalogue import PROBLEMS
from qmcstudy.problems.finance.models.catalogue import DEFAULT_MODEL, MODELS
from qmcstudy.problems.user.payoff import Market

#: A user's payoff has its own defaults for these keys, so the market's defaults say nothing of it.
_KEYS_OF_A_USERS_PAYOFF = ("strike", "option")


def fixed_value(problem: Mapping[str, Any], name: str) -> object:
    """The value in one problem's identity, or None if it is not known.

    An identity leaves out the keys that have their default values, so those are looked up here.
    """
    fixed = problem["fixed"]
    if problem["kind"] != "function":
        kind = PROBLEMS.get(problem["kind"])
        return None if kind is None else fixed.get(name, _defaults(kind, fixed).get(name))
    market_defaults = _defaults(Market, fixed) if fixed.get("input") == "prices" else {}
    if name not in market_defaults:
        return stored_value(problem, name)
    if name not in _KEYS_OF_A_USERS_PAYOFF:
        return fixed.get(name, market_defaults[name])
    own_value = stored_value(problem, name)
    # If the function does not take the key, a built-in control may.
    return fixed.get(name) if own_value is None else own_value


def _defaults(kind: Any, fixed: Mapping[str, Any]) -> dict[str, object]:
    """The default of each key of a kind of problem, and of the model that it was given."""
    defaults = {key: field.default for key, field in kind.model_fields.items()}
    if "model" not in defaults:
        return defaults
    model = MODELS.get(fixed.get("model", DEFAULT_MODEL))
    of_model = {} if model is None else _defaults(model, {})
    return of_model | defaults | {"model": DEFAULT_MODEL}
