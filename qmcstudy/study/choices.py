"""Which methods each problem of a study takes, at which dimensions, and which it must skip."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from qmcstudy.cells import IntegrandKey, Method, Setting
from qmcstudy.errors import InputError
from qmcstudy.inputs.names import quote
from qmcstudy.inputs.parameters import where
from qmcstudy.methods.constructions import construction_label, default_construction
from qmcstudy.problems.problem import Problem
from qmcstudy.study.axes import Label
from qmcstudy.study.definitions import Definitions
from qmcstudy.study.grid import lacking


@dataclass
class Choices:
    integrands: list[IntegrandKey] = field(default_factory=list)
    #: Why a problem, or one of its constructions, does not go with a method.
    skipped: dict[tuple[str, str], str] = field(default_factory=dict)
    warnings: dict[str, None] = field(default_factory=dict)


def choose_methods(definitions: Definitions, named: Mapping[str, Any]) -> Choices:
    found = Choices()
    for dimension, values in sorted(_settings(definitions, named), key=lambda each: each[0]):
        label = definitions.member(values)
        try:
            _add(found, definitions, named, dimension, values)
        except InputError as error:
            raise InputError(f"problem {quote(label)}: {error}") if label else error from None
    if not found.integrands:
        (_, method), reason = next(iter(found.skipped.items()))
        raise InputError(f"[grid] {method} does not apply: {reason}. Choose another method.")
    return found


def _settings(
    definitions: Definitions, named: Mapping[str, Any]
) -> Iterator[tuple[int, tuple[Label, ...]]]:
    for values, problem in definitions.problems.items():
        implied, dimensions = problem.implied_dimension, named["dimension"]
        if implied and (definitions.suite or not dimensions):
            dimensions = (implied,)
        if not dimensions:
            raise lacking({}, "dimension", "16")
        yield from ((dimension, values) for dimension in dimensions)


def _add(
    found: Choices,
    definitions: Definitions,
    named: Mapping[str, Any],
    dimension: int,
    values: tuple[Label, ...],
) -> None:
    problem = definitions.problems[values]
    name = definitions.member(values) or problem.kind
    with where(f"[grid] dimension {dimension}"):
        problem.check(dimension)
    labels: dict[str, None] = {}
    for construction, own in (
        named["construction"] or {default_construction(problem): None}
    ).items():
        try:
            label = construction_label(problem, construction, dimension, own=bool(own))
        except InputError as error:
            if not definitions.suite:
                raise InputError(f"[grid] construction: {error}") from None
            found.skipped[name, construction] = str(error).rstrip(".")
            continue
        labels[label] = None
        unused = label == "none" and construction not in ("none", "incremental")
        if unused and problem.foreign and not definitions.suite:
            found.warnings[_unused_construction(problem)] = None
    for label in labels:
        for reduction in named["variance_reduction"]:
            key = IntegrandKey(Method(label, reduction), Setting(dimension, values))
            integrand = definitions.integrand(key)
            if reason := integrand.obstacle():
                found.skipped[name, reduction] = reason
                continue
            try:
                integrand.check(named["n"][-1])
            except InputError as error:
                if not definitions.suite or reduction == "none":
                    raise InputError(f"[grid]: {error}") from None
                found.skipped[name, reduction] = str(error).rstrip(".")
                continue
            found.integrands.append(key)


def _unused_construction(problem: Problem) -> str:
    return (
        f"the function takes independent {problem.input_kind} coordinates, so path constructions "
        'do nothing, and its results are stored under construction "none". For a Brownian path, '
        'set input = "brownian".'
    )
