"""Results with many quantities: which form a numbered series, and which few a table shows."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from qmcstudy.analysis.uncertainty.summary import summarise

#: Up to this many quantities, tables for people show them all.
MOST_SHOWN_IN_FULL = 32
#: The attribute in which a selection says what it has left out.
LEFT_OUT = "quantities_left_out"
_SHORTEST_SERIES = 8
_SHOWN_OF_A_SERIES = 5
#: A number after an underscore, as in `sag_12`, `sag_12_real` and `d(sag_12)/d(load)`.
_NUMBERED = re.compile(r"(.*?_)(\d{1,9})(\D.*)?")


class NumberedSeries(NamedTuple):
    #: With k in place of the number.
    name: str
    #: In ascending order, and the position of each on the axis of quantities.
    numbers: list[int]
    positions: list[int]


def numbered_series(results: xr.Dataset) -> list[NumberedSeries]:
    if "quantity" not in results.dims:
        return []
    members: dict[str, list[tuple[int, int]]] = {}
    for position, name in enumerate(results["quantity"].values.tolist()):
        if match := _NUMBERED.fullmatch(str(name)):
            before, number, after = match.groups("")
            members.setdefault(f"{before}k{after}", []).append((int(number), position))
    found = []
    for name, pairs in members.items():
        if len(pairs) >= _SHORTEST_SERIES:
            numbers, positions = zip(*sorted(pairs), strict=True)
            found.append(NumberedSeries(name, list(numbers), list(positions)))
    return found


def has_many_quantities(results: xr.Dataset) -> bool:
    return results.sizes.get("quantity", 1) > MOST_SHOWN_IN_FULL


def with_few_quantities(results: xr.Dataset) -> xr.Dataset:
    """A few from along each series, and the first of the others. Its attribute says so."""
    if not has_many_quantities(results):
        return results
    count = results.sizes["quantity"]
    all_series = numbered_series(results)
    in_series = {position for series in all_series for position in series.positions}
    others = [position for position in range(count) if position not in in_series]
    from_series = [at for series in all_series for at in _spread(series.positions)]
    shown = sorted([*others[:MOST_SHOWN_IN_FULL], *from_series[:MOST_SHOWN_IN_FULL]])

    note = f"Only {len(shown)} of the {count:,} quantities are shown."
    hidden = results.drop_isel(quantity=shown)
    if warned_of := _count_with_warnings(hidden):
        note += f" Of the others, {warned_of:,} have a warning at some n."
    note += " `qmcstudy rates --format csv` gives them all."
    return results.isel(quantity=shown).assign_attrs({LEFT_OUT: note})


def _spread(positions: Sequence[int]) -> list[int]:
    """Both ends, and some evenly between them."""
    return [positions[round(at)] for at in np.linspace(0, len(positions) - 1, _SHOWN_OF_A_SERIES)]


def _count_with_warnings(results: xr.Dataset) -> int:
    has_warning = summarise(results)["warning"] != ""
    return int(has_warning.any([axis for axis in has_warning.dims if axis != "quantity"]).sum())
