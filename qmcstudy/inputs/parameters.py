"""Tables of parameters, validated once into frozen values."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args, get_origin

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationError,
    ValidationInfo,
)

from qmcstudy.errors import InputError, UnknownKey
from qmcstudy.inputs.names import choose, find, quote, suggest
from qmcstudy.inputs.numbers import real, whole
from qmcstudy.inputs.text import MAX_TABLE_BYTES, TableFile, read_text

#: A range costs nothing to write, but its list may not fit in memory. No key takes this many.
_MAX_RANGE = 2**24


def is_list(value: object) -> bool:
    """Whether a value is a list, in any of Python's forms."""
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, list | tuple | range)


def listed(value: Any) -> list[Any]:
    """A single value is a list of one."""
    if isinstance(value, range) and value[_MAX_RANGE:]:
        raise InputError(f"{quote(value)} has more than {_MAX_RANGE:,} values. Give fewer.")
    return list(value) if is_list(value) else [value]


def _table(value: object, info: ValidationInfo) -> TableFile:
    if isinstance(value, TableFile):
        return value
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {quote(value)}.")
    path = locate(os.fspath(value), (info.context or {}).get("folder"))
    return TableFile(os.fspath(value), read_text(path, MAX_TABLE_BYTES))


def locate(name: str, folder: Path | None) -> Path:
    """A path as a study file gives it: relative to that file, and perhaps typed on Windows."""
    return (folder or Path()) / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111


Real = Annotated[float, BeforeValidator(real)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(real)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(real)]
Whole = Annotated[int, BeforeValidator(whole)]
Reals = Annotated[tuple[Real, ...], BeforeValidator(listed)]
Wholes = Annotated[tuple[Whole, ...], BeforeValidator(listed)]
Table = Annotated[TableFile, PlainValidator(_table), PlainSerializer(lambda table: table.digest)]


@contextmanager
def where(place: str) -> Iterator[None]:
    """Put the place (a file, a table, a key) in front of any input error."""
    try:
        yield
    except InputError as error:
        raise InputError.about(place, error) from None


def match_keys(table: object, known: Iterable[str], *, others: bool = False) -> dict[str, Any]:
    """The table, keyed by the known spellings. Other keys stay as typed if `others` allows them."""
    if not isinstance(table, Mapping):
        raise InputError(f"expected a table of keys and values, not {quote(table)}.")
    known = list(known)
    matched: dict[str, Any] = {}
    for key, value in table.items():
        name = key if key in known else find(key, known)
        if name is None and not (others and isinstance(key, str)):
            raise UnknownKey(f"unknown key {quote(key)}. {suggest(key, known)}", str(key))
        if (name or key) in matched:
            raise InputError(f"'{name}' is given twice, in two spellings. Keep one.")
        matched[name or key] = value
    return matched


class Parameters(BaseModel):
    """A frozen, validated table. Subclasses declare its keys as fields.

    Keys and `Literal` values match in any spelling. Validators raise `InputError`. `model_dump`
    says what the table means: a store refuses a study for which it has changed.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def read(cls, table: Mapping[str, Any], folder: Path | None = None) -> Self:
        """Validate a table as a user typed it. Files that it names are relative to `folder`."""
        values = match_keys(table, cls.model_fields)
        for key, value in values.items():
            with where(key):
                values[key] = _respell(value, cls.model_fields[key].annotation)
        try:
            return cls.model_validate(values, context={"folder": folder})
        except ValidationError as error:
            raise _first_fault(error) from None


def _respell(value: Any, annotation: Any) -> Any:
    words = words_of(annotation)
    if not words:
        return value
    if get_origin(annotation) is tuple:
        return tuple(dict.fromkeys(choose(item, words, "value") for item in listed(value)))
    if isinstance(value, str) or get_origin(annotation) is Literal:
        return choose(value, words, "value")
    return value


def words_of(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [word for word in get_args(annotation) if isinstance(word, str)]
    return [word for part in get_args(annotation) for word in words_of(part)]


def _first_fault(error: ValidationError) -> InputError:
    """The first of pydantic's complaints, in our words."""
    faults = error.errors()
    # A union reports a fault for each of its branches. One from our own validators says most.
    same_key = [fault for fault in faults if fault["loc"][:1] == faults[0]["loc"][:1]]
    ours = [fault for fault in same_key if fault["type"] == "value_error"]
    fault = (ours or same_key)[0]
    if ours:
        cause = fault["ctx"]["error"]
    elif fault["type"] == "missing":
        cause = "this key is required. Add it."
    else:
        cause = f"{fault['msg'].removeprefix('Input ')}, not {quote(fault['input'])}."
    if fault["loc"]:
        return InputError.about(str(fault["loc"][0]), cause)
    return cause if isinstance(cause, InputError) else InputError(str(cause))
