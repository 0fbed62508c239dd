"""The [problem] table, read once for each combination of the swept parameters."""

import itertools
import re
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from qmcstudy.cells import AXES, SUITE_AXIS, describe
from qmcstudy.errors import InputError, UnknownKey
from qmcstudy.inputs.code.loading import Loader
from qmcstudy.inputs.names import choose, find, nearest, quote
from qmcstudy.inputs.numbers import whole_between
from qmcstudy.inputs.parameters import match_keys, where
from qmcstudy.problems.catalogue import PROBLEMS
from qmcstudy.problems.derivatives.reading import has_key, with_derivatives
from qmcstudy.problems.derivatives.steps import Steps
from qmcstudy.problems.specification import BuiltInSpecification, Specification
from qmcstudy.problems.user.function_specification import FunctionSpecification
from qmcstudy.problems.user.payoff_specification import PayoffSpecification, takes_prices
from qmcstudy.sequences.sequence import MAX_DIMENSION
from qmcstudy.study import axes
from qmcstudy.study.axes import Label
from qmcstudy.study.limits import RESERVED_NAMES

_TOP_LEVEL_KEYS = ("seed", "replicates")
#: These belong at the top too, but a user's function may have a parameter of the same name.
_TOP_LEVEL_TABLES = ("derivatives", "exclude")
_AT_THE_TOP = "this belongs at the top of the file, above [problem]."


@dataclass(frozen=True)
class Sweep:
    #: The labels of each swept parameter, in the user's order of parameters.
    axes: dict[str, tuple[Label, ...]]
    #: By the parameters' values, in alphabetical order of their names.
    specifications: dict[tuple[Label, ...], Specification]
    #: By label, the dimension of each of a suite's problems that has one of its own.
    dimensions: dict[str, int] = field(default_factory=dict)


class SpecifiedTable(dict[str, Any]):
    """A problem that has been built already, with the table that a store records for it."""

    def __init__(self, table: Mapping[str, Any], specification: Specification) -> None:
        super().__init__(table)
        self.specification = specification


def read_sweep(problem: Any, swept: Mapping[str, list[Any]], folder: Path | None) -> Sweep:
    """A list of tables is a suite, whose labels make one more axis."""
    if isinstance(problem, SpecifiedTable):
        return Sweep({}, {(): problem.specification})
    loader = Loader(folder)
    if not isinstance(problem, list | tuple):
        return _read_one(problem, swept, loader)
    if not problem:
        raise InputError("the list of problems is empty. Give at least one.")
    if find(SUITE_AXIS, swept):
        raise InputError(f"[grid] a suite's own axis is named '{SUITE_AXIS}'. Rename that key.")
    members: dict[str, Sweep] = {}
    dimensions = {}
    for number, entry in enumerate(problem, 1):
        with where(f"[[problem]] number {number}"):
            table = match_keys(entry, ["label"], others=True)
            if "label" not in table:
                raise InputError('each problem of a suite needs a label, as in label = "smooth".')
            if (label := axes.check_label(table.pop("label"))) in members:
                raise InputError(f"the label {quote(label)} is taken. Give each its own.")
        with where(f"problem {quote(label)}"):
            # A user's function may have a parameter of that name, which it must go on getting.
            if find("kind", table) and (key := find("dimension", table)):
                with where(key):
                    dimensions[label] = whole_between(table.pop(key), 1, MAX_DIMENSION)
            members[label] = _read_one(table, swept, loader)
            if members[label].axes != (shared := next(iter(members.values())).axes):
                raise InputError(
                    "it reads the swept keys differently from the first problem. Spell them "
                    "alike, and give plain values."
                )
    at = sorted([*shared, SUITE_AXIS]).index(SUITE_AXIS)
    specifications = {
        (*values[:at], label, *values[at:]): each
        for label, member in members.items()
        for values, each in member.specifications.items()
    }
    return Sweep({SUITE_AXIS: tuple(members), **shared}, specifications, dimensions)


