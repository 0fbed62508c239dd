"""A study file for any problem, model or family, with all its keys and their defaults."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from qmcstudy.inputs.names import choose
from qmcstudy.inputs.parameters import Parameters, words_of
from qmcstudy.problems.catalogue import PROBLEMS
from qmcstudy.problems.finance.market import ModelChoice
from qmcstudy.problems.finance.models.catalogue import DEFAULT_MODEL, MODELS
from qmcstudy.problems.specification import BuiltInSpecification
from qmcstudy.problems.table_parts import ImportanceKeys, PartTypes
from qmcstudy.sequences.catalogue import SEQUENCES

_DATES = 4
_SQUARES = "[64, 256, 1024, 4096]"
#: For the families that take only some n.
_SIZES = {"fibonacci": "[89, 233, 610, 1597]", "stratified": _SQUARES, "grid": _SQUARES}


def example(name: str) -> str:
    name = choose(name, [*PROBLEMS, *MODELS, *SEQUENCES], "name")
    if name in SEQUENCES:
        return _sequence(name)
    kind = PROBLEMS.get(name, PROBLEMS["european"])
    model = MODELS.get(name, MODELS[DEFAULT_MODEL])
    summary = model.summary if name in MODELS else kind.summary
    parts: PartTypes = (*kind.part_types({"model": model.name}), ImportanceKeys)
    values = {key: value for part in parts for key, value in getattr(part, "example", {}).items()}
    lines = [f"# {name}: {summary}", "[problem]", f'kind = "{kind.kind}"']
    lines += _keys([part for part in parts if part not in (ModelChoice, model)], values)
    if model in parts:
        others = [other for other in MODELS if other != model.name]
        lines += ["", _line("model", model.name, "or", others), *_keys([model], values)]
        dimension = _DATES * model.normals_per_price
    else:
        dimension = BuiltInSpecification(kind, values).problem.implied_dimension or _DATES
    return "\n".join([*lines, "", "[grid]", f"dimension = {dimension}", 'n = "2^10..2^14"'])


def _sequence(name: str) -> str:
    family = SEQUENCES[name]
    lines = [f"# {name}: {family.summary}", "[problem]", 'kind = "product"', "", "[grid]"]
    lines += ["dimension = 2", f"n = {_SIZES.get(name, json.dumps('2^6..2^10'))}"]
    first, *others = family.randomisations
    lines += [_line("randomisation", first, "or", others), "", "[[grid.sequence]]"]
    return "\n".join([*lines, f'kind = "{name}"', *_keys([family], {})])


def _keys(parts: Iterable[type[Parameters]], values: Mapping[str, Any]) -> list[str]:
    """Keys with a default are comments, unless the example has a value for them."""
    needed, optional = [], []
    for part in parts:
        for key, field in part.model_fields.items():
            words = words_of(field.annotation)
            if key in values:
                needed.append(_line(key, values[key], "one of", words))
            elif field.is_required():
                needed.append(f'{key} = "mine.txt"  # your own file')
            elif field.default is None:
                optional.append(f"# {key}: not set")
            else:
                optional.append("# " + _line(key, field.default, "one of", words))
    return needed + optional


def _line(key: str, value: Any, lead: str, choices: list[str]) -> str:
    line = f"{key} = {json.dumps(value)}"
    return f"{line}  # {lead} {', '.join(choices)}" if choices else line
