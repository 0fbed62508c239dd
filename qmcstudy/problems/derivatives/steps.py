"""Reading `derivatives`: the keys to move, and the absolute step of each."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import quote
from qmcstudy.inputs.numbers import real
from qmcstudy.inputs.parameters import is_list, where

#: One step, a step for each entry of a list, or the steps of some keys of a table.
Step: TypeAlias = "float | list[float] | dict[str, Step]"
Steps = dict[str, Step]


def read_steps(table: Any) -> Steps:
    """A key with dots, such as "input.correlation", is a table in a table, as it is in TOML."""
    if not isinstance(table, Mapping) or not all(isinstance(key, str) for key in table):
        raise InputError(
            f"give each key its step, as in {{ spot = 1, volatility = 0.01 }}, not {quote(table)}."
        )
    grouped: dict[str, Any] = {}
    for dotted, step in table.items():
        key, _, inner = dotted.partition(".")
        entry = {inner: step} if inner else step
        if key in grouped:
            if not (isinstance(grouped[key], Mapping) and isinstance(entry, Mapping)):
                raise InputError(f"{quote(key)} is given twice. Keep one.")
            entry = {**grouped[key], **entry}
        grouped[key] = entry
    steps = {}
    for key, entry in grouped.items():
        with where(key):
            steps[key] = _read_step(entry)
    return steps


def _read_step(entry: Any) -> Step:
    if isinstance(entry, Mapping):
        if not entry:
            raise InputError("the table is empty. Give one of its keys a step.")
        return read_steps(entry)
    if is_list(entry):
        return [_read_number(each) for each in entry]
    return _read_number(entry)


def _read_number(entry: Any) -> float:
    if isinstance(entry, str) and "%" in entry:
        raise InputError(
            f"a step is absolute, and {quote(entry)} could be taken for a share of the value. "
            "Write it as a number, in the key's own units."
        )
    step = real(entry)
    if step <= 0:
        raise InputError(f"the step must be above 0, not {step:g}.")
    return step
