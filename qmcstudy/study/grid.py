"""The axes of [grid] that every study has."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qmcstudy.cells import Points
from qmcstudy.errors import InputError
from qmcstudy.inputs.names import nearest, quote
from qmcstudy.inputs.numbers import real
from qmcstudy.inputs.parameters import match_keys, where
from qmcstudy.methods.constructions import CONSTRUCTIONS
from qmcstudy.methods.reductions.catalogue import PLAIN
from qmcstudy.sequences.sequence import MAX_DIMENSION, MAX_POINTS, RANDOMISATIONS, Sequence
from qmcstudy.study import axes


class MissingAxis(InputError):
    """The grid lacks an axis that has no default."""


def take_named_axes(grid: dict[str, Any], folder: Path | None) -> dict[str, Any]:
    """Take the axes that every study has out of the grid. None stands for "whatever suits"."""
    if "n" not in grid:
        raise lacking(grid, "n", '"2^8..2^16"')
    readers: dict[str, tuple[Any, Any]] = {
        "sequence": ("sobol", lambda value: axes.sequences(value, folder)),
        "randomisation": (None, lambda value: axes.methods(value, RANDOMISATIONS, folder)),
        "construction": (None, lambda value: axes.methods(value, CONSTRUCTIONS, folder)),
        "variance_reduction": (PLAIN, axes.variance_reductions),
        "dimension": (None, lambda value: axes.sizes(value, MAX_DIMENSION)),
        "n": (None, lambda value: axes.sizes(value, MAX_POINTS)),
    }
    named = {}
    for axis, (default, read) in readers.items():
        value = grid.pop(axis, default)
        with where(f"[grid] {axis}"):
            named[axis] = None if value is None and default is None and axis != "n" else read(value)
    return named


def typo(grid: Mapping[str, Any], required: str) -> str | None:
    return next((key for key in grid if nearest(key, [required])), None)


def lacking(grid: Mapping[str, Any], required: str, example: str) -> InputError:
    if found := typo(grid, required):
        return InputError(f"[grid] unknown key {quote(found)}. Did you mean '{required}'?")
    return MissingAxis(f"[grid] needs {required}, as in {required} = {example}.")


def pair_up(
    sequences: dict[str, Sequence], randomisations: Mapping[str, object] | None
) -> tuple[list[Points], list[tuple[str, str]]]:
    """The pairs of a sequence and a randomisation that make sense, and those that are skipped."""
    pairs, skipped = [], []
    for label, family in sequences.items():
        if randomisations is None or family.self_randomising:
            pairs.append(Points(label, family.randomisations[0]))
            continue
        fitting = [k for k, own in randomisations.items() if own or k in family.randomisations]
        if not fitting:
            raise InputError(
                f"[grid] randomisation: none of those listed applies to {quote(label)}. "
                f"Add one of: {', '.join(family.randomisations)}."
            )
        pairs += [Points(label, name) for name in fitting]
        skipped += [(label, name) for name in randomisations if name not in fitting]
    return pairs, skipped


def read_stop(table: object, replicates: int) -> dict[str, Any]:
    """The keys of a `Tolerance`. `atol` and `rtol` are each a number, or a table by quantity."""
    stop: dict[str, Any] = {"atol": 0.0, "rtol": 0.0, "level": 0.95}
    for key, value in match_keys(table, stop).items():
        if value is not None:
            with where(key):
                stop[key] = real(value) if key == "level" else _read_tolerance(value)
    if not (stop["atol"] or stop["rtol"]):
        raise InputError("there is no tolerance. Give atol or rtol, as in atol = 1e-4.")
    if not 0.5 <= stop["level"] < 1:
        raise InputError(f"level must be from 0.5 to below 1, such as 0.95, not {stop['level']:g}.")
    if replicates < 2:
        raise InputError("an interval needs at least 2 replicates. Use 16 or more.")
    return stop


def _read_tolerance(value: object) -> float | dict[str, float]:
    """An entry of 0 is no tolerance, so a table leaves it out."""
    if not isinstance(value, Mapping):
        return _not_negative(value)
    table = {}
    for name, entry in value.items():
        with where(quote(name)):
            if number := _not_negative(entry):
                table[str(name)] = number
    return table or 0.0


def _not_negative(value: object) -> float:
    number = real(value)
    if number < 0:
        raise InputError(f"must be 0 or more, not {quote(value)}.")
    return number
