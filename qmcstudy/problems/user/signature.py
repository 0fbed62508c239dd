"""Fitting a study's keys to a function's parameters."""

import inspect
import re
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from qmcstudy.errors import InputError, UnknownKey
from qmcstudy.inputs.names import quote, suggest
from qmcstudy.inputs.numbers import real, spelled_number
from qmcstudy.inputs.parameters import is_list, match_keys, where

RESERVED = ("function", "input", "exact", "controls", "importance_shift", "importance_scale")
_INTEGER_TYPE = r"(?:np\.|numpy\.)?int(?:eger|64|32|p|_)?"
#: It matches int, np.int64 and NDArray[np.int64], which prints as ndarray[shape, dtype[int64]].
_INTEGER = re.compile(rf"{_INTEGER_TYPE}|.*(?:NDArray|dtype)\[{_INTEGER_TYPE}\]\]?")
_KEYWORD = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


def keywords_of(
    function: Callable[..., Any], skip: int = 1
) -> tuple[dict[str, inspect.Parameter], bool]:
    """The parameters after the first `skip`, and whether the function takes any others too."""
    try:
        declared = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return {}, True
    keywords = {p.name: p for p in declared[skip:] if p.kind in _KEYWORD}
    return keywords, any(p.kind is p.VAR_KEYWORD for p in declared)


def annotated_int(function: Callable[..., Any]) -> set[str]:
    """The parameters that are annotated as integers, or as arrays of them."""
    keywords, _ = keywords_of(function, skip=0)
    return {name for name, each in keywords.items() if _INTEGER.fullmatch(_text(each.annotation))}


def _text(annotation: Any) -> str:
    """An annotation as text, which it already is under `from __future__ import annotations`."""
    return annotation.__name__ if type(annotation) is type else str(annotation)


def accepted(function: Callable[..., Any], parameters: dict[str, Any]) -> dict[str, Any]:
    keywords, takes_any = keywords_of(function)
    return {key: value for key, value in parameters.items() if takes_any or key in keywords}


def bind(
    function: Callable[..., Any],
    typed: dict[str, Any],
    inputs: Collection[str] = (),
    supplied: Collection[str] = (),
) -> dict[str, Any]:
    """The parameters under the function's own spelling, checked against its signature.

    Named `inputs` take the place of x. The product itself passes those that are `supplied`.
    """
    keywords, takes_any = keywords_of(function, skip=0 if inputs else 1)
    for name in inputs:
        if name in typed:
            raise InputError(f"{quote(name)} is both an input and a parameter. Keep one.")
        if name not in keywords and not takes_any:
            raise InputError(
                f"input: the function has no parameter {quote(name)}. {suggest(name, keywords)} "
                "Named inputs go by keyword; to get one array x, give a list of distributions."
            )
    keywords = {k: v for k, v in keywords.items() if k not in (*inputs, *supplied)}
    parameters = match_keys(typed, keywords, others=True)
    for key, value in parameters.items():
        declared = keywords.get(key)
        if declared is None and not takes_any:
            hint = suggest(key, [*keywords, *RESERVED])
            raise UnknownKey(f"the function has no parameter {quote(key)}. {hint}", key)
        wants_text = declared and (
            isinstance(declared.default, str) or declared.annotation in (str, "str")
        )
        with where(key):
            parameters[key] = value if wants_text else _unquoted(value)
    for key, declared in keywords.items():
        if declared.default is declared.empty and key not in parameters:
            raise InputError(
                f"the function needs '{key}'. Give it in [problem], or sweep it in [grid]."
                if key not in RESERVED
                else f"the function's parameter '{key}' is one of qmcstudy's keys. Rename it."
            )
    return parameters


def _unquoted(value: Any) -> Any:
    """A number that was typed in quotes, as a number."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, list) and not any(map(is_list, value)):
        return [_unquoted(item) for item in value]
    if not isinstance(value, str) or (number := spelled_number(value)) is None:
        return value
    integer = number.denominator == 1 and not set(value) & set(".eE%")
    return number.numerator if integer else real(value)
