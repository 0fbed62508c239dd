"""The study that results record: in a few words, and as a file that runs."""

import json
from collections.abc import Mapping
from typing import Any

import tomli_w
import xarray as xr

from qmcstudy.analysis.wording import cell_names
from qmcstudy.analysis.wording.wrapping import shorten

_VALUE_CHARACTERS = 60


def recorded(results: xr.Dataset, attribute: str = "study") -> Any:
    try:
        return json.loads(str(results.attrs[attribute]))
    except (ValueError, RecursionError, KeyError):
        return None


def _problem(results: xr.Dataset) -> Any:
    study = recorded(results)
    return study.get("problem") if isinstance(study, dict) else None


def problem_name(results: xr.Dataset) -> str:
    """Like "geometric asian put, heston", or a user's function's name."""
    if isinstance(problem := _problem(results), list):
        return "a suite of problems"
    if not isinstance(problem, dict):
        return ""
    if "function" in problem:
        return cell_names.text(str(problem["function"]).rpartition("<locals>.")[2])
    keys = ("average", "barrier_type", "kind", "family", "option", "model")
    return " ".join(cell_names.text(problem[key]) for key in keys if key in problem)


def problem_in_full(results: xr.Dataset, shared: Mapping[str, cell_names.Label]) -> str:
    """Like "asian, spot 100, dimension 32", with the labels that all cells share."""
    problem = _problem(results)
    parameters = dict(problem) if isinstance(problem, dict) else {}
    names = [parameters.pop(key) for key in ("kind", "function") if key in parameters]
    if isinstance(problem, list):
        names = [f"a suite of {len(problem)}"]
    brief = {key: _brief(value) for key, value in (parameters | dict(shared)).items()}
    return ", ".join(
        filter(None, [*map(cell_names.text, names), cell_names.describe(brief, brief)])
    )


def _brief(value: object) -> str:
    text = (
        f"[{', '.join(map(cell_names.text, value))}]"
        if isinstance(value, list)
        else cell_names.text(value)
    )
    return shorten(text, _VALUE_CHARACTERS, lines=1).replace("\n", " ")


def as_toml(study: Any) -> str:
    """A function that was given from Python has only its name here."""

    def kept(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: kept(item) for key, item in value.items() if item is not None}
        return (
            [kept(item) for item in value if item is not None] if isinstance(value, list) else value
        )

    def table(header: str, values: Any) -> str:
        return "\n".join([header, *(f"{_key(k)} = {_inline(v)}" for k, v in values.items())])

    if not isinstance(study, dict):
        return "Not recorded."
    study = kept(study)
    tables = {k: v for k, v in study.items() if isinstance(v, dict) or k == "problem"}
    parts = [table("", {k: v for k, v in study.items() if k not in tables}).strip()]
    for name, value in tables.items():
        many = isinstance(value, list)
        header = f"[[{_key(name)}]]" if many else f"[{_key(name)}]"
        parts += [
            table(header, each) for each in (value if many else [value]) if isinstance(each, dict)
        ]
    return "\n\n".join(filter(None, parts))


def _key(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(k)} = {_inline(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return tomli_w.dumps({"k": value})[4:-1]