def with_all_derivatives(sweep: Sweep, steps: Steps) -> Sweep:
    """In a suite, each problem takes those of the keys that it has."""
    if not steps:
        return sweep
    specifications = sweep.specifications
    unknown = [key for key in steps if not any(has_key(x, key) for x in specifications.values())]
    changed = {}
    for values, each in specifications.items():
        own = {key: step for key, step in steps.items() if key in unknown or has_key(each, key)}
        setting = describe(dict(zip(sorted(sweep.axes), values, strict=True)))
        with where(f"at {setting}") if setting and not unknown else nullcontext():
            changed[values] = with_derivatives(each, own)
    return replace(sweep, specifications=changed)


def _read_one(table: Any, swept: Mapping[str, list[Any]], loader: Loader) -> Sweep:
    with where("[problem]"):
        fixed = match_keys(table, ["kind", "function"], others=True)
        read = _reader(fixed, loader)
    for key in swept:
        if find(key, _TOP_LEVEL_KEYS):
            raise InputError(f"[grid] {key}: {_AT_THE_TOP}")
        if find(key, RESERVED_NAMES):
            raise InputError(
                f"[grid] {quote(key)} cannot be swept, because results use that name. If it is a "
                "parameter of your function, rename it."
            )
        if find(key, fixed):
            raise InputError(f"{quote(key)} is in both [problem] and [grid]. Keep one.")

    read_problems = []
    for values in itertools.product(*swept.values()):
        plain = [value.item() if isinstance(value, np.generic) else value for value in values]
        try:
            read_problems.append(read(fixed | dict(zip(swept, plain, strict=True))))
        except InputError as error:
            raise InputError(_placed(error, swept)) from None

    first = read_problems[0]
    keys = [first.spelling(key) for key in swept]
    labelled = {}
    for key in keys:
        if not re.fullmatch(r"\w[\w -]*", key):
            raise InputError(
                f"[grid] {quote(key)} cannot be swept, because it would name a folder in the "
                "store. Use letters, digits and underscores."
            )
        with where(f"[grid] {key}"):
            labelled[key] = axes.labels(each.value(key) for each in read_problems)
    by_values = {tuple(each.value(key) for key in sorted(keys)): each for each in read_problems}
    return Sweep(labelled, {values: by_values[values] for values in sorted(by_values)})


def _reader(fixed: dict[str, Any], loader: Loader) -> Callable[[dict[str, Any]], Specification]:
    """How to read the table. Takes `kind` out of it."""
    if "function" in fixed:
        if "kind" in fixed:
            raise InputError("has both kind and function. Keep one.")
        reading = PayoffSpecification if takes_prices(fixed) else FunctionSpecification
        return lambda table: reading.read(table, loader)
    if "kind" not in fixed:
        raise InputError(
            'needs a kind, as in kind = "asian", or your own function = "model.py:payoff". '
            "`qmcstudy list` shows the kinds."
        )
    with where("kind"):
        kind = PROBLEMS[choose(fixed.pop("kind"), PROBLEMS, "problem")]
    return lambda table: BuiltInSpecification(kind, table)


def _placed(error: InputError, swept: Mapping[str, Any]) -> str:
    """Say which table the fault is in, and catch keys that were meant for somewhere else."""
    key, is_unknown = error.key, isinstance(error, UnknownKey)
    if find(key, swept):
        axis = nearest(key, [*AXES, "n"]) if is_unknown else None
        if axis:
            return f"[grid] unknown key {quote(key)}. Did you mean '{axis}'?"
        return f"[grid] {error}"
    if is_unknown and find(key, [*AXES, "n"]):
        return f"[problem] {key}: this belongs in [grid]. Move it there."
    if is_unknown and find(key, [*_TOP_LEVEL_KEYS, *_TOP_LEVEL_TABLES]):
        return f"[problem] {key}: {_AT_THE_TOP}"
    return f"[problem] {error}"
