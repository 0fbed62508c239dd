"""The ways in which one key's value is moved: as a whole, entry by entry, or pair by pair."""

import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.names import choose, quote
from qmcstudy.inputs.parameters import is_list, where
from qmcstudy.problems import correlations
from qmcstudy.problems.derivatives.steps import Step
from qmcstudy.problems.finance.curves import Curve, raised, values_of

#: A step of this share of its value leaves a difference of doubles about seven right digits.
_LEAST_SHARE = 1e-9


@dataclass(frozen=True)
class Move:
    #: What moves, as in "spot[0]" or "input.correlation".
    label: str
    step: float
    #: The whole of the key's value, after a move by some amount.
    moved: Callable[[float], Any]

    def inside(self, put: Callable[[Any], Any]) -> "Move":
        """The same move of a value that `put` puts into a larger one."""
        return Move(self.label, self.step, lambda amount: put(self.moved(amount)))


def moves_of(label: str, value: Any, step: Step) -> Iterator[Move]:
    """A move for each number in the value. A curve counts as one, and moves in parallel."""
    if isinstance(value, Mapping):
        yield from _of_table(label, value, step)
    elif isinstance(step, float) and _is_symmetric_matrix(value):
        yield from _of_pairs(label, value, step)
    elif is_list(value):
        yield from _of_entries(label, value, step)
    else:
        with where(label):
            move = _of_one(label, value, step)
        yield move


def _of_table(label: str, table: Mapping[str, Any], step: Step) -> Iterator[Move]:
    if not isinstance(step, dict):
        raise InputError(
            f'{label}: it is a table, so name the key inside it to move, as in "{label}.key". '
            f"It has: {', '.join(map(str, table))}."
        )
    for typed, inner in step.items():
        with where(label):
            key = typed if typed in table else choose(typed, map(str, table), "key")
        for move in moves_of(f"{label}.{key}", table[key], inner):
            yield move.inside(partial(_with_key, table, key))


def _of_entries(label: str, entries: Any, step: Step) -> Iterator[Move]:
    if not len(entries):
        raise InputError(f"{label}: the list is empty, so there is nothing to move.")
    if isinstance(step, list) and len(step) != len(entries):
        raise InputError(
            f"{label}: there are {len(step)} steps for {len(entries)} entries. "
            "Give one step for each, or one for all."
        )
    for index, entry in enumerate(entries):
        own_step = step[index] if isinstance(step, list) else step
        for move in moves_of(f"{label}[{index}]", entry, own_step):
            yield move.inside(partial(_with_entry, entries, index))


def _of_pairs(label: str, matrix: Any, step: float) -> Iterator[Move]:
    """A symmetric matrix stays symmetric, and one of correlations keeps its diagonal of ones."""
    diagonal = np.diag(np.array(matrix, float))
    is_of_correlations = np.abs(diagonal - 1).max() <= correlations.ENTRY_ROUNDING
    pairs = (
        itertools.combinations if is_of_correlations else itertools.combinations_with_replacement
    )
    for row, column in pairs(range(len(matrix)), 2):
        own_label = f"{label}[{row},{column}]"
        with where(own_label):
            _check_step(matrix[row][column], step)
        yield Move(own_label, step, partial(_with_pair_moved, matrix, row, column))


def _of_one(label: str, value: Any, step: Step) -> Move:
    if isinstance(value, np.ndarray):
        value = value.item()
    if not (isinstance(value, Curve) or _is_number(value)):
        found = "it has no value" if value is None else f"its value is {quote(value)}"
        raise InputError(f"{found}, and only a number, a list of them or a curve can be moved.")
    if not isinstance(step, float):
        what = "a curve, which moves in parallel" if isinstance(value, Curve) else "one number"
        raise InputError(f"it is {what}, so give it one step.")
    _check_step(max(values_of(value), key=abs), step)
    if isinstance(value, Curve):
        return Move(label, step, partial(raised, value))
    return Move(label, step, partial(_plus, value))


def _check_step(value: float, step: float) -> None:
    if not step >= _LEAST_SHARE * abs(value):
        raise InputError(
            f"a step of {step:g} would be lost in the rounding of {value:g}. Use a larger one."
        )


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _is_symmetric_matrix(value: Any) -> bool:
    if not is_list(value) or len(value) < 2:
        return False
    for row in value:
        if not (is_list(row) and len(row) == len(value) and all(map(_is_number, row))):
            return False
    matrix = np.array(value, float)
    return correlations.is_symmetric(matrix / (np.abs(matrix).max() or 1))


def _plus(number: Any, amount: float) -> Any:
    """A whole number stays one under a whole step, since a function may count with it."""
    if isinstance(number, int | np.integer) and amount.is_integer():
        return int(number) + int(amount)
    return float(number) + amount


def _with_key(table: Mapping[str, Any], key: str, value: Any) -> dict[str, Any]:
    return {**table, key: value}


def _with_entry(entries: Any, index: int, value: Any) -> Any:
    """A copy of the same type. An array's own type widens to hold the value exactly."""
    if isinstance(entries, np.ndarray):
        array = entries.astype(np.result_type(entries, np.asarray(value)))
        array[index] = value
        return array
    changed = [*entries[:index], value, *entries[index + 1 :]]
    return tuple(changed) if isinstance(entries, tuple) else changed


def _with_pair_moved(matrix: Any, row: int, column: int, amount: float) -> Any:
    for first, second in {(row, column), (column, row)}:
        moved_row = _with_entry(matrix[first], second, float(matrix[first][second]) + amount)
        matrix = _with_entry(matrix, first, moved_row)
    return matrix
