"""Checking that a table has every run of a design exactly once, and putting them in order."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from qmcstudy.errors import InputError
from qmcstudy.inputs.delimited.fields import is_number
from qmcstudy.inputs.names import find, nearest, quote
from qmcstudy.inputs.run_columns import ERROR, INDEX, MISSING_FACTOR, REPLICATE, SET_SIZE
from qmcstudy.kernels.jit import Floats, Integers
from qmcstudy.methods.reductions.catalogue import PLAIN
from qmcstudy.offline.columns import DesignColumns

_RUNS_SHOWN = 5
_COLUMNS_SHOWN = 12
#: A replicate or an index is below this, so that a run's place in the design fits in 64 bits.
_MOST_COUNTED = 2**31
#: What programs write in the column of errors for a run that had none.
_EXIT_CODE = re.compile(r"-?\d{1,10}(\.0)?")
_NO_ERROR = frozenset({"", "-", "0", "0.0", "na", "n/a", "nan", "none", "null", "false", "ok"})
_WHY_ALL = "Leaving runs out would bias the answer"


@dataclass(frozen=True)
class FinishedRuns:
    #: By output, its values as (replicate, index).
    outputs: dict[str, Floats]
    replicates: int
    n: int
    #: Whether the table says that its points form a set of fixed size.
    is_fixed_size: bool


def own_column_at(columns: DesignColumns, name: str, outputs: Collection[str]) -> int | None:
    """The position of one of the table's own columns, which may have given way to an input's."""
    names = [each for each in columns.names if each not in outputs]
    exact = [each for each in names if each.rstrip("_") == name]
    found = max(exact, key=len) if exact else find(name, names)
    return None if found is None else _only_position(columns, found)


def output_at(columns: DesignColumns, name: str) -> int:
    found = name if name in columns.names else find(name, columns.names)
    if found is None:
        near = nearest(name, columns.names)
        hint = "" if near is None else f" Did you mean {quote(near)}?"
        raise InputError(f"there is no column {quote(name)}.{hint} {_listing(columns)}")
    return _only_position(columns, found)


def _only_position(columns: DesignColumns, name: str) -> int:
    if columns.names.count(name) > 1:
        raise InputError(f"two columns are named {quote(name)}. Rename or remove one.")
    return columns.names.index(name)


def _listing(columns: DesignColumns) -> str:
    more = ", ..." if len(columns.names) > _COLUMNS_SHOWN else ""
    return f"The columns are {', '.join(map(quote, columns.names[:_COLUMNS_SHOWN]))}{more}."


def finished_runs(columns: DesignColumns, outputs: Sequence[str]) -> FinishedRuns:
    """Refuses a table in which any run is repeated, missing or failed."""
    positions = [output_at(columns, name) for name in outputs]
    replicate = _counts(columns, REPLICATE, outputs)
    index = _counts(columns, INDEX, outputs)
    set_size = _set_size(columns, outputs, int(index.max()) + 1)
    replicates, n = int(replicate.max()) + 1, set_size or int(index.max()) + 1
    places = replicate * n + index
    order = np.argsort(places, kind="stable")
    _refuse_weighted(columns, outputs)
    _refuse_missing_factor(columns, outputs)
    _refuse_repeated(columns, places, order, n)
    _refuse_missing(places[order], replicates, n)
    values = np.array([columns.numbers(position) for position in positions])
    _refuse_failed(columns, outputs, values, order, n)
    in_order = values[:, order].reshape(len(outputs), replicates, n)
    return FinishedRuns(dict(zip(outputs, in_order, strict=True)), replicates, n, bool(set_size))


def _counts(columns: DesignColumns, name: str, outputs: Collection[str]) -> Integers:
    position = own_column_at(columns, name, outputs)
    if position is None:
        raise InputError(
            f"there is no column '{name}', so the runs cannot be put in order. Keep the columns "
            f"'{REPLICATE}' and '{INDEX}' of the design. {_listing(columns)}"
        )
    numbers = columns.numbers(position)
    is_valid = (numbers >= 0) & (numbers < _MOST_COUNTED) & (numbers == np.floor(numbers))
    if not is_valid.all():
        row = int(np.argmin(is_valid))
        raise InputError(
            f"{columns.row_name(row)}: '{name}' must be a whole number from 0, as in the design, "
            f"not {_cell(columns.texts(position)[row])}. Correct it, or remove the row."
        )
    return numbers.astype(np.int64)


def _set_size(columns: DesignColumns, outputs: Collection[str], least: int) -> int | None:
    """The size of a fixed-size set. An input may be named `n` too, but it comes after `index`."""
    position = own_column_at(columns, SET_SIZE, outputs)
    if position is None:
        return None
    sizes = np.unique(columns.numbers(position))
    if len(sizes) > 1 or not least <= sizes[0] < _MOST_COUNTED or sizes[0] % 1:
        return None
    is_leading = position < (own_column_at(columns, INDEX, outputs) or 0)
    return int(sizes[0]) if is_leading or sizes[0] == least else None


def _refuse_repeated(columns: DesignColumns, places: Integers, order: Integers, n: int) -> None:
    repeats = np.flatnonzero(np.diff(places[order]) == 0)
    if not repeats.size:
        return
    first, second = int(order[repeats[0]]), int(order[repeats[0] + 1])
    differing = [
        name
        for position, name in enumerate(columns.names[: own_column_at(columns, REPLICATE, ()) or 0])
        if name and columns.texts(position)[first] != columns.texts(position)[second]
    ]
    remedy = "Keep one row for each run."
    if differing:
        remedy += f" If the table holds several cells, select one value of {quote(differing[0])}."
    repeated = np.unique(places[order[repeats]])
    raise InputError(
        f"{_count_of_runs(len(repeated))} repeated: {_named(repeated, len(repeated), n)}. The "
        f"first is in {columns.row_name(first)} and {columns.row_name(second)}. {remedy}"
    )


def _refuse_weighted(columns: DesignColumns, outputs: Collection[str]) -> None:
    position = own_column_at(columns, "variance_reduction", outputs)
    if position is None:
        return
    methods = set(columns.texts(position)) - {PLAIN, ""}
    if methods:
        raise InputError(
            f"some runs were made with the variance reduction {quote(min(methods))}, so their "
            "plain mean is not the answer. Select those without one, or run that study again with "
            "the statistics that you want."
        )


def _refuse_missing_factor(columns: DesignColumns, outputs: Collection[str]) -> None:
    position = own_column_at(columns, MISSING_FACTOR, outputs)
    if position is None:
        return
    factors = set(columns.texts(position)) - {""}
    if factors:
        raise InputError(
            f"the outputs lack the factor {quote(min(factors))}, so their plain mean is not the "
            "answer. Run that study again on its store, which uses the kept runs. To average the "
            f"outputs as they are, remove the column {quote(columns.names[position])}."
        )


def _refuse_missing(ascending: Integers, replicates: int, n: int) -> None:
    count = replicates * n - len(ascending)
    if not count:
        return
    # The first few missing places are among these, however large a stray index is.
    candidates = np.arange(min(len(ascending) + _RUNS_SHOWN, replicates * n))
    missing = np.setdiff1d(candidates, ascending)
    raise InputError(
        f"{_count_of_runs(count)} missing from {replicates:,} replicates of {n:,}: "
        f"{_named(missing, count, n)}. {_WHY_ALL}. Add them, or keep only the indices below some "
        "power of two."
    )


def _refuse_failed(
    columns: DesignColumns, outputs: Sequence[str], values: Floats, order: Integers, n: int
) -> None:
    errors = _stated_errors(columns, outputs)
    has_failed = np.asarray(~np.isfinite(values).all(axis=0))
    has_failed[list(errors)] = True
    failed = np.flatnonzero(has_failed[order])
    if not failed.size:
        return
    row = int(order[failed[0]])
    if row in errors:
        cause = f"the error is {quote(errors[row])}"
    else:
        output = outputs[int(np.argmin(np.isfinite(values[:, row])))]
        cell = columns.texts(output_at(columns, output))[row]
        cause = f"{quote(output)} has {_cell(cell)} in place of a finite number"
    raise InputError(
        f"{_count_of_runs(len(failed))} without a result: {_named(failed, len(failed), n)}. In "
        f"{columns.row_name(row)}, {cause}. {_WHY_ALL}. Correct them, or run them again."
    )


def _stated_errors(columns: DesignColumns, outputs: Collection[str]) -> dict[int, str]:
    """By row. Whole numbers are exit codes, and other numbers are data that is named `error`."""
    position = own_column_at(columns, ERROR, outputs)
    if position is None:
        return {}
    texts = columns.texts(position)
    if all(map(is_number, texts)) and not all(map(_EXIT_CODE.fullmatch, texts)):
        return {}
    return {row: text for row, text in enumerate(texts) if text.lower() not in _NO_ERROR}


def _count_of_runs(count: int) -> str:
    return "1 run is" if count == 1 else f"{count:,} runs are"


def _named(places: Iterable[int], count: int, n: int) -> str:
    first_few = list(places)[:_RUNS_SHOWN]
    names = [f"replicate {place // n}, index {place % n}" for place in first_few]
    if count > len(names):
        names.append(f"and {count - len(names):,} more")
    return "; ".join(names)


def _cell(text: str) -> str:
    return quote(text) if text else "an empty cell"
