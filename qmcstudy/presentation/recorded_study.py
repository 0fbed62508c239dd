"""Reads the study that results record, and words it for a title or as a study file."""

import json
from collections.abc import Mapping
from typing import Any

import tomli_w
import xarray as xr

from qmcstudy.analysis.wording import cell_names
from qmcstudy.analysis.wording.wrapping import shorten

_LONGEST_VALUE = 60
#: The keys of a built-in problem that make up its name, in reading order.
_NAMING_KEYS = ("average", "barrier_type", "kind", "family", "option", "model")


def recorded(results: xr.Dataset, attribute: str) -> Any:
    """The value of an attribute that holds JSON, or None if it is missing or cannot be read."""
    try:
        return json.loads(str(results.attrs[attribute]))
    except (ValueError, RecursionError, KeyError):
        return None


def recorded_list(results: xr.Dataset, attribute: str) -> list[Any]:
    """The same for an attribute that holds a list. It is empty if there is none."""
    value = recorded(results, attribute)
    return value if isinstance(value, list) else []


def recorded_problem(results: xr.Dataset) -> Any:
    """The [problem] table, a suite's list of them, or None."""
    study = recorded(results, "study")
    return study.get("problem") if isinstance(study, dict) else None


def plot_title(results: xr.Dataset) -> str:
    """Like "geometric asian put", or "asian, medians of 11 replicates"."""
    medians = ""
    if "median_of" in results.attrs:
        medians = f"medians of {results.attrs['median_of']} replicates"
    return cell_names.joined([_problem_name(results), medians])


def _problem_name(results: xr.Dataset) -> str:
    problem = recorded_problem(results)
    if isinstance(problem, list):
        return "a suite of problems"
    if not isinstance(problem, dict):
        return ""
    if "function" in problem:
        return cell_names.text(str(problem["function"]).rpartition("<locals>.")[2])
    return " ".join(cell_names.text(problem[key]) for key in _NAMING_KEYS if key in problem)


def problem_in_full(results: xr.Dataset, shared: cell_names.Labels) -> str:
    """Like "asian, spot 100, dimension 32", where `shared` has the labels of all the cells."""
    problem = recorded_problem(results)
    parameters = dict(problem) if isinstance(problem, dict) else {}
    names = [parameters.pop(key) for key in ("kind", "function") if key in parameters]
    if isinstance(problem, list):
        names = [f"a suite of {len(problem)}"]
    values = {key: _in_brief(value) for key, value in (parameters | dict(shared)).items()}
    return cell_names.joined([*map(cell_names.text, names), cell_names.describe(values, values)])


def _in_brief(value: object) -> str:
    if isinstance(value, list):
        value = f"[{', '.join(map(cell_names.text, value))}]"
    return shorten(cell_names.text(value), _LONGEST_VALUE, lines=1).replace("\n", " ")


def as_toml(study: Any) -> str:
    """The text of a study file. A function that was given from Python has only its name there."""
    if not isinstance(study, dict):
        return "Not recorded."
    top_level, tables = {}, []
    for name, value in _without_nulls(study).items():
        if isinstance(value, dict):
            tables.append([f"[{_key(name)}]", *_assignments(value)])
        elif name == "problem" and isinstance(value, list):
            members = [member for member in value if isinstance(member, dict)]
            tables += [["[[problem]]", *_assignments(member)] for member in members]
        else:
            top_level[name] = value
    blocks = [_assignments(top_level), *tables]
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def _without_nulls(value: Any) -> Any:
    """TOML has no null, and leaving a key out means the same."""
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_without_nulls(item) for item in value if item is not None]
    return value


def _assignments(table: Mapping[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_inline(value)}" for key, value in table.items()]


def _key(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def _inline(value: Any) -> str:
    """A value on one line, where tomli_w would give each item of a list a line of its own."""
    if isinstance(value, dict):
        return f"{{ {', '.join(_assignments(value))} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").removesuffix("\n")
